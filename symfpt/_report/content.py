"""What a report holds. `data` is report.json; docs/files.md describes its format."""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

from .._basics.errors import AccuracyError, AccuracyWarning, ParameterError
from .._basics.inputs import MAX_ORDER, shown, whole
from .._basics.numbers import to_float
from .._basics.version import __version__
from .._families import Family
from .._floats.exact import Distribution
from .._laguerre.approximant import LaguerreGamma
from .._passage.passage import Passage
from .._passage.setting import dynamics_of, law_of, unconditioned
from .._paths import TooLong, simulate, simulation_gaps
from .._samples.sample import Sample

FORMAT_VERSION = 1
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_PATHS, _SECONDS = 50_000, 20


def finite(value: float | None) -> float | str | None:
    """JSON has no infinity."""
    return value if value is None or math.isfinite(value) else str(value)


def certified_values(passage: Passage, order: int, digits: int) -> dict[str, Any]:
    """The passage, and its moments and cumulants as strings of proven digits."""
    evaluator, order = passage.certified(digits), whole("order", order, 1, MAX_ORDER)
    dynamics = dynamics_of(passage)
    own = {}
    if dynamics.reduce() is None:
        drift, noise = map(str, dynamics.written(sympy.Symbol(dynamics.state_name, real=True)))
        own = {"drift": drift, "noise": noise, "domain": list(map(shown, dynamics.bounds))}
    return {
        "format_version": FORMAT_VERSION,
        "symfpt_version": __version__,
        "model": type(passage.model).__name__,
        **own,
        "parameters": {name: shown(value) for name, value in passage.parameters.items()},
        "direction": passage.direction or "exit",
        "probability": repr(unconditioned(passage).certified(digits).probability()),
        "certain": bool(law_of(passage).happens),
        "given_arrival": passage.conditioned,
        "digits": digits,
        "moments": list(map(repr, evaluator.moments(order))),
        "cumulants": list(map(repr, evaluator.cumulants(order))),
    }


@dataclass
class Report:
    """Everything but the probability is given arrival, where arrival is not certain."""

    passage: Passage
    data: dict[str, Any]
    exact: Distribution | None = None
    approximant: LaguerreGamma | None = None
    sample: Sample | None = None
    from_sample: LaguerreGamma | None = None
    notes: list[str] = field(default_factory=list)

    def _add_theory(self, cumulants: list[Any]) -> None:
        family, regime = law_of(self.passage).problems[0].generator, dict[str, Any]()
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

    def _add_approximant(self, order: Any, tol: Any) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # it becomes a note
            self.approximant = fitted = self.passage.laguerre(order, tol=tol)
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

    def _add_simulation(self, cumulants: list[Any], n: Any, dt: Any, seed: Any, scheme: str, horizon: Any) -> None:
        try:
            budget = {"budget": _SECONDS} if n is None else {}
            sample = simulate(
                law_of(self.passage), _PATHS if n is None else n, dt, seed, scheme, horizon, None, None, **budget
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
                order = min(self.approximant.order, 10)
                self.from_sample = LaguerreGamma.from_sample(sample, order)
        self.data["simulation"] = {"paths": count, "censored": late, "scheme": scheme, "seed": seed} | {
            name: {"value": value, "standard_errors_from_theory": gap} for name, (value, gap) in checks.items()
        }


def build(passage: Passage, digits: int, moments: int, order: Any, tol: Any, simulation: dict[str, Any]) -> Report:
    passage = passage.conditional()
    sections = dict.fromkeys(("quantiles", "laguerre", "simulation"))
    report = Report(passage, certified_values(passage, moments, digits) | sections)
    cumulants = [ball.arb for ball in passage.certified(17).cumulants(4)]
    try:
        report.exact = passage.distribution()
        report.data["quantiles"] = dict(zip(map(str, QUANTILES), report.exact.ppf(QUANTILES).tolist(), strict=True))
    except (AccuracyError, ParameterError) as error:
        report.exact = None
        report.notes.append(f"there is no density: {error}")
    report._add_theory(cumulants)
    if report.exact and law_of(passage).has_moments:
        report._add_approximant(order, tol)
    elif report.exact:
        which = "a moment" if cumulants[1].is_finite() else "the mean"
        report.notes.append(f"{which} is infinite, so there is no Laguerre–Gamma approximant")
    report._add_simulation(cumulants, **simulation)
    report.data["notes"] = report.notes
    return report
