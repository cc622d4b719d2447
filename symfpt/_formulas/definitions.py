"""What each named function means, for the LaTeX writer."""

from collections.abc import Mapping
from typing import ClassVar

import sympy
from sympy import Expr, Symbol

from .._base.errors import ParameterError
from .._diffusion.families.barrier import wronskian
from .._diffusion.families.family import Cylinder, Phi, Psi
from .._expressions.variables import X
from .._io.typesetting.equations import Defined, Writer
from .._io.typesetting.printer import latex
from .functions.bell import CompleteBell, Logarithmic
from .functions.bessel_airy import AiryAi, AiryBi, BesselI, BesselK
from .functions.classical import Classical
from .functions.gauss import GaussF, PearsonP
from .functions.kummer_weber import KummerM, TricomiU, WeberD
from .functions.named_function import Special
from .integrals.sde_densities import point_between
from .of_any_sde import OfSde
from .paper import lambda_and_m as arrays
from .paper.family_function import OfFamily, Understood, normal
from .paper.l_coefficients import Coefficient, LogCoefficient, Slope
from .paper.lambda_and_m import Array
from .paper.regimes import relations_on, without_signs
from .paper.solutions import FundamentalSolution, written_solution
from .paper.transform import Transform, written_transform
from .solvable.defined import DefinedSolution

#: Polynomials are written out up to this order, and given by their generating function beyond it.
_WRITTEN_OUT = 6


def _euler(letter: str, base: str) -> str:
    return rf"{letter}_{{n,k}} = (\Theta/2)_{{k}} \langle {base} \rangle_{{n}} \big|_{{t=1}}"


_PLAIN, _TILDE, _BAR = map(
    _euler, (r"\Lambda", r"\tilde{\Lambda}", r"\bar{\Lambda}"), ("1 - 2ut", "u(1 - t)", "u(1 + t)")
)
_ARRAYS = {
    arrays.M: (
        r"M_{n,k} = \frac{1}{\Lambda_{n,0}} "
        r"\Big(\tilde{\Lambda}_{n,k} - \sum_{j=1}^{k} \binom{k}{j} M_{n,k-j} \Lambda_{n,j}\Big)",
        _PLAIN,
        _TILDE,
    ),
    arrays.M_bar: (
        r"\bar{M}_{n,k} = \sum_{j=0}^{k} \binom{k}{j} \tilde{\Lambda}_{n,j} \bar{\Lambda}_{n,k-j}",
        _TILDE,
        _BAR,
    ),
    arrays.Lambda_plain: (_PLAIN,),
    arrays.Lambda_tilde: (_TILDE,),
    arrays.Lambda_bar: (_BAR,),
}


class _Primed:
    """In the glossary: the slope of a solution."""


class _Indexed:
    """In the glossary: the derivative of a classical function in a parameter."""


class _Absorbed:
    """In the glossary: ψ or φ of a diffusion whose regular ends absorb."""


