"""What the report on a passage time holds: its moments, its quantiles, an approximant, and a check by simulation.

`data` is report.json, whose format docs/files.md describes. Moments are *certified*, with proven digits, unless the
passage has a schedule (a parameter that changes in time) or a random start; then they come from its law in floats. The
*approximant* is the paper's Laguerre–Gamma series for the density. The *regime* is a few numbers that characterise the
law: the shape of the model's family, such as ρ, the coefficient of variation, and the rate at which the tail decays. An
argument `cumulants` has those of the orders 0 to 4, as FLINT's balls, and they may be infinite.

The paper is Catanzaro and Di Nardo's. A *family* is a standard diffusion to which the model reduces, and its *shape* is
its one parameter. A *ball* is an interval that is proven to hold a value. `law_of(passage)` is the exact statement of a
passage, from which proven values come, and no distribution. A passage is `conditioned` if it is given arrival, T < ∞.
"""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import arb

from ..._base.errors import AccuracyError, AccuracyWarning, ParameterError
from ..._base.inputs import MAX_CLOSED_ORDER, MAX_ORDER, shown, whole
from ..._base.numbers import to_float
from ..._base.version import __version__
from ..._diffusion.families import Family
from ..._io.tables.sample import Sample
from ..._laguerre.approximant import LaguerreGamma
from ..._laws.continuous import TimeDistribution
from ..._laws.forward.marched import TOLERANCE
from ..._laws.paths import TooLong, simulate
from ..._objects.models.diffusion import Diffusion
from ..._objects.passage.passage import Passage
from ..._objects.specification.access import chance_of_arrival, dynamics_of, law_of, numeric_case, unconditioned, varies
from ..._objects.verification.gaps import simulation_gaps

FORMAT_VERSION = 1
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
DEFAULT_PATHS = 50_000
_SECONDS = 20  # a simulation that was not asked for is left out if its work is planned to take longer
_SAMPLE_ORDER = 10  # higher moments of a sample are noise


class Simulation(NamedTuple):
    """The arguments of `Passage.simulate`, as they were typed. Without `n` the user has not asked for a simulation."""

    n: int | None
    dt: str | None
    seed: int | None
    scheme: str
    horizon: str | None


def finite(value: float | None) -> float | str | None:
    """A float as JSON can hold it: infinity becomes text."""
    return value if value is None or math.isfinite(value) else str(value)


def _described(passage: Passage) -> dict[str, Any]:
    """The keys of report.json that say which passage it is."""
    dynamics = dynamics_of(passage)
    equation = {}
    if isinstance(passage.model, Diffusion):
        # A model that the user typed: its drift and its noise, with a symbol for each parameter.
        drift, noise = map(str, dynamics.written(sympy.Symbol(dynamics.state_name, real=True)))
        equation = {"drift": drift, "noise": noise, "domain": list(map(shown, dynamics.bounds))}
    return {
        "format_version": FORMAT_VERSION,
        "symfpt_version": __version__,
        "model": type(passage.model).__name__,
        **equation,
        "parameters": {name: shown(value) for name, value in passage.parameters.items()},
        "direction": passage.direction or "exit",
    }


def certified_values(passage: Passage, order: int, digits: int) -> dict[str, Any]:
    """The passage, and its moments and cumulants as strings of proven digits."""
    evaluator = passage.certified(digits)
    order = whole("order", order, 1, MAX_ORDER)
    return _described(passage) | {
        "probability": repr(chance_of_arrival(passage, digits)),
        "certain": bool(law_of(passage).happens),  # whether it surely arrives, without the condition
        "given_arrival": passage.conditioned,
        "digits": digits,
        "moments": list(map(repr, evaluator.moments(order))),
        "cumulants": list(map(repr, evaluator.cumulants(order))),
    }


def _quantiles(law: TimeDistribution) -> dict[str, float]:
    return dict(zip(map(str, QUANTILES), law.ppf(QUANTILES).tolist(), strict=True))


