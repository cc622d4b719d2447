"""The LaTeX of a formula, followed by the definition of each named function in it, so that it stands alone in a
paper.

`equation` is the entry. The `Writer` of `_io/typesetting` lays out the rows; the subclass here knows what to
define:

- Bell and logarithmic polynomials, and the paper's arrays Λ and M.
- The functions of a family (a generator with hypergeometric solutions): the transform g̃, the solution G, its
logarithmic derivative, and its coefficients lₖ and c̃ₖ. G is a power of the level times a factor F, which is
written in Kummer's M, Tricomi's U or Weber's D. A family's parameters are its shape, its scale v and its rate c.
  A formula that has only transforms and solutions is written in those at once.
- For any other SDE, the transform and the differential equation of its increasing and decreasing solutions ψ and
φ.

Definitions are written in Laplace's variable λ, a state y, a threshold S and a barrier B. A function that is
`banded` has a barrier. The glossary is the closing sentence, which names the classical functions and marks that
were used.

The letters are those of *the paper*, Catanzaro and Di Nardo's on the logistic model. A family's *shape* is its one
parameter, its *level* is v·y, and its time runs c times as fast as the user's. A function's `variant` tells its family,
its direction and its barrier. Its `variables` end in its three `parameters`, and its `orders` say how often it is
differentiated in each variable.
"""

from collections.abc import Collection, Mapping
from typing import ClassVar

import sympy
from sympy import Expr, Symbol

from .._base.errors import ParameterError
from .._diffusion.families.barrier import wronskian
from .._expressions.variables import X
from .._io.typesetting.equations import Defined, Writer
from .._io.typesetting.groups import with_root_named
from .._io.typesetting.printer import latex
from .functions.bell import CompleteBell, Logarithmic
from .functions.bessel_airy import AiryAi, AiryBi, BesselI, BesselK
from .functions.classical import Classical
from .functions.gauss import GaussF, PearsonP
from .functions.kummer_weber import KummerM, TricomiU, WeberD
from .functions.named_function import Special
from .integrals.sde_densities import point_between
from .integrals.total_speed import TotalSpeed
from .of_any_sde import OfSde
from .paper import lambda_and_m as arrays
from .paper.family_function import OfFamily, Understood, normal
from .paper.l_coefficients import Coefficient, LogCoefficient, Slope
from .paper.lambda_and_m import Array
from .paper.regimes import relations_on, without_signs
from .paper.solutions import FundamentalSolution, written_factor, written_solution
from .paper.transform import Transform, written_transform
from .paper.written import has_written_form, is_chance, written_form
from .solvable.defined import DefinedSolution

#: Polynomials are written out up to this order, and given by their generating function beyond it.
_WRITTEN_OUT = 6


def _euler(letter: str, base: str) -> str:
    """The definition of one of the arrays Λ: Euler's operator Θ applied to the rising factorial of `base`."""
    return rf"{letter}_{{n,k}} = (\Theta/2)_{{k}} \langle {base} \rangle_{{n}} \big|_{{t=1}}"


_PLAIN = _euler(r"\Lambda", "1 - 2ut")
_TILDE = _euler(r"\tilde{\Lambda}", "u(1 - t)")
_BAR = _euler(r"\bar{\Lambda}", "u(1 + t)")
#: The rows that define each array.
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
#: The words of the glossary for each classical function.
_MEANINGS: dict[type, str] = {
    kind: kind.meaning for kind in (KummerM, TricomiU, WeberD, BesselI, BesselK, AiryAi, AiryBi, GaussF, PearsonP)
}


class _Primed:
    """In the glossary: the slope of a solution."""


class _Indexed:
    """In the glossary: the derivative of a classical function in a parameter."""


class _Absorbed:
    """In the glossary: ψ or φ of a diffusion whose regular ends absorb."""


