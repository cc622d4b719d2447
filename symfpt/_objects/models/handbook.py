"""The formulas of the process itself, as a handbook would give them."""

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.errors import AccuracyError, ParameterError, warn
from ..._base.inputs import Number, exact, refuse, shown
from ..._base.numbers import guarded, never, sign
from ..._base.progress import methods_with_progress
from ..._diffusion.ends.symbolic_ends import feller_classes, has_finite_speed
from ..._diffusion.sde import Sde
from ..._expressions.building import Abs, substituted
from ..._expressions.conditions import all_of
from ..._expressions.variables import X
from ..._formulas.functions.portable import portable
from ..._formulas.integrals.scale_speed import merged
from ..._formulas.integrals.sde_densities import by_exponent, densities_of, point_between
from ..._formulas.integrals.stationary_density import stationary_formulas
from ..._formulas.solvable.eigenfunctions import eigenvalue
from ..._formulas.solvable.fundamental_formulas import solutions_of, wronskian_of
from .equation import Equation
from .summary import Summary, unused_symbol


def _for_the_user(formula: Expr) -> Expr:
    """The formula with SymPy's own absolute values, in a form that `lambdify` gets right."""
    return portable(formula.replace(lambda node: isinstance(node, Abs), lambda node: node.doit(deep=False)))


def _state(sde: Sde, x: Number) -> Expr:
    """A state as the user gave it, which must not be known to lie outside the domain or on an end."""
    state = guarded(exact("x", x))
    if any(end.is_finite and never(way * (state - end), 1) for way, end in ((1, sde.low), (-1, sde.high))):
        raise refuse("x", x, f"inside the domain from {shown(sde.low)} to {shown(sde.high)}")
    return state


def _classes(sde: Sde, upper: bool) -> dict[str, Boolean]:
    """The classes that an end may have, each with its condition. One that is not proven is "open"."""
    if sde.symbols:
        return feller_classes(sde.formulas, upper)
    try:
        end = sde.boundary(upper)
    except AccuracyError:
        return {"open": S.true}
    return {"open" if end.doubt else end.name: S.true}


def _stationary_density(sde: Sde, x: Expr) -> Expr:
    law = stationary_formulas(sde)
    density = _for_the_user(by_exponent(densities_of(sde).by_stretch(law.densities, x), law.exists))
    return sympy.Piecewise((density / law.divisor, law.exists), (S.Zero, True))


def _over_scale(multiple: Expr, sde: Sde, x: Expr) -> Expr:
    """The constant that a multiple of the scale density is of it. If x does not cancel, it is given a value."""
    densities = densities_of(sde)
    first = densities.stretches[0]
    point, scale = {x: point_between(first.low, first.high)}, first.scale.xreplace({densities.z: x})

    def constant(part: Expr) -> Expr:
        if part.is_Piecewise:
            return sympy.Piecewise(*((constant(value), substituted(when, point)) for value, when in part.args))
        ratio = merged(part / scale)
        return substituted(ratio, point).replace(
            lambda x: isinstance(x, sympy.Integral) and x.is_zero, lambda _: S.Zero
        )

    return constant(multiple)


