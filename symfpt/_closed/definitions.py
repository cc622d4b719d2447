"""What each named function means, for the LaTeX writer."""

from collections.abc import Mapping
from typing import ClassVar

import sympy
from sympy import Expr, Symbol

from .._basics.errors import ParameterError
from .._families.base import Cylinder, Phi, Psi
from .._typesetting.equations import Writer
from .._typesetting.printer import latex
from .functions import (
    Coefficient,
    LogCoefficient,
    OfFamily,
    Transform,
    relations_on,
    written_transform,
    written_vanishing,
)
from .polynomials import CompleteBell, Logarithmic
from .special import Special

#: Polynomials are written out up to this order, and given by their generating function beyond it.
_WRITTEN_OUT = 6


class _Definitions(Writer):
    glossary: ClassVar[dict[type, str]] = {
        Phi: r"$\Phi$ is Kummer's function $M$",
        Psi: r"$\Psi$ is Tricomi's function $U$",
        Cylinder: r"$D(\nu, z)$ is the parabolic cylinder function $D_\nu(z)$",
    } | Writer.glossary

    def __init__(self, formulas: Mapping[str, Expr], known: Mapping[Expr, Expr]) -> None:
        super().__init__(formulas, known)
        self.lam, self.y, self.end, self.barrier = self.variables = tuple(map(self.fresh, ("lambda", "y", "S", "B")))

    def abbreviate(self, expr: Expr) -> Expr:
        names = {}
        for node in sorted(expr.atoms(OfFamily), key=sympy.default_sort_key):
            *states, shape, scale, rate = node.variables
            short = self.name(node.kind.family.shape_symbol, shape) if node.kind.family.shape_symbol else shape
            names[node] = node.func(*node.indices, *states, short, self.name("v", scale), rate, *node.orders)
            if shape.is_Add:
                names |= {shape: short, -shape: -short}
                names |= {rel: rel.func(sign * short, 0).canonical for rel, sign in relations_on(expr, shape)}
        return expr.xreplace(names)

    def _written(self, left: str, body: Expr) -> None:
        """A formula in Φ and Ψ, with a name for the square root that they share."""
        roots = [power for power in body.atoms(sympy.Pow) if power.exp == sympy.S.Half and power.has(self.lam)]
        self.equation(left, body.xreplace({root: self.name("w", root) for root in roots}))

    def _generating(self, node: Coefficient) -> None:
        """Σ lₖ(y)·λᵏ/k! is the solution, normalised at λ = 0."""
        shape, scale, rate = node.variables[-3:]
        equation, mu = node.kind.family(shape), self.lam / rate
        states = [self.y, self.barrier][: 1 + node.kind.banded]
        if node.kind.banded:
            body = written_vanishing(equation, mu, self.y, self.barrier, scale) / equation.written_wronskian(mu)
        else:
            body = equation.solution(node.kind.up, mu, scale * self.y)
        name = sympy.Function(self.fresh("F").name)
        top, bottom = (latex(name(at, self.y)) for at in (self.lam, 0))
        bottom = rf"\lim_{{{latex(self.lam)} \to 0}} {top}" if node.kind.banded else bottom
        general = latex(node.func.of(Symbol("k"), node.args[1], *states, shape, scale, rate))
        self.layout.rows.append(rf"{_exponential(general, latex(self.lam), 0)} = \frac{{{top}}}{{{bottom}}}")
        self._written(top, body)

    def _transform(self, node: Transform) -> None:
        variables = [self.lam, *[self.y, self.end, self.barrier][: 2 + node.kind.banded], *node.variables[-3:]]
        self._written(
            latex(node.func.of(node.args[0], *variables)),
            written_transform(self.lam, node.problem(node.args[0], variables)),
        )

    def _polynomials(self, expr: Expr) -> None:
        for kind in (CompleteBell, Logarithmic):
            orders = sorted({len(node.args) for node in expr.atoms(kind)})
            for n in (n for n in orders if n <= _WRITTEN_OUT):
                general = kind(*sympy.symbols(f"xi_1:{n + 1}"))
                self.equation(latex(general), general.expanded())
            if orders and orders[-1] > _WRITTEN_OUT:
                whole, parts = _exponential(rf"{kind.letter}_k[\xi_1, \dots, \xi_k]"), _exponential(r"\xi_k")
                self.layout.rows.append(
                    rf"1 + {whole} = \exp {parts}" if kind is CompleteBell else rf"{whole} = \log\Big(1 + {parts}\Big)"
                )

    def _logarithms(self, nodes: list[LogCoefficient]) -> None:
        for node in nodes:
            states, k = [self.y, self.barrier][: 1 + node.kind.banded], node.args[0]
            general = node.func.of(k if k <= _WRITTEN_OUT else Symbol("k"), node.args[1], *states, *node.variables[-3:])
            if k <= _WRITTEN_OUT:
                self.equation(latex(general), general.expanded())
            else:
                parts = _exponential(latex(Coefficient(*general.args)), first=0)
                self.layout.rows.append(rf"{_exponential(latex(general))} = \log {parts}")

    def define(self, expr: Expr) -> None:
        self._polynomials(expr)
        for left, right in filter(None, {type(node): node.definition() for node in expr.atoms(Special)}.values()):
            self.equation(latex(left), right)
        nodes = sorted(expr.atoms(OfFamily), key=lambda node: (node.indices, sympy.default_sort_key(node)))
        if len({(node.kind.family, node.variables[-3:]) for node in nodes}) > 1:
            raise ParameterError("this expression mixes models whose functions print alike; pass unfold(expr)")
        logs = {
            (node.letter(True), min(node.args[0], _WRITTEN_OUT + 1)): node
            for node in nodes
            if isinstance(node, LogCoefficient)
        }
        self._logarithms(list(logs.values()))
        plain = [Coefficient(*node.args) for node in nodes if isinstance(node, Coefficient)]
        for node in {node.letter(True): node for node in plain}.values():
            self._generating(node)
        for node in {node.kind.banded or node.kind: node for node in nodes if isinstance(node, Transform)}.values():
            self._transform(node)
        if any(any(node.orders) for node in nodes):
            self.used.add(sympy.Derivative)


def _exponential(term: str, variable: str = "x", first: int = 1) -> str:
    return rf"\sum_{{k \geq {first}}} {term} \frac{{{variable}^k}}{{k!}}"


def equation(formulas: Mapping[str, Expr], known: Mapping[Expr, Expr] | None = None) -> str:
    """Each left side, in LaTeX, equal to its expression; then the definitions. `known` gives those of symbols."""
    return _Definitions(formulas, known or {}).write()