class _Definitions(Writer):
    """A writer that defines our named functions. `used` collects the keys of the glossary that a text needs.

    From `Writer` it has `fresh`, a symbol that prints like no other; `name`, a letter that is defined to stand for a
    value; and `equation` and `rows`, which add a definition.
    """

    glossary: ClassVar[dict[type, str]] = {
        Array: r"$\Theta = t\,\mathrm{d}/\mathrm{d}t$; $(x)_k$ is the falling factorial",
        Slope: "a prime is the derivative in the first level",
        **_MEANINGS,
        _Primed: "a prime is the derivative in the last argument",
        _Indexed: r"$\partial_i$ is the derivative in parameter $i$",
        DefinedSolution: r"$\psi$ is the rising and $\varphi$ the falling positive solution; a regular end reflects",
        _Absorbed: r"with the mark $\circ$ it absorbs instead",
        OfSde: r"at $\lambda = 0$, $\tilde{g}$ and its derivatives are limits from above",
        **Writer.glossary,
    }

    hiding = (OfFamily,)

    def __init__(
        self,
        formulas: Mapping[str, Expr],
        known: Mapping[Expr, Expr],
        where: Mapping[Expr, Expr],
        defined: Defined,
    ) -> None:
        super().__init__(formulas, known, where, defined)
        self.lam = self.fresh("lambda")
        self.y = self.fresh("y")
        self.end = self.fresh("S")
        self.barrier = self.fresh("B")
        self.variables = self.lam, self.y, self.end, self.barrier
        #: The letter given to each solution, by its formula.
        self._solutions: dict[Expr, sympy.FunctionClass] = {}
        #: The names and formulas of solutions that have been used and not yet defined.
        self._waiting: list[tuple[str, Expr]] = []

    def abbreviate(self, expr: Expr) -> Expr:
        """With one set of parameters, the functions show only their levels, and the parameters get names."""
        # A condition sign(ρ) > 0 becomes ρ > 0. Below, a *chance* is the probability of one level before another, and a
        # *written form* is one in M, U and D.
        expr = without_signs(expr)
        nodes = sorted(expr.atoms(OfFamily), key=sympy.default_sort_key)
        if nodes and all(has_written_form(node) or is_chance(node) for node in nodes):
            return self._with_roots_named(self._written_out(expr, nodes))
        expr = self._with_roots_named(expr)
        if len({node.variant.family for node in nodes}) > 1:
            raise ParameterError("this expression mixes models whose functions print alike; pass unfold(expr)")
        if len({tuple(map(normal, node.parameters)) for node in nodes}) != 1:
            return expr
        (shape, scale, rate) = nodes[0].parameters
        letter = nodes[0].variant.family.shape_symbol
        short = self.name(letter, shape) if letter else shape
        # `but` copies a function with other variables. With an `Understood` scale it prints no parameters.
        named = self.name("v", scale)
        names = {
            node: node.but(variables=[*node.variables[:-3], short, Understood(named.name, real=True), rate])
            for node in nodes
        }
        # `normal` multiplies out, so that equal forms compare equal.
        is_long = shape.is_Add or (shape.is_Mul and shape.has(sympy.Add))
        if is_long:  # The shape gets its letter outside the functions too, and in conditions.
            forms = {normal(shape): short, normal(-shape): -short}
            names |= {
                each: forms[normal(each)]
                for each in expr.atoms(sympy.Add)
                if not each.has(OfFamily) and normal(each) in forms
            }
            names |= {rel: rel.func(sign * short, 0).canonical for rel, sign in relations_on(expr, shape)}
        return expr.xreplace(names)

    def _written_out(self, expr: Expr, nodes: list[OfFamily]) -> Expr:
        """With each transform, solution or chance written out, and with names for a shape and a scale that are long."""

        def short(name: str | None, value: Expr) -> Expr:
            is_long = sympy.count_ops(value) > (1 if value.free_symbols else 3)
            return self.name(name, value) if name and is_long else value

        def written_out(node: OfFamily) -> Expr:
            shape, scale, rate = node.parameters
            parameters = short(node.variant.family.shape_symbol, shape), short("v", scale), rate
            return written_form(Expr.__new__(node.func, *node.indices, *node.variables[:-3], *parameters, *node.orders))

        return expr.xreplace({node: written_out(node) for node in nodes})

    def _with_roots_named(self, expr: Expr) -> Expr:
        """With a name for each long root in the parameters of a classical function, or in an exponent beside one."""
        if not (nodes := expr.atoms(Classical)):
            return expr
        exponents = (each.exp for each in expr.atoms(sympy.Pow) if not each.has(sympy.Dummy))
        parameters = sympy.Tuple(*(x for node in nodes for x in node.shown()[:-1]), *exponents)
        squares = {
            each.base for each in parameters.atoms(sympy.Pow) if each.base.is_Add and abs(each.exp) == sympy.S.Half
        }
        for square in sorted(squares, key=sympy.default_sort_key):
            expr = with_name_for_root(expr, square, self.name("w", sympy.sqrt(square)))
        return expr

    def _by_equation(self, nodes: list[DefinedSolution]) -> None:
        """Add the differential equation that defines ψ and φ, and the state at which they are 1."""
        if len({node.sde for node in nodes}) > 1:
            raise ParameterError("this expression mixes models whose functions print alike; typeset each by itself")
        sde = nodes[0].sde
        lam = latex(self.lam)
        y = latex(self.y)
        f = latex(self.fresh("f"))
        # The spread is noise², and the weight is the rate at which time is counted: 1 if the SDE `counts_time`.
        formulas = {"mu": sde.drift, "v": sde.spread} | ({} if sde.counts_time else {"h": sde.weight})
        names = [f"{latex(self.fresh(name))}({y})" for name in formulas]
        drift, spread, *weight = names
        letters = sorted({node.letter(True) for node in nodes}, reverse=True)
        self.rows(
            rf"\tfrac{{1}}{{2}} {spread} {f}''({y}) + {drift} {f}'({y}) = {lam} {' '.join(weight)} {f}({y}), "
            rf"\quad {latex(sde.low)} < {y} < {latex(sde.high)}",
            rf"{f} = "
            + r" \text{ or } ".join(rf"{letter}({lam}, \cdot)" for letter in letters)
            + rf", \quad {f}({latex(point_between(sde.low, sde.high))}) = 1",
        )
        for name, formula in zip(names, formulas.values(), strict=True):
            self.equation(name, formula.xreplace({X: self.y}).doit())
        self.used.add(DefinedSolution)
        if any(node.absorbed for node in nodes):
            self.used.add(_Absorbed)

    def _solutions_of_any_sde(self, expr: Expr) -> None:
        """Add what defines the transform of an SDE where it is printed by name, and the solutions in any formula."""
        # An `OfSde` prints as a quotient of solutions or as integrals if it can. Its `plan` holds the SDE, and None for
        # each of the start, the threshold and the barrier that is a variable.
        printed_by_name = {type(node) for node in expr.atoms(OfSde) if not (node.has_quotient or node.has_integrals)}
        for kind in sorted(printed_by_name, key=str):
            names = self.y, self.end, self.barrier
            levels = [name for name, level in zip(names, kind.plan.levels, strict=False) if level is None]
            body = kind.of(0, self.lam, *levels, *kind.plan.sde.symbols).written()
            self.equation(rf"\tilde{{g}}({', '.join(map(latex, (self.lam, *levels)))})", body)
            self.used.add(OfSde)
            expr = sympy.Tuple(expr, body)
        defined = list(expr.atoms(DefinedSolution))
        if defined:
            self._by_equation(defined)
        classical = expr.atoms(Classical)
        self.used |= {type(node) for node in classical}
        if any(any(node.orders[:-1]) for node in classical):
            self.used.add(_Indexed)
        if any(node.orders[-1] for node in classical) or any(node.orders[1] for node in defined):
            self.used.add(_Primed)

    def _general(self, node: OfFamily, index: Expr | None = None) -> OfFamily:
        """The function at the variables of a definition, unevaluated and not differentiated.

        A coefficient keeps its own index k, unless another `index` is given.
        """
        # The code is the variant as a whole number, here without an assumed sign of the shape.
        code = sympy.Integer(node.variant._replace(assumed=None).code)
        if isinstance(node, Coefficient):
            indices = [index or node.args[0], code]
            variables = [self.y]
        else:
            indices = [code]
            variables = [self.lam, self.y]
        if isinstance(node, Transform):
            variables.append(self.end)
        if node.variant.banded:
            variables.append(self.barrier)
        if isinstance(node.parameters[1], Understood):
            variables += node.parameters
        else:
            variables += [Symbol(node.variant.family.shape_symbol or "0"), Symbol("v"), Symbol("c")]
        orders = [sympy.S.Zero] * len(variables)
        return Expr.__new__(node.func, *indices, *variables, *orders)

    def _written(self, left: str, body: Expr) -> None:
        """Add an equation in M, U and D, with the name w for the square root that their parameters share."""
        roots = [power for power in body.atoms(sympy.Pow) if power.exp == sympy.S.Half and power.has(self.lam)]
        self.equation(left, body.xreplace({root: self.name("w", root) for root in roots}))

    def _solution(self, node: OfFamily, *, with_power: bool) -> str:
        """The name of a solution, which is defined once. It is the factor F, or `with_power` the whole of G."""
        family = node.family
        up = node.variant.up
        _, scale, rate = node.parameters
        mu = self.lam / rate
        levels = [scale * y for y in node.states]
        if node.variant.banded:
            letter = "F"
            body = written_solution(family, up, mu, levels) / wronskian(family, mu)
        elif with_power:
            letter = "G"
            body = written_solution(family, up, mu, levels)
        else:
            letter = "F"
            body = written_factor(family, up, mu, levels[0])
        is_new = body not in self._solutions
        if is_new:
            self._solutions[body] = sympy.Function(self.fresh(letter).name)
        name = latex(self._solutions[body](self.lam, *node.states))
        if is_new:
            self._waiting.append((name, body))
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
            solution = self._solution(node, with_power=True)
            self.rows(rf"{latex(node)} = \partial_{{{latex(self.y)}}} \log {solution}")
        elif not isinstance(node, LogCoefficient):  # Σ lₖ(y)·λᵏ/k! is the solution, normalised at λ = 0
            top = self._solution(node, with_power=False)
            lam = latex(self.lam)
            bottom = rf"\lim_{{{lam} \to 0}} {top}" if node.variant.banded else top.replace(lam, "0", 1)
            self.rows(rf"{_exponential(latex(node), lam, 0)} = \frac{{{top}}}{{{bottom}}}")
        elif node.args[0].is_Integer:
            self.equation(latex(node), node.expanded())
        else:
            parts = _exponential(latex(Expr.__new__(Coefficient, *node.args)), first=0)
            self.rows(rf"{_exponential(latex(node))} = \log {parts}")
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
                whole = _exponential(rf"{kind.letter}_k[\xi_1, \dots, \xi_k]")
                parts = _exponential(r"\xi_k")
                self.rows(
                    rf"1 + {whole} = \exp {parts}" if kind is CompleteBell else rf"{whole} = \log\Big(1 + {parts}\Big)"
                )

    def _arrays(self, expr: Expr) -> None:
        """Add the definitions of the paper's arrays in an expression, each row once."""
        kinds = {type(node) for node in expr.atoms(Array)}
        rows = [row for kind in _ARRAYS if kind in kinds for row in _ARRAYS[kind]]
        self.rows(*dict.fromkeys(rows))
        if kinds:
            self.used |= {Array, sympy.RisingFactorial}

    def _functions_of_families(self, expr: Expr) -> None:
        """Add the definitions of the c̃ₖ in an expression, then of lₖ, then of the functions of λ."""
        nodes = sorted(expr.atoms(OfFamily), key=sympy.default_sort_key)
        coefficients = [node for node in nodes if isinstance(node, Coefficient)]
        logs = sorted((node for node in nodes if isinstance(node, LogCoefficient)), key=lambda node: node.args[0])
        k = Symbol("k")
        general = [self._general(node, k if node.args[0] > _WRITTEN_OUT else None) for node in logs]
        general += [self._general(Expr.__new__(Coefficient, *node.args), k) for node in coefficients]
        general += [self._general(node) for node in nodes if not isinstance(node, Coefficient)]
        for node in {latex(node): node for node in general}.values():
            self._define(node)
        if any(sum(node.orders) > node.state_orders[0] for node in nodes):
            self.used.add(sympy.Derivative)
        if any(sum(node.orders) == node.state_orders[0] == 1 for node in nodes):
            self.used.add(Slope)

    def define(self, expr: Expr) -> None:
        """Add the definition of every named function in an expression."""
        self._polynomials(expr)
        self._solutions_of_any_sde(expr)
        own_definitions = {type(node): node.definition() for node in expr.atoms(Special)}
        for left, right in filter(None, own_definitions.values()):
            self.equation(latex(left), right)
        self._arrays(expr)
        self._functions_of_families(expr)


