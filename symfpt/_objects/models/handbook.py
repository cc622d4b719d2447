"""The methods of a model that give the formulas of the process itself, as a handbook of diffusions would.

For dX = drift dt + noise dW, the generator is f ↦ drift·f′ + noise²·f″/2. The scale density is exp(−∫2·drift/noise²),
and the speed density is 2/(noise²·scale); normalised, that is the stationary density. ψ and φ are the increasing and
the decreasing positive solution of generator(f) = s·f. The methods check their arguments, get these from `_formulas`,
and put them in the form that users get.

A *schedule* is a parameter that depends on the time; `_constant_sde` gives the equation as an `Sde`, and refuses one.
In its formulas X is the state, and the `spread` is noise². A *stretch* lies between two kinks of the coefficients.
`with_proven_digits` guards a number from SymPy's guesses at its sign, and `never(value, 1)` says it cannot be positive.
"""

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.errors import AccuracyError, ParameterError, warn
from ..._base.inputs import Number, exact, refuse, shown
from ..._base.numbers import never, sign, with_proven_digits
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
from ..._formulas.short import shortened
from ..._formulas.solvable.eigenfunctions import eigenvalue
from ..._formulas.solvable.fundamental_formulas import solutions_of, wronskian_of
from ..specification.dynamics import Dynamics
from .equation import Equation
from .summary import Summary, unused_symbol


def _for_the_user(formula: Expr) -> Expr:
    """The formula with SymPy's own absolute values, in a form that `lambdify` gets right."""
    return portable(formula.replace(lambda node: isinstance(node, Abs), lambda node: node.doit(deep=False)))


def _density_for_the_user(density: Expr, given: Boolean = S.true) -> Expr:
    """A density with its integrals of powers done, and shortened if it has sums of exponentials, which may be cosh."""
    density = by_exponent(density, given)
    has_sums = any(isinstance(term.as_coeff_Mul()[1], sympy.exp) for f in density.atoms(sympy.Add) for term in f.args)
    return _for_the_user(shortened(density) if has_sums else density)


def _checked_state(sde: Sde, x: Number) -> Expr:
    """A state as the user gave it, which must not be known to lie outside the domain or on an end."""
    state = with_proven_digits(exact("x", x))
    for end, inward in ((sde.low, 1), (sde.high, -1)):
        if end.is_finite and never(inward * (state - end), 1):
            raise refuse("x", x, f"inside the domain from {shown(sde.low)} to {shown(sde.high)}")
    return state


def _classes_of_end(sde: Sde, *, upper: bool) -> dict[str, Boolean]:
    """Feller's classes that an end may have, each with its condition. One that is not proven is "open"."""
    if sde.symbols:
        return feller_classes(sde.formulas, upper)
    try:
        end = sde.boundary(upper)
    except AccuracyError:
        return {"open": S.true}
    # `doubt` says why a class is only an estimate, if it is.
    return {"open" if end.doubt else end.name: S.true}


def _stationary_density(sde: Sde, x: Expr) -> Expr:
    """The stationary density at x where the symbols let it exist, and 0 otherwise."""
    # It has a density for each stretch, their normalising `divisor`, and the condition under which it `exists`.
    law = stationary_formulas(sde)
    unnormalised = densities_of(sde).by_stretch(law.densities, x)
    density = _density_for_the_user(unnormalised, law.exists)
    return sympy.Piecewise((density / law.divisor, law.exists), (S.Zero, True))


def _condition_for_stationarity(dynamics: Dynamics) -> Boolean | None:
    """The condition on the names of the parameters under which the speed measure is finite; None if it is not known.

    A name stands for a value of the sign that it has, so that the condition is one for models like this one.
    """
    sde = dynamics.sde(S.One)
    if sympy.Tuple(sde.low, sde.high).has(*sde.symbols):
        return None
    drift, noise = dynamics.written(X)  # with a symbol for each parameter
    stand_ins = {}
    for name in sympy.Tuple(drift, noise).free_symbols - {X}:
        value = dynamics.parameters[name.name]
        if value == 0 or value.is_infinite:
            stand_ins[name] = value
        elif sign(value) != 1:
            stand_ins[name] = sympy.Symbol(name.name, real=True)
    formulas = substituted(sympy.Tuple(drift, noise**2, S.One, sde.low, sde.high), stand_ins)
    at_each_end = [has_finite_speed(formulas, upper) for upper in (False, True)]
    return None if None in at_each_end else all_of(*at_each_end)


