"""What a report holds. `data` is report.json; docs/files.md describes its format."""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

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
from ..._laws.paths import TooLong, simulate, simulation_gaps
from ..._objects.models.diffusion import Diffusion
from ..._objects.passage.passage import Passage
from ..._objects.specification.access import dynamics_of, law_of, numeric_case, unconditioned, varies

FORMAT_VERSION = 1
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
DEFAULT_PATHS = 50_000
_SECONDS = 20  # a simulation that was not asked for is left out if its work is planned to take longer
_SAMPLE_ORDER = 10  # higher moments of a sample are noise


def finite(value: float | None) -> float | str | None:
    """A float as JSON can hold it: infinity becomes text."""
    return value if value is None or math.isfinite(value) else str(value)


def _described(passage: Passage) -> dict[str, Any]:
    """The keys of report.json that say which passage it is."""
    dynamics, own = dynamics_of(passage), {}
    if isinstance(passage.model, Diffusion):
        drift, noise = map(str, dynamics.written(sympy.Symbol(dynamics.state_name, real=True)))
        own = {"drift": drift, "noise": noise, "domain": list(map(shown, dynamics.bounds))}
    return {
        "format_version": FORMAT_VERSION,
        "symfpt_version": __version__,
        "model": type(passage.model).__name__,
        **own,
        "parameters": {name: shown(value) for name, value in passage.parameters.items()},
        "direction": passage.direction or "exit",
    }


def certified_values(passage: Passage, order: int, digits: int) -> dict[str, Any]:
    """The passage, and its moments and cumulants as strings of proven digits."""
    evaluator, order = passage.certified(digits), whole("order", order, 1, MAX_ORDER)
    return _described(passage) | {
        "probability": repr(unconditioned(passage).certified(digits).probability()),
        "certain": bool(law_of(passage).happens),
        "given_arrival": passage.conditioned,
        "digits": digits,
        "moments": list(map(repr, evaluator.moments(order))),
        "cumulants": list(map(repr, evaluator.cumulants(order))),
    }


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
    from_sample: LaguerreGamma | None = None
    notes: list[str] = field(default_factory=list)

    def _add_theory(self, cumulants: list[arb]) -> None:
        family, regime = None if varies(self.passage) else law_of(self.passage).problems[0].generator, dict[str, Any]()
        if isinstance(family, Family) and family.shape_symbol:
            regime[family.shape_symbol] = to_float(family.shape)
        spread = cumulants[2].is_finite() and not cumulants[1].is_zero()
        regime["cv"] = float(cumulants[2].sqrt() / cumulants[1]) if spread else None
        try:
            regime["decay_rate"] = self.exact and float(self.exact.hazard(math.inf))
        except AccuracyError:
            regime["decay_rate"] = None
        self.data["regime"] = regime
        self.data["cumulant_ratios"] = (
            [float(k * cumulants[k] / cumulants[k + 1]) for k in (1, 2, 3)]
            if spread and cumulants[4].is_finite()
            else None
        )

    def _add_approximant(self, order: int | None, tol: str | None) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # it becomes a note
            try:
                self.approximant = fitted = self.passage.laguerre(order, tol=tol)
            except (AccuracyError, ParameterError) as error:
                if not varies(self.passage) or (order, tol) != (None, None):
                    raise
                self.notes.append(f"there is no Laguerre–Gamma approximant: {error}")
                return
        self.notes += fitted.notes
        self.data["laguerre"] = {
            "alpha": fitted.alpha,
            "beta": fitted.beta,
            "order": fitted.order,
            "coefficients": fitted.coefficients.tolist(),
            "correction": fitted.correction,
            "l1_error": fitted.error(),
            "quantiles": dict(zip(map(str, QUANTILES), fitted.ppf(QUANTILES).tolist(), strict=True)),
        }

    def _add_simulation(
        self, cumulants: list[arb], n: int | None, dt: str | None, seed: int | None, scheme: str, horizon: str | None
    ) -> None:
        try:
            budget = {"budget": _SECONDS} if n is None else {}
            sample = simulate(
                numeric_case(self.passage, "a report"),
                DEFAULT_PATHS if n is None else n,
                dt,
                seed,
                scheme,
                horizon,
                None,
                None,
                **budget,
            )
        except TooLong:
            if n is not None:
                raise
            self.notes.append("the simulation was left out, since its paths are too long; give --horizon or --n")
            return
        self.sample, count, late = sample, len(sample), int(sample.censored.sum())
        checks: dict[str, Any] = {}
        if horizon is not None and self.exact and (late or not cumulants[4].is_finite()):
            chance = float(self.exact.cdf(float(horizon)))
            error = math.sqrt(chance * (1 - chance) / count)
            checks["share_arrived"] = 1 - late / count, (1 - late / count - chance) / error if error else None
        elif self.exact:
            checks = dict(
                zip(("mean", "variance"), simulation_gaps(sample.times, list(map(float, cumulants))), strict=True)
            )
            if self.approximant and np.ptp(sample.times):
                order = min(self.approximant.order, _SAMPLE_ORDER)
                self.from_sample = LaguerreGamma.from_sample(sample, order)
        self.data["simulation"] = {"paths": count, "censored": late, "scheme": scheme, "seed": seed} | {
            name: {"value": value, "standard_errors_from_theory": gap} for name, (value, gap) in checks.items()
        }


def _from_floats(passage: Passage, order: int) -> tuple[Report, list[arb]]:
    """The start of a report with a schedule or a random start, where nothing is certified; and the first cumulants."""
    order, law = whole("order", order, 1, MAX_CLOSED_ORDER), unconditioned(passage).distribution()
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
        "relative_error": TOLERANCE,
        "moments": list(map(finite, moments)),
        "cumulants": list(map(finite, cumulants[: order + 1])),
    }
    return report, list(map(arb, cumulants))


def build(
    passage: Passage, digits: int, moments: int, order: int | None, tol: str | None, simulation: dict[str, Any]
) -> Report:
    """The report. `order` and `tol` are those of `laguerre`, and `simulation` has the arguments of `simulate`."""
    if varies(passage):
        report, cumulants = _from_floats(passage, moments)
    else:
        report = Report(given := passage.conditional(), certified_values(given, moments, digits))
        cumulants = [ball.arb for ball in given.certified(17).cumulants(4)]
    passage = report.passage
    report.data |= dict.fromkeys(("quantiles", "laguerre", "simulation"))
    try:
        report.exact = report.exact or passage.distribution()
        report.data["quantiles"] = dict(zip(map(str, QUANTILES), report.exact.ppf(QUANTILES).tolist(), strict=True))
    except (AccuracyError, ParameterError) as error:
        report.exact = None
        report.notes.append(f"there is no density: {error}")
    report._add_theory(cumulants)
    if report.exact and (cumulants[4].is_finite() if varies(passage) else law_of(passage).has_moments):
        report._add_approximant(order, tol)
    elif report.exact and report.data.get("float_moments", True):
        which = "a moment" if cumulants[1].is_finite() else "the mean"
        report.notes.append(f"{which} is infinite, so there is no Laguerre–Gamma approximant")
    report._add_simulation(cumulants, **simulation)
    report.data["notes"] = report.notes
    return report
