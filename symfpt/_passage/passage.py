"""The passage: a thin front on the closed forms, the certified values, the densities and the simulator."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from sympy import Expr, S

from .. import _paths as _simulation
from .._basics.caching import cached_property
from .._basics.errors import AccuracyError, ParameterError
from .._basics.inputs import MAX_CLOSED_ORDER, MAX_DIGITS, choice, constant, exact, refuse, warn_of_radius, whole
from .._basics.numbers import guarded, never, sign
from .._certified.evaluator import Certified
from .._certified.law import Law
from .._closed import formulas
from .._closed.asymptotic import Asymptotic, asymptotic
from .._closed.special import Differentiable
from .._families import Problem
from .._floats.exact import Distribution
from .._laguerre import choices
from .._laguerre.approximant import LaguerreGamma
from .._models.base import Model, shown
from .._samples.sample import Sample

if TYPE_CHECKING:
    from .verification import Verification


@dataclass(frozen=True, repr=False)
class Passage:
    """A first-passage time T. Get one from `Model.first_passage` or `Model.first_exit`.

    A passage to a threshold has `threshold`, `direction` and perhaps `before`; an exit has `lower` and `upper`.
    """

    model: Model
    x0: Expr
    threshold: Expr | None = None
    direction: str | None = None
    before: Expr | None = None
    lower: Expr | None = None
    upper: Expr | None = None
    conditioned: bool = False

    @classmethod
    def _to_threshold(cls, model: Model, x0: Any, threshold: Any, direction: Any, before: Any) -> "Passage":
        x0 = constant("x0", x0, model._states, 3)
        threshold = constant("threshold", threshold, model._states, 3)
        before = None if before is None else constant("before", before, model._states, 3)
        if not (side := sign(threshold - x0)) and side is not None:
            threshold, side = x0, before is not None and sign(x0 - before)
        found = {1: "up", -1: "down"}.get(side or 0)
        if direction is not None:
            direction = choice("direction", direction, ("up", "down"))
            if found not in (None, direction):
                raise refuse("direction", direction, f"{found!r} from {shown(x0)} to {shown(threshold)}")
        elif not found and threshold != x0:
            raise ParameterError(f"give direction='up' or 'down': it is open whether {x0} is below {threshold}")
        direction = direction or found or "up"
        if before is not None and never(x0 - before, 1 if direction == "up" else -1):
            where = "below" if direction == "up" else "above"
            raise refuse("before", before, f"{where} x0 = {shown(x0)}, on the other side from the threshold")
        return cls(model, x0, threshold, direction, before)

    @classmethod
    def _out_of_band(cls, model: Model, x0: Any, lower: Any, upper: Any) -> "Passage":
        x0 = constant("x0", x0, model._states, 3)
        lower, upper = constant("lower", lower, model._states, 3), constant("upper", upper, model._states, 3)
        if never(upper - lower, 1):
            raise refuse("upper", upper, f"above lower = {shown(lower)}")
        sides = sign(x0 - lower), sign(upper - x0)
        if -1 in sides:
            raise refuse("x0", x0, f"between lower = {shown(lower)} and upper = {shown(upper)}")
        x0 = (lower, upper)[sides.index(0)] if 0 in sides else x0
        return cls(model, x0, lower=lower, upper=upper)

    @property
    def _levels(self) -> dict[str, Expr]:
        names = ("x0", "threshold", "before", "lower", "upper")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def parameters(self) -> dict[str, Expr]:
        """The model's parameters and the levels, by the names that `replace` takes."""
        return self.model.parameters | self._levels

    @property
    def _symbols(self) -> set[Expr]:
        return set().union(*(value.free_symbols for value in self.parameters.values()))

    @cached_property
    def _law(self) -> Law:
        equation, scale, rate, increasing = (model := self.model._guarded())._reduce()

        def problem(up: bool, *levels: Expr | None) -> Problem:
            states = (guarded(model._state(guarded(x))) for x in (self.x0, *levels) if x is not None)
            return Problem(equation, up == increasing, scale, rate, *states)

        if self.threshold is not None:
            return Law((problem(self.direction == "up", self.threshold, self.before),), self.conditioned)
        if self.x0 in (self.lower, self.upper):
            return Law((problem(True, self.x0),))
        return Law((problem(True, self.upper, self.lower), problem(False, self.lower, self.upper)))

    def _numeric(self, call: str) -> Law:
        if symbols := self._symbols:
            names = ", ".join(sorted(map(str, symbols)))
            raise ParameterError(f"{call} needs numbers, but the passage has the symbols {names}; use replace(...)")
        return self._law

    def _spread_out(self, call: str) -> None:
        if self._law.immediate:
            raise ParameterError(f"{call} needs a density, but the start is on the threshold, so T = 0")

    def _with_moments(self, call: str) -> None:
        self._spread_out(call)
        if self._law.certain == S.false:
            raise ParameterError(
                f"{call} needs finite moments, but this passage may never happen: "
                "use conditional() first, or the exact law, distribution()"
            )
        if self._law.has_moments == S.false:
            raise ParameterError(
                f"{call} needs finite moments, but at ρ = 0 the mean is infinite: use the exact law, distribution()"
            )

    def _unconditioned(self) -> "Passage":
        return replace(self, conditioned=False)

    def replace(self, **values: Any) -> "Passage":
        """The passage with other parameters or levels. Its direction follows the new numbers."""
        for name in values.keys() - self.parameters.keys() - ({"before", "direction"} if self.direction else set()):
            raise refuse("a name to replace", name, "one of " + ", ".join(self.parameters))
        model = replace(self.model, **{name: values.pop(name) for name in self.model.parameters if name in values})
        levels = self._levels | values
        if self.direction is None:
            return replace(model.first_exit(**levels), conditioned=self.conditioned)
        gap = exact("threshold", levels["threshold"], model._states) - exact("x0", levels["x0"], model._states)
        levels.setdefault("direction", None if sign(gap) else self.direction)
        return replace(model.first_passage(**levels), conditioned=self.conditioned)

    def conditional(self) -> "Passage":
        """The passage, given that it happens."""
        return self if self._law.certain == S.true else replace(self, conditioned=True)

    def moment(self, k: int) -> Expr:
        """E Tᵏ in closed form, to order 20."""
        return formulas.moment(self._law, whole("the order k of a closed form", k, 0, MAX_CLOSED_ORDER))

    def cumulant(self, k: int) -> Expr:
        """The cumulant of order k in closed form, to order 20."""
        return formulas.cumulant(self._law, whole("the order k of a closed form", k, 0, MAX_CLOSED_ORDER))

    def mean(self) -> Expr:
        """E T in closed form; infinite if the passage may not happen."""
        return self.cumulant(1)

    def variance(self) -> Expr:
        """Var T in closed form."""
        return self.cumulant(2)

    def laplace(self, s: Any) -> Expr:
        """E exp(−sT) in closed form. Where Re s ≤ −λ₁ it is the analytic continuation."""
        warn_of_radius("s", s, 2)
        return formulas.laplace(self._law, guarded(exact("s", s, "complex")))

    def probability(self) -> Expr:
        """The probability that the passage happens, in closed form."""
        return self.laplace(0)

    def asymptotic(self, k: int = 1, terms: int | None = None) -> Asymptotic:
        """The paper's divergent downward series for cumulant k, cut after `terms` or where it is best."""
        return asymptotic(self._law, whole("the order k", k, 1, MAX_CLOSED_ORDER), terms, not self._symbols)

    def certified(self, digits: int = 30) -> Certified:
        """An evaluator whose values are balls, proven to hold the truth to this many digits."""
        digits = whole("digits", digits, 1, MAX_DIGITS)
        if any(any(node.orders) for value in self.parameters.values() for node in value.atoms(Differentiable)):
            raise AccuracyError("an input holds a derivative of a closed form, which has no proven bound")
        return Certified(self._numeric("certified()"), digits)

    def distribution(self) -> Distribution:
        """The exact law in floats, with the methods of a frozen `scipy.stats` distribution."""
        self._spread_out("distribution()")
        return Distribution(self._numeric("distribution()"), self)

    def laguerre(
        self, order: int | None = None, *, tol: Any = None, alpha: Any = None, beta: Any = None, positive: bool = True
    ) -> LaguerreGamma:
        """The paper's approximant: of this order, by its stopping rules, or within an L¹ distance `tol`.

        With `tol`, `order` is the highest order to try.
        """
        self._with_moments("laguerre()")
        if tol is not None:
            law = self._numeric("laguerre(tol=...)")
            return LaguerreGamma(choices.for_tolerance(law, tol, order, alpha, beta, positive), positive)
        symbolic = self._symbols or any(getattr(value, "free_symbols", None) for value in (alpha, beta))
        choose = choices.for_symbols if symbolic else choices.for_passage
        return LaguerreGamma(choose(self._law, order, alpha, beta), positive)

    def simulate(
        self,
        n: int,
        *,
        dt: Any = None,
        seed: Any = None,
        scheme: str = "bridge",
        horizon: Any = None,
        digits: int | None = None,
        executor: Executor | None = None,
    ) -> Sample:
        """The times of n simulated paths. Those that have not arrived by the horizon are censored there.

        `scheme="lie-trotter"` is the paper's, which looks for crossings on the grid only. With `digits`, mpmath
        runs the same paths, and the sample's `precise` holds their times.
        """
        return _simulation.simulate(self._numeric("simulate()"), n, dt, seed, scheme, horizon, digits, executor)

    def verify(
        self,
        digits: int = 50,
        *,
        claim: Any = None,
        moment: int | None = None,
        cumulant: int | None = None,
        seed: Any = 0,
    ) -> "Verification":
        """A table of how far independent routes agree; true if they all do.

        With `claim`, it checks that formula for the given `moment` or `cumulant` instead.
        """
        from .verification import verify

        return verify(self, digits, claim, moment, cumulant, seed)

    def __repr__(self) -> str:
        levels = ", ".join(f"{name}={shown(value)}" for name, value in self._levels.items())
        levels += f", direction={self.direction!r}" if self.direction and self._symbols else ""
        call = "first_passage" if self.direction else "first_exit"
        return f"{self.model!r}.{call}({levels})" + ".conditional()" * self.conditioned

    def _repr_latex_(self) -> str:
        from .._typesetting.printer import passage_latex

        return f"${passage_latex(self)}$"