def _exponential(term: str, variable: str = "x", first: int = 1) -> str:
    """The exponential generating function of a term, in LaTeX."""
    return rf"\sum_{{k \geq {first}}} {term} \frac{{{variable}^k}}{{k!}}"


def with_name_for_root(expr: Expr, square: Expr, name: Expr) -> Expr:
    """The expression for print with a name for a square root, also in the functions that hold only its square."""
    root = Symbol(name.name, positive=True)  # so that SymPy takes the root of its square
    in_root = {node: node.args[1].xreplace({square: root**2}) for node in expr.atoms(GaussF, PearsonP)}
    expr = expr.xreplace({node: node.func(node.args[0], d, *node.args[2:]) for node, d in in_root.items()})
    return with_root_named(expr, square, root)


def _with_integrals_shown(expr: Expr) -> Expr:
    """The expression with the integrals that its total speeds print as, so that they can be laid out."""
    plain = (node for node in expr.atoms(TotalSpeed) if not any(node.orders))
    return expr.xreplace({node: node.explicit(list(node.variables), ()) for node in plain})


def equation(
    formulas: Mapping[str, Expr],
    known: Mapping[Expr, Expr] | None = None,
    defined: Defined | None = None,
    *,
    where: Mapping[Expr, Expr] | None = None,
    variables: Collection[Expr] = (),
) -> str:
    """Each left side, in LaTeX, equal to its expression; then the definitions.

    `known` gives the meanings of symbols, `where` the author's letters for groups, and `variables` those that the left
    sides take. What the document has `defined` is not said again.
    """
    formulas = {left: _with_integrals_shown(right) for left, right in formulas.items()}
    known = {letter: _with_integrals_shown(value) for letter, value in (known or {}).items()}
    writer = _Definitions(formulas, known, where or {}, defined or Defined())
    writer.variables += tuple(variables)
    return writer.write()
