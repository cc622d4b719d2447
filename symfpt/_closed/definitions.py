"""An equation in LaTeX, with the definitions of all that it uses."""

import itertools
from collections.abc import Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from .._basics.errors import ParameterError
from .._families.base import Cylinder, Phi, Psi
from .._typesetting.layout import Layout
from .._typesetting.printer import latex
from .functions import (
    Coefficient,
    LogCoefficient,
    OfEquation,
    Transform,
    relations_on,
    written_transform,
    written_vanishing,
)
from .polynomials import CompleteBell, LaguerreTerm, Logarithmic

#: Polynomials are written out up to this order, and given by their generating function beyond it.
_WRITTEN_OUT = 6

_GLOSSARY = {
    Phi: r"$\Phi$ is Kummer's function $M$",
    Psi: r"$\Psi$ is Tricomi's function $U$",
    Cylinder: r"$D(\nu, z)$ is the parabolic cylinder function $D_\nu(z)$",
    sympy.Derivative: r"each $\partial$ holds the other named parameters fixed",
    type(sympy.EulerGamma): r"$\gamma$ is Euler's constant",
    sympy.zeta: r"$\zeta$ is Riemann's function",
    sympy.RisingFactorial: r"$\langle x \rangle_n$ is the rising factorial",
    sympy.harmonic: r"$H_x^{(j)} = \sum_{i \geq 1} [i^{-j} - (i + x)^{-j}]$, with $j = 1$ unless shown",
}