@dataclass
class Report:
    """The `data` of report.json, and the laws and the simulated sample that the figure draws.

    Where arrival is not certain, everything but the probability is given arrival.
    """

    passage: Passage
    data: dict[str, Any]
    exact: TimeDistribution | None = None
    approximant: LaguerreGamma | None = None
    sample: Sample | None = None
    #: The approximant that has the moments of the simulated sample.
    from_sample: LaguerreGamma | None = None
    notes: list[str] = field(default_factory=list)

    def _add_exact_law(self) -> None:
        try:
            self.exact = self.exact or self.passage.distribution()
            self.data["quantiles"] = _quantiles(self.exact)
        except (AccuracyError, ParameterError) as error:
            self.exact = None
            self.notes.append(f"there is no density: {error}")

    def _add_regime(self, cumulants: list[arb], shape: dict[str, float]) -> None:
        """Add the regime, and the ratios k·κₖ/κₖ₊₁ of the cumulants, which are all equal for a gamma law."""
        has_cv = cumulants[2].is_finite() and not cumulants[1].is_zero()
        cv = float(cumulants[2].sqrt() / cumulants[1]) if has_cv else None
        try:
            decay_rate = float(self.exact.hazard(math.inf)) if self.exact else None
        except AccuracyError:
            decay_rate = None
        self.data["regime"] = {**shape, "cv": cv, "decay_rate": decay_rate}
        self.data["cumulant_ratios"] = None
        if has_cv and cumulants[4].is_finite():
            self.data["cumulant_ratios"] = [float(k * cumulants[k] / cumulants[k + 1]) for k in (1, 2, 3)]

    def _add_approximant(self, order: int | None, tol: str | None, *, is_optional: bool) -> None:
        """Add the approximant. If it `is_optional`, a failure is only noted."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # it becomes a note
            try:
                self.approximant = fitted = self.passage.laguerre(order, tol=tol)
            except (AccuracyError, ParameterError) as error:
                if not is_optional:
                    raise
                self.notes.append(f"there is no Laguerre–Gamma approximant: {error}")
                return
        self.notes += fitted.notes
        self.data["laguerre"] = {
            "alpha": fitted.alpha,  # The gamma density has the shape α + 1 and the rate β.
            "beta": fitted.beta,
            "order": fitted.order,
            "coefficients": fitted.coefficients.tolist(),
            "correction": fitted.correction,  # the negative mass that was removed
            "l1_error": fitted.error(),
            "quantiles": _quantiles(fitted),
        }

    def _add_simulation(self, cumulants: list[arb], simulation: Simulation) -> None:
        """Simulate, and check the mean and the variance; or the share that arrived, where a horizon cuts them off."""
        n, dt, seed, scheme, horizon = simulation
        paths = DEFAULT_PATHS if n is None else n
        budget = {"budget": _SECONDS} if n is None else {}
        try:
            case = numeric_case(self.passage, "a report")  # the passage as the simulator takes it
            sample = simulate(case, paths, dt, seed, scheme, horizon, None, None, **budget)
        except TooLong:
            if n is not None:
                raise
            self.notes.append("the simulation was left out, since its paths are too long; give --horizon or --n")
            return
        self.sample = sample
        censored = int(sample.censored.sum())
        results: dict[str, Any] = {"paths": len(sample), "censored": censored, "scheme": scheme, "seed": seed}
        self.data["simulation"] = results
        if not self.exact:
            return
        if horizon is not None and (censored or not cumulants[4].is_finite()):
            chance = float(self.exact.cdf(float(horizon)))
            share = 1 - censored / len(sample)
            error = math.sqrt(chance * (1 - chance) / len(sample))
            gap = (share - chance) / error if error else None
            results["share_arrived"] = {"value": share, "standard_errors_from_theory": gap}
            return
        # The sample's mean and variance, each with its distance from the theory in standard errors.
        checks = simulation_gaps(sample.times, list(map(float, cumulants)))
        for name, (value, gap) in zip(("mean", "variance"), checks, strict=True):
            results[name] = {"value": value, "standard_errors_from_theory": gap}
        if self.approximant and np.ptp(sample.times):
            self.from_sample = LaguerreGamma.from_sample(sample, min(self.approximant.order, _SAMPLE_ORDER))


def _from_floats(passage: Passage, order: int) -> tuple[Report, list[arb]]:
    """The start of a report with a schedule or a random start, where nothing is certified; and the first cumulants."""
    order = whole("order", order, 1, MAX_CLOSED_ORDER)
    law = unconditioned(passage).distribution()
    chance = float(law.cdf(math.inf))
    certain = not law.sf(math.inf)
    passage = unconditioned(passage) if certain else passage.conditional()
    data = _described(passage) | {"probability": f"{chance:.8g}", "certain": certain, "given_arrival": not certain}
    report = Report(passage, data | dict.fromkeys(("digits", "moments", "cumulants", "float_moments")))
    report.exact = law if certain else passage.distribution()
    try:
        moments = [report.exact.moment(k) for k in range(order + 1)]
        mean, variance, skew, excess = report.exact.stats("mvsk")
    except AccuracyError as error:
        report.notes.append(f"there are no moments: {error}")
        return report, [arb(0), *[arb(math.inf)] * 4]
    cumulants = [0.0, mean, variance, skew * variance**1.5, excess * variance**2]
    report.data["float_moments"] = {
        "relative_error": TOLERANCE,  # to which two solutions of the forward equation must agree
        "moments": list(map(finite, moments)),
        "cumulants": list(map(finite, cumulants[: order + 1])),
    }
    return report, list(map(arb, cumulants))


def _shape(passage: Passage) -> dict[str, float]:
    """The shape of the passage's family under its name, if it has one."""
    # A law has a problem for each threshold, all with one generator: a family, or any other SDE.
    family = law_of(passage).problems[0].generator
    if isinstance(family, Family) and family.shape_symbol:
        return {family.shape_symbol: to_float(family.shape)}
    return {}


def build(
    passage: Passage, digits: int, moments: int, order: int | None, tol: str | None, simulation: Simulation
) -> Report:
    """The report, with so many `moments` to so many `digits`. `order` and `tol` are those of `Passage.laguerre`."""
    is_certified = not varies(passage)  # It has no schedule and no random start.
    if is_certified:
        passage = passage.conditional()
        report = Report(passage, certified_values(passage, moments, digits))
        cumulants = [ball.arb for ball in passage.certified(17).cumulants(4)]
    else:
        report, cumulants = _from_floats(passage, moments)
    report.data |= dict.fromkeys(("quantiles", "laguerre", "simulation"))
    report._add_exact_law()
    report._add_regime(cumulants, _shape(passage) if is_certified else {})
    if report.exact:
        has_moments = law_of(passage).has_moments if is_certified else cumulants[4].is_finite()
        if has_moments:
            report._add_approximant(order, tol, is_optional=not is_certified and order is None and tol is None)
        elif is_certified or report.data["float_moments"]:  # Otherwise a note says already that there are none.
            which = "a moment" if cumulants[1].is_finite() else "the mean"
            report.notes.append(f"{which} is infinite, so there is no Laguerre–Gamma approximant")
    report._add_simulation(cumulants, simulation)
    report.data["notes"] = report.notes
    return report