def _why_not_stationary(dynamics: Dynamics, end: Expr | None) -> str:
    """In words: the `end` that takes the mass, and the condition on the parameters if their values break it."""
    where = "one end or the other" if end is None else f"the end {shown(end)}"
    reason = f"it needs a finite speed measure, but that is infinite next to {where}"
    condition = _condition_for_stationarity(dynamics)
    if condition in (None, S.true, S.false):
        return reason
    return f"{reason}; the condition is {condition}"


def _is_empty_integral(node: Expr) -> bool:
    return isinstance(node, sympy.Integral) and bool(node.is_zero)


def _wronskian(sde: Sde, s: Expr, x: Expr) -> Expr:
    """(ψ′φ − ψφ′)/scale, which is a constant. Where x does not cancel by itself, it is given a value."""
    densities = densities_of(sde)
    first = densities.stretches[0]  # between the lower end and the first kink
    point = {x: point_between(first.low, first.high)}
    scale = first.scale.xreplace({densities.z: x})

    def over_scale(part: Expr) -> Expr:
        if part.is_Piecewise:
            return sympy.Piecewise(*((over_scale(value), substituted(when, point)) for value, when in part.args))
        at_point = substituted(merged(part / scale), point)
        return at_point.replace(_is_empty_integral, lambda _: S.Zero)

    return portable(over_scale(wronskian_of(sde, s, x)))