class _Writer:
    """Gives short names to the parameters of an expression, and defines its functions in them."""

    def __init__(self, expr: Expr) -> None:
        self.taken = {latex(symbol) for symbol in expr.atoms(Symbol)}
        self.layout = Layout(lambda letter: self._fresh(letter, first=1))
        self.names: dict[tuple[str, Expr], Expr] = {}
        self.used: set[type] = set()
        self.lam, self.y, self.end, self.barrier = map(self._fresh, ("lambda", "y", "S", "B"))

    def _fresh(self, name: str, first: int = 0) -> Expr:
        """A symbol that prints like no other."""
        options = (Symbol(f"{name}_{i}" if i else name, real=True) for i in itertools.count(first))
        symbol = next(option for option in options if latex(option) not in self.taken)
        self.taken.add(latex(symbol))
        return symbol

    def _define(self, name: str, value: Expr) -> Expr:
        if (name, value) not in self.names:
            self.names[name, value] = self._fresh(name)
        return self.names[name, value]

    def _name_parameters(self, expr: Expr) -> Expr:
        names = {}
        for node in sorted(expr.atoms(OfEquation), key=sympy.default_sort_key):
            *states, shape, scale, rate = node.variables
            short = self._define(node.family.shape_symbol, shape) if node.family.shape_symbol else shape
            names[node] = node.func(*node.indices, *states, short, self._define("v", scale), rate, *node.orders)
            if shape.is_Add:
                names |= {shape: short, -shape: -short}
                names |= {rel: rel.func(sign * short, 0).canonical for rel, sign in relations_on(expr, shape)}
        return expr.xreplace(names)

    def _equation(self, left: str, right: Expr) -> None:
        self.used |= {type(node) for node in right.atoms(sympy.Function, sympy.NumberSymbol)}
        self.layout.equation(left, right, frozenset((self.lam, self.y, self.end, self.barrier)))

    def _written(self, left: str, body: Expr) -> None:
        """A formula in Φ and Ψ, with a name for the square root that they share."""
        roots = [power for power in body.atoms(sympy.Pow) if power.exp == sympy.S.Half and power.has(self.lam)]
        self._equation(left, body.xreplace({root: self._define("w", root) for root in roots}))

    def _generating(self, node: Coefficient) -> None:
        """Σ lₖ(y)·λᵏ/k! is the solution, normalised at λ = 0."""
        shape, scale, rate = node.variables[-3:]
        equation, mu = node.family(shape), self.lam / rate
        states = [self.y, self.barrier][: 1 + node.banded]
        if node.banded:
            body = written_vanishing(equation, mu, self.y, self.barrier, scale) / equation.written_wronskian(mu)
        else:
            body = equation.solution(node.up, mu, scale * self.y)
        name = sympy.Function(self._fresh("F").name)
        top, bottom = (latex(name(at, self.y)) for at in (self.lam, 0))
        bottom = rf"\lim_{{{latex(self.lam)} \to 0}} {top}" if node.banded else bottom
        general = latex(node.func.of(Symbol("k"), *states, shape, scale, rate))
        self.layout.rows.append(rf"{_exponential(general, latex(self.lam), 0)} = \frac{{{top}}}{{{bottom}}}")
        self._written(top, body)

    def _transform(self, node: Transform) -> None:
        variables = [self.lam, *[self.y, self.end, self.barrier][: 2 + node.banded], *node.variables[-3:]]
        self._written(latex(node.func.of(*variables)), written_transform(self.lam, node.problem(variables)))

    def _polynomials(self, expr: Expr) -> None:
        for kind in (CompleteBell, Logarithmic):
            orders = sorted({len(node.args) for node in expr.atoms(kind)})
            for n in (n for n in orders if n <= _WRITTEN_OUT):
                general = kind(*sympy.symbols(f"xi_1:{n + 1}"))
                self._equation(latex(general), general.expanded())
            if orders and orders[-1] > _WRITTEN_OUT:
                whole, parts = _exponential(rf"{kind.letter}_k[\xi_1, \dots, \xi_k]"), _exponential(r"\xi_k")
                self.layout.rows.append(
                    rf"1 + {whole} = \exp {parts}" if kind is CompleteBell else rf"{whole} = \log\Big(1 + {parts}\Big)"
                )
        if expr.has(LaguerreTerm):
            k, alpha, x = sympy.symbols("k alpha x")
            self._equation(latex(LaguerreTerm.of(k, alpha + 1, x)), LaguerreTerm.as_sum(k, alpha + 1, x))

    def _logarithms(self, nodes: list[LogCoefficient]) -> None:
        for node in nodes:
            states, k = [self.y, self.barrier][: 1 + node.banded], node.args[0]
            general = node.func.of(k if k <= _WRITTEN_OUT else Symbol("k"), *states, *node.variables[-3:])
            if k <= _WRITTEN_OUT:
                self._equation(latex(general), general.expanded())
            else:
                parts = _exponential(latex(node.plain()(*general.args)), first=0)
                self.layout.rows.append(rf"{_exponential(latex(general))} = \log {parts}")

    def _functions(self, expr: Expr) -> None:
        nodes = sorted(expr.atoms(OfEquation), key=lambda node: (node.indices, sympy.default_sort_key(node)))
        if len({(node.family, node.variables[-3:]) for node in nodes}) > 1:
            raise ParameterError("this expression mixes models whose functions print alike; pass unfold(expr)")
        logs = {
            (node.letter(True), min(node.args[0], _WRITTEN_OUT + 1)): node
            for node in nodes
            if isinstance(node, LogCoefficient)
        }
        self._logarithms(list(logs.values()))
        plain = [node.plain()(*node.args) for node in nodes if isinstance(node, Coefficient)]
        for node in {node.letter(True): node for node in plain}.values():
            self._generating(node)
        for node in {node.banded or node.func: node for node in nodes if isinstance(node, Transform)}.values():
            self._transform(node)
        if any(any(node.orders) for node in nodes):
            self.used.add(sympy.Derivative)

    def write(self, formulas: Mapping[str, Expr], known: Mapping[Expr, Expr]) -> str:
        whole = self._name_parameters(sympy.Tuple(*formulas.values(), *known.values()))
        # A variable of summation or integration must not print like one of the user's.
        free = {latex(symbol) for symbol in whole.free_symbols}
        bound = sorted((x for x in whole.atoms(sympy.Dummy) - whole.free_symbols if latex(x) in free), key=str)
        whole = whole.xreplace({x: sympy.Dummy(self._fresh(x.name).name, **x.assumptions0) for x in bound})
        values = whole[len(formulas) :]
        for left, short in zip(formulas, whole, strict=False):
            self._equation(left, short)
        main, self.layout.rows = self.layout.rows, []
        for symbol, value in zip(known, values, strict=True):
            self._equation(latex(symbol), value)
        self._polynomials(whole)
        self._functions(whole)
        for (_, value), symbol in sorted(self.names.items(), key=lambda item: "wrbv".find(item[0][0][0])):
            self._equation(latex(symbol), value)
        words = [text for function, text in _GLOSSARY.items() if function in self.used]
        parts = [display(main), *(["where", display(self.layout.rows)] if self.layout.rows else [])]
        return "\n".join([*parts, *([f"Here {'; '.join(words)}."] if words else [])])


def _exponential(term: str, variable: str = "x", first: int = 1) -> str:
    return rf"\sum_{{k \geq {first}}} {term} \frac{{{variable}^k}}{{k!}}"


def display(rows: Sequence[str]) -> str:
    """Rows as one display, which may break across pages."""
    body = " \\\\\n".join(f"&{row}" for row in rows)
    return f"{{\\allowdisplaybreaks\\begin{{align*}}\n{body}\n\\end{{align*}}}}%"


def equation(formulas: Mapping[str, Expr], known: Mapping[Expr, Expr] | None = None) -> str:
    """Each left side, in LaTeX, equal to its expression; then the definitions. `known` gives those of symbols."""
    known = known or {}
    return _Writer(sympy.Tuple(*formulas.values(), *known, *known.values())).write(formulas, known)