class _Definitions(Writer):
    glossary: ClassVar[dict[type, str]] = {
        Phi: r"$\Phi$ is Kummer's function $M$",
        Psi: r"$\Psi$ is Tricomi's function $U$",
        Cylinder: r"$D(\nu, z)$ is the parabolic cylinder function $D_\nu(z)$",
        Array: r"$\Theta = t\,\mathrm{d}/\mathrm{d}t$; $(x)_k$ is the falling factorial",
        Slope: "a prime is the derivative in the first level",
        **{
            kind: kind.meaning
            for kind in (KummerM, TricomiU, WeberD, BesselI, BesselK, AiryAi, AiryBi, GaussF, PearsonP)
        },
        _Primed: "a prime is the derivative in the last argument",
        _Indexed: r"$\partial_i$ is the derivative in parameter $i$",
        DefinedSolution: r"$\psi$ is the rising and $\varphi$ the falling positive solution; a regular end reflects",
        _Absorbed: r"with the mark $\circ$ it absorbs instead",
        OfSde: r"at $\lambda = 0$, $\tilde{g}$ and its derivatives are limits from above",
    } | Writer.glossary

    def __init__(self, formulas: Mapping[str, Expr], known: Mapping[Expr, Expr]) -> None:
        super().__init__(formulas, known)
        self.lam, self.y, self.end, self.barrier = self.variables = tuple(map(self.fresh, ("lambda", "y", "S", "B")))
        self._solutions: dict[Expr, sympy.FunctionClass] = {}
        self._waiting: list[tuple[str, Expr]] = []

    def abbreviate(self, expr: Expr) -> Expr:
        """With one set of parameters, the functions show only their levels, and the parameters get names."""
        expr = self._with_roots_named(without_signs(expr))
        nodes = sorted(expr.atoms(OfFamily), key=sympy.default_sort_key)
        if len({node.variant.family for node in nodes}) > 1:
            raise ParameterError("this expression mixes models whose functions print alike; pass unfold(expr)")
        if len({tuple(map(normal, node.parameters)) for node in nodes}) != 1:
            return expr
        (shape, scale, rate), letter = nodes[0].parameters, nodes[0].variant.family.shape_symbol
        short = self.name(letter, shape) if letter else shape
        named = self.name("v", scale)
        names = {
            node: node.but(variables=[*node.variables[:-3], short, Understood(named.name, real=True), rate])
            for node in nodes
        }
        if shape.is_Add or (shape.is_Mul and shape.has(sympy.Add)):
            forms = {normal(shape): short, normal(-shape): -short}
            names |= {
                each: forms[normal(each)]
                for each in expr.atoms(sympy.Add)
                if not each.has(OfFamily) and normal(each) in forms
            }
            names |= {rel: rel.func(sign * short, 0).canonical for rel, sign in relations_on(expr, shape)}
        return expr.xreplace(names)

    def _with_roots_named(self, expr: Expr) -> Expr:
        """With a name for each long root in the parameters of a classical function, or in an exponent beside one."""
        if not (nodes := expr.atoms(Classical)):
            return expr
        exponents = (each.exp for each in expr.atoms(sympy.Pow) if not each.has(sympy.Dummy))
        parameters = sympy.Tuple(*(x for node in nodes for x in node.variables[:-1]), *exponents)
        squares = {
            each.base for each in parameters.atoms(sympy.Pow) if each.base.is_Add and abs(each.exp) == sympy.S.Half
        }
        names = {square: self.name("w", sympy.sqrt(square)) for square in sorted(squares, key=sympy.default_sort_key)}
        roots = (each for each in expr.atoms(sympy.Pow) if each.base in names and (2 * each.exp).is_odd)
        return expr.xreplace({each: names[each.base] ** (2 * each.exp) for each in roots})

    def _by_equation(self, nodes: list[DefinedSolution]) -> None:
        """Add the differential equation that defines ψ and φ, and the state at which they are 1."""
        if len({node.sde for node in nodes}) > 1:
            raise ParameterError("this expression mixes models whose functions print alike; typeset each by itself")
        sde, lam, y, f = nodes[0].sde, latex(self.lam), latex(self.y), latex(self.fresh("f"))
        formulas = {"mu": sde.drift, "v": sde.spread} | ({} if sde.counts_time else {"h": sde.weight})
        drift, spread, *weight = names = [f"{latex(self.fresh(name))}({y})" for name in formulas]
        letters = sorted({node.letter(True) for node in nodes}, reverse=True)
        self.layout.rows += [
            rf"\tfrac{{1}}{{2}} {spread} {f}''({y}) + {drift} {f}'({y}) = {lam} {' '.join(weight)} {f}({y}), "
            rf"\quad {latex(sde.low)} < {y} < {latex(sde.high)}",
            rf"{f} = "
            + r" \text{ or } ".join(rf"{letter}({lam}, \cdot)" for letter in letters)
            + rf", \quad {f}({latex(point_between(sde.low, sde.high))}) = 1",
        ]
        for name, formula in zip(names, formulas.values(), strict=True):
            self.equation(name, formula.xreplace({X: self.y}).doit())
        self.used |= {DefinedSolution} | {_Absorbed for node in nodes if node.absorbed}

    def _solutions_of_any_sde(self, expr: Expr) -> None:
        """Add what defines the transform of an SDE where it is printed by name, and the solutions in any formula."""
        for kind in sorted(
            {type(node) for node in expr.atoms(OfSde) if not (node.has_quotient or node.has_integrals)}, key=str
        ):
            levels = [name for name, level in zip(self.variables[1:], kind.plan.levels, strict=False) if level is None]
            general = kind.of(0, self.lam, *levels, *kind.plan.sde.symbols)
            self.equation(rf"\tilde{{g}}({', '.join(map(latex, (self.lam, *levels)))})", body := general.written())
            self.used.add(OfSde)
            expr = sympy.Tuple(expr, body)
        if defined := list(expr.atoms(DefinedSolution)):
            self._by_equation(defined)
        classical = expr.atoms(Classical)
        self.used |= {type(node) for node in classical} | {_Indexed for node in classical if any(node.orders[:-1])}
        if any(node.orders[-1] for node in classical) or any(node.orders[1] for node in defined):
            self.used.add(_Primed)

    def _general(self, node: OfFamily, index: Expr | None = None) -> OfFamily:
        """The function at the variables of a definition, unevaluated and not differentiated."""
        states = [self.y, *[self.end] * isinstance(node, Transform), *[self.barrier] * bool(node.variant.banded)]
        parameters = node.parameters
        if not isinstance(parameters[1], Understood):
            parameters = (Symbol(node.variant.family.shape_symbol or "0"), Symbol("v"), Symbol("c"))
        variables = [*[self.lam] * node.leading, *states, *parameters]
        indices = [
            *([index or node.args[0]] * (node.fixed - 1)),
            sympy.Integer(node.variant._replace(assumed=None).code),
        ]
        return Expr.__new__(node.func, *indices, *variables, *[sympy.S.Zero] * len(variables))

    def _written(self, left: str, body: Expr) -> None:
        """Add an equation in Φ and Ψ, with the name w for the square root that they share."""
        roots = [power for power in body.atoms(sympy.Pow) if power.exp == sympy.S.Half and power.has(self.lam)]
        self.equation(left, body.xreplace({root: self.name("w", root) for root in roots}))

    def _solution(self, node: OfFamily, whole: bool) -> str:
        """The name of a solution, which is defined once. It is F, or `whole` with its power of the level."""
        family, up, (_, scale, rate) = node.family, node.variant.up, node.parameters
        mu, levels = self.lam / rate, [scale * y for y in node.states]
        if node.variant.banded:
            body = written_solution(family, up, mu, levels) / wronskian(family, mu)
        else:
            body = written_solution(family, up, mu, levels) if whole else family.solution(up, mu, levels[0])
        if new := body not in self._solutions:
            self._solutions[body] = sympy.Function(self.fresh("G" if whole and not node.variant.banded else "F").name)
        name = latex(self._solutions[body](self.lam, *node.states))
        self._waiting += [(name, body)] * new
        return name

    def _define(self, node: OfFamily) -> None:
        """Add the equation that defines one named function, and those of the solutions in it."""
        if isinstance(node, Transform):
            self._written(latex(node), written_transform(self.lam, node.problem))
        elif isinstance(node, FundamentalSolution):
            self._written(
                latex(node), written_solution(node.family, node.variant.up, node.mu, [node.parameters[1] * self.y])
            )
        elif isinstance(node, Slope):
            self.layout.rows.append(rf"{latex(node)} = \partial_{{{latex(self.y)}}} \log {self._solution(node, True)}")
        elif not isinstance(node, LogCoefficient):  # Σ lₖ(y)·λᵏ/k! is the solution, normalised at λ = 0
            top, lam = self._solution(node, False), latex(self.lam)
            bottom = rf"\lim_{{{lam} \to 0}} {top}" if node.variant.banded else top.replace(lam, "0", 1)
            self.layout.rows.append(rf"{_exponential(latex(node), lam, 0)} = \frac{{{top}}}{{{bottom}}}")
        elif node.args[0].is_Integer:
            self.equation(latex(node), node.expanded())
        else:
            parts = _exponential(latex(Expr.__new__(Coefficient, *node.args)), first=0)
            self.layout.rows.append(rf"{_exponential(latex(node))} = \log {parts}")
        while self._waiting:
            self._written(*self._waiting.pop(0))

    def _polynomials(self, expr: Expr) -> None:
        """Add the definitions of the Bell and logarithmic polynomials in an expression."""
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

    def define(self, expr: Expr) -> None:
        self._polynomials(expr)
        self._solutions_of_any_sde(expr)

        for left, right in filter(None, {type(node): node.definition() for node in expr.atoms(Special)}.values()):
            self.equation(latex(left), right)
        kinds = {type(node) for node in expr.atoms(Array)}
        self.layout.rows += list(dict.fromkeys(row for kind, rows in _ARRAYS.items() if kind in kinds for row in rows))
        self.used |= {Array, sympy.RisingFactorial} if kinds else set()
        nodes, k = sorted(expr.atoms(OfFamily), key=sympy.default_sort_key), Symbol("k")
        logs = [node for node in nodes if isinstance(node, LogCoefficient)]
        general = [
            self._general(node, k if node.args[0] > _WRITTEN_OUT else None)
            for node in sorted(logs, key=lambda x: x.args[0])
        ]
        general += [
            self._general(Expr.__new__(Coefficient, *node.args), k) for node in nodes if isinstance(node, Coefficient)
        ]
        general += [self._general(node) for node in nodes if not isinstance(node, Coefficient)]
        for node in {latex(node): node for node in general}.values():
            self._define(node)
        self.used |= {sympy.Derivative} if any(sum(node.orders) > node.state_orders[0] for node in nodes) else set()
        self.used |= {Slope} if any(sum(node.orders) == node.state_orders[0] == 1 for node in nodes) else set()


def _exponential(term: str, variable: str = "x", first: int = 1) -> str:
    """The exponential generating function of a term, in LaTeX."""
    return rf"\sum_{{k \geq {first}}} {term} \frac{{{variable}^k}}{{k!}}"


def equation(
    formulas: Mapping[str, Expr], known: Mapping[Expr, Expr] | None = None, defined: Defined | None = None
) -> str:
    """Each left side, in LaTeX, equal to its expression; then the definitions. `known` gives those of symbols."""
    return _Definitions(formulas, known or {}).write(defined)