@methods_with_progress
class Handbook(Equation):
    """The methods of `Model` that give formulas without a threshold."""

    def generator(self, f: Expr, x: Expr) -> Expr:
        """The generator applied to a function: drift·f′ + noise²·f″/2.

        Parameters
        ----------
        f : sympy.Expr
            An expression in x.
        x : sympy.Symbol
            The state.

        Returns
        -------
        sympy.Expr
            The result. A schedule stays in it, with ``symfpt.time``.

        Raises
        ------
        ParameterError
            If f is text, or x is no symbol or is one of the model's own.

        Examples
        --------
        >>> import symfpt as sf, sympy
        >>> x = sympy.Symbol("x", positive=True)
        >>> sf.Feller(kappa=1, theta=2, sigma=1).generator(x**2, x).expand()
        -2*x**2 + 5*x
        """
        if not isinstance(x, sympy.Symbol):
            raise refuse("x", x, "a SymPy symbol")
        if isinstance(f, str):
            raise refuse("f", f, "a SymPy expression")
        function = f if isinstance(f, Expr) else exact("f", f)
        sde = self._dynamics.sde(S.One)
        if x in sde.symbols:
            raise refuse("x", x, "a symbol that is not in the model's parameters")

        multiple = eigenvalue(sde, function, x)  # SymPy would not see that ψ and φ give multiples of themselves.
        if multiple is not None:
            return multiple * function
        drift, spread = _for_the_user(substituted(sympy.Tuple(sde.drift, sde.spread), {X: x}))
        return drift * function.diff(x) + spread * function.diff(x, 2) / 2

    def scale(self, x: Number) -> Expr:
        """The scale density exp(−∫2·drift/noise²).

        Its constant factor is one that keeps it short. It is continuous at a kink of the drift or the noise.

        Parameters
        ----------
        x : number or SymPy expression
            A state inside the domain.

        Returns
        -------
        sympy.Expr
            The density at x.

        Raises
        ------
        ParameterError
            If the model has a schedule, or x is not inside the domain.

        Examples
        --------
        >>> import symfpt as sf, sympy
        >>> sf.Diffusion("-k*x", "1").scale(sympy.Symbol("x"))
        exp(k*x**2)
        """
        sde = self._constant_sde("scale()")
        return _density_for_the_user(densities_of(sde).scale(_checked_state(sde, x)))

    def speed(self, x: Number) -> Expr:
        """The speed density 2/(noise²·scale).

        Parameters
        ----------
        x : number or SymPy expression
            A state inside the domain.

        Returns
        -------
        sympy.Expr
            The density at x.

        Raises
        ------
        ParameterError
            If the model has a schedule, or x is not inside the domain.

        Examples
        --------
        >>> import symfpt as sf, sympy
        >>> sf.Diffusion("-k*x", "1").speed(sympy.Symbol("x"))
        2*exp(-k*x**2)
        """
        sde = self._constant_sde("speed()")
        return _density_for_the_user(densities_of(sde).speed(_checked_state(sde, x)))

    def solutions(self, s: Number, x: Number) -> tuple[Expr, Expr]:
        """The increasing and the decreasing positive solution of generator(f) = s·f. A regular end reflects.

        The transform of a passage from x to y is ψ(x)/ψ(y) upward, and φ(x)/φ(y) downward.

        Parameters
        ----------
        s : number or SymPy expression
            The rate of discount.
        x : number or SymPy expression
            A state inside the domain.

        Returns
        -------
        psi, phi : sympy.Expr
            ψ and φ at x.

        Raises
        ------
        ParameterError
            If the model has a schedule, or x is not inside the domain.

        Examples
        --------
        >>> import symfpt as sf, sympy
        >>> sf.BrownianMotion(mu=0, sigma=1).solutions(2, sympy.Symbol("x", real=True))
        (exp(2*x), exp(-2*x))
        """
        sde = self._constant_sde("solutions()")
        psi, phi = solutions_of(sde, with_proven_digits(exact("s", s, "complex")), _checked_state(sde, x))
        return portable(shortened(psi)), portable(shortened(phi))

    def stationary_density(self, x: Number) -> Expr:
        """The stationary density, as a formula. A regular end reflects.

        Parameters
        ----------
        x : number or SymPy expression
            A state inside the domain.

        Returns
        -------
        sympy.Expr
            The density at x. Where symbols leave it open whether there is one, it is a ``Piecewise`` with the
            condition, and 0 otherwise.

        Raises
        ------
        ParameterError
            If there is none, with the reason; if the model has a schedule; or if x is not inside the domain.

        Warns
        -----
        AccuracyWarning
            If its existence is only an estimate.

        Examples
        --------
        >>> import symfpt as sf, sympy
        >>> sf.Diffusion("x*(a - x)", "sqrt(2)*x").stationary_density(sympy.Symbol("x", positive=True))
        Piecewise((x**(a - 2)*exp(-x)/gamma(a - 1), a > 1), (0, True))
        """
        sde = self._constant_sde("stationary_density()")
        state = _checked_state(sde, x)
        law = stationary_formulas(sde)
        if law.exists == S.false:
            reason = _why_not_stationary(self._dynamics, law.leak)  # an end of infinite speed measure
            raise ParameterError(f"this model has no stationary density: {reason}")
        if not sde.symbols:
            doubt = sde.boundary(False).doubt or sde.boundary(True).doubt
            if doubt:
                warn(f"that there is a stationary density is an estimate, since {doubt}")
        return _stationary_density(sde, state)

    def summary(self) -> Summary:
        """The page that a handbook would have for the model.

        Returns
        -------
        Summary
            A record that prints, and that `to_latex` sets. It has the equation, Feller's class of each end with its
            condition on the symbols, the scale and the speed density, ψ and φ with their Wronskian, and the stationary
            density. They are in its symbols ``x`` and ``s``.

        Raises
        ------
        ParameterError
            If the model has a schedule.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Diffusion("a - b*x", "sigma*sqrt(x)").summary().boundaries[0]
        {'regular': 2*a < sigma**2, 'entrance': 2*a >= sigma**2}
        """
        sde = self._constant_sde("summary()")
        dynamics = self._dynamics
        taken = {*dynamics.parameters, *map(str, sde.symbols)}
        x = unused_symbol((dynamics.state_name, "y", "z"), taken, **densities_of(sde).assumptions)
        s = unused_symbol(("lambda", "alpha"), {*taken, x.name}, positive=True)

        classes = _classes_of_end(sde, upper=False), _classes_of_end(sde, upper=True)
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
            wronskian=_wronskian(sde, s, x),
            stationary_density=None if exists in (None, S.false) else _stationary_density(sde, x),
            stationary_if=exists,
            _dynamics=dynamics,
        )