@methods_with_progress
class Handbook(Equation):
    """The methods of a model that give formulas without a threshold."""

    def _constant_sde(self, call: str) -> Sde:
        if self._dynamics.scheduled:
            raise ParameterError(
                f"{call} needs constant parameters; ask it of the model without its schedule, "
                "or use generator(), or the distribution() of a passage"
            )
        return self._dynamics.sde(S.One)

    def generator(self, f: Expr, x: Expr) -> Expr:
        """drift·f′ + noise²·f″/2, for a SymPy expression f in the symbol x. A schedule stays in it, with `sf.time`.

        >>> import symfpt as sf, sympy
        >>> x = sympy.Symbol("x", positive=True)
        >>> sf.Feller(kappa=1, theta=2, sigma=1).generator(x**2, x).expand()
        -2*x**2 + 5*x
        """
        if not isinstance(x, sympy.Symbol):
            raise refuse("x", x, "a SymPy symbol")
        if isinstance(f, str):
            raise refuse("f", f, "a SymPy expression")
        function, sde = f if isinstance(f, Expr) else exact("f", f), self._dynamics.sde(S.One)
        if x in sde.symbols:
            raise refuse("x", x, "a symbol that is not in the model's parameters")
        if (multiple := eigenvalue(sde, function, x)) is not None:
            return multiple * function
        drift, spread = _for_the_user(substituted(sympy.Tuple(sde.drift, sde.spread), {X: x}))
        return drift * function.diff(x) + spread * function.diff(x, 2) / 2

    def scale(self, x: Number) -> Expr:
        """The scale density exp(−∫2·drift/noise²) at a state x, a symbol or a number, as a SymPy expression.

        Its constant factor is one that keeps it short. It is continuous at a kink of the drift or the noise.

        >>> import symfpt as sf, sympy
        >>> sf.Diffusion("-k*x", "1").scale(sympy.Symbol("x"))
        exp(k*x**2)
        """
        sde = self._constant_sde("scale()")
        return _for_the_user(by_exponent(densities_of(sde).scale(_state(sde, x))))

    def speed(self, x: Number) -> Expr:
        """The speed density 2/(noise²·scale) at a state x, a symbol or a number, as a SymPy expression.

        >>> import symfpt as sf, sympy
        >>> sf.Diffusion("-k*x", "1").speed(sympy.Symbol("x"))
        2*exp(-k*x**2)
        """
        sde = self._constant_sde("speed()")
        return _for_the_user(by_exponent(densities_of(sde).speed(_state(sde, x))))

    def solutions(self, s: Number, x: Number) -> tuple[Expr, Expr]:
        """(ψ, φ): the increasing and the decreasing positive solution of generator(f) = s·f, at a state x.

        Each of s and x is a symbol or a number. A regular end reflects. The transform of a passage from x to y is
        ψ(x)/ψ(y) upward, and φ(x)/φ(y) downward.

        >>> import symfpt as sf, sympy
        >>> psi, phi = sf.BrownianMotion(mu=0, sigma=1).solutions(2, sympy.Symbol("x", real=True))
        >>> psi, phi
        (exp(2*x), exp(-2*x))
        """
        sde = self._constant_sde("solutions()")
        psi, phi = solutions_of(sde, guarded(exact("s", s, "complex")), _state(sde, x))
        return portable(psi), portable(phi)

    def stationary_density(self, x: Number) -> Expr:
        """The stationary density at a state x, a symbol or a number, as a SymPy expression. A regular end reflects.

        Where symbols leave it open whether there is one, it is a `Piecewise` with the condition, and 0 otherwise.

        >>> import symfpt as sf, sympy
        >>> sf.Diffusion("x*(a - x)", "sqrt(2)*x").stationary_density(sympy.Symbol("x", positive=True))
        Piecewise((x**(a - 2)*exp(-x)/gamma(a - 1), a > 1), (0, True))
        """
        sde = self._constant_sde("stationary_density()")
        state, law = _state(sde, x), stationary_formulas(sde)
        if law.exists == S.false:
            raise ParameterError(f"this model has no stationary density: {self._why_not_stationary(law.leak)}")
        if not sde.symbols and (doubt := sde.boundary(False).doubt or sde.boundary(True).doubt):
            warn(f"that there is a stationary density is an estimate, since {doubt}")
        return _stationary_density(sde, state)

    def _why_not_stationary(self, leak: Expr | None) -> str:
        """The end that takes the mass; and the condition on the parameters, if their values are what breaks it."""
        where = "one end or the other" if leak is None else f"the end {shown(leak)}"
        reason = f"it needs a finite speed measure, but that is infinite next to {where}"
        sde, own = self._dynamics.sde(S.One), self._dynamics.parameters
        drift, noise = self._dynamics.written(X)
        # A name stands for a value of the sign that it has, so that the condition is one for models like this.
        names = {x: own[x.name] for x in sympy.Tuple(drift, noise).free_symbols - {X}}
        kept = {x: value for x, value in names.items() if value == 0 or value.is_infinite}
        kept |= {
            x: sympy.Symbol(x.name, real=True) for x, value in names.items() if not (x in kept or sign(value) == 1)
        }
        formulas = substituted(sympy.Tuple(drift, noise**2, S.One, sde.low, sde.high), kept)
        needs = [has_finite_speed(formulas, upper) for upper in (False, True)]
        if (
            None in needs
            or sympy.Tuple(sde.low, sde.high).has(*sde.symbols)
            or (condition := all_of(*needs)) in (S.true, S.false)
        ):
            return reason
        return f"{reason}; the condition is {condition}"

    def summary(self) -> Summary:
        """The page that a handbook would have for the model, as a record that prints, and that `to_latex` sets.

        It has the equation, Feller's class of each end with its condition on the symbols, the scale and the speed
        density, ψ and φ with their Wronskian, and the stationary density. They are in its symbols `x` and `s`.

        >>> import symfpt as sf
        >>> sf.Diffusion("a - b*x", "sigma*sqrt(x)").summary().boundaries[0]
        {'regular': 2*a < sigma**2, 'entrance': 2*a >= sigma**2}
        """
        sde, dynamics = self._constant_sde("summary()"), self._dynamics
        taken = {*dynamics.parameters, *map(str, sde.symbols)}
        x = unused_symbol((dynamics.state_name, "y", "z"), taken, **densities_of(sde).assumptions)
        s = unused_symbol(("lambda", "alpha"), {*taken, x.name}, positive=True)
        classes = _classes(sde, False), _classes(sde, True)
        is_open = not sde.symbols and any("open" in each for each in classes)
        exists = None if is_open else stationary_formulas(sde).exists
        drift, noise = map(_for_the_user, dynamics.coefficients(x))
        psi, phi = self.solutions(s, x)
        return Summary(
            x=x,
            s=s,
            drift=drift,
            noise=noise,
            domain=(sde.low, sde.high),
            boundaries=classes,
            scale=self.scale(x),
            speed=self.speed(x),
            psi=psi,
            phi=phi,
            wronskian=portable(_over_scale(wronskian_of(sde, s, x), sde, x)),
            stationary_density=None if exists in (None, S.false) else _stationary_density(sde, x),
            stationary_if=exists,
            _dynamics=dynamics,
        )
