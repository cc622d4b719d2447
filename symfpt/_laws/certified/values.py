"""The values of a law at the working precision, from those of its problems."""

from flint import acb, arb, arb_series

from ..._base.numbers import to_arb
from ..._base.precision import logarithm, terms, working
from ..._diffusion.law import Law
from ..._solutions.back_ends import log_series, transform_at
from .inversion import invert


def arrival(law: Law) -> arb:
    """P(T < ∞), before any conditioning."""
    return arb(1) if law.happens else arb(0) if law.impossible else log_series(law.problems[0], 0)[0].exp()


def _normalised(law: Law, value: arb | acb) -> arb | acb:
    """A value of the whole law as one of the law given arrival, if it is conditioned."""
    return value / arrival(law) if law.conditioned else value


def series(law: Law, order: int, log: bool = False) -> list[arb]:
    """The moments from order 0 up, or with `log` the cumulants, given arrival. They must be finite."""
    with working(length=order + 1):
        parts = [arb_series(log_series(problem, order)) for problem in law.problems]
        if len(parts) > 1:
            parts = [logarithm(sum(part.exp() for part in parts))]
        cumulants = arb_series([0, *terms(parts[0], order + 1)[1:]])
        values = terms(cumulants if log else cumulants.exp(), order + 1)
    return [value * (-1) ** k * arb.fac_ui(k) for k, value in enumerate(values)]


def transform(law: Law, s: acb) -> acb:
    """E exp(−sT), for s ≠ 0."""
    return _normalised(law, sum(transform_at(problem, s / to_arb(problem.rate)) for problem in law.problems))


def at_time(law: Law, t: arb) -> tuple[arb, arb, arb]:
    """The density, the distribution function and the survival function at a positive time."""
    rate = to_arb(law.problems[0].rate)
    parts = zip(*(invert(problem, [t * rate])[0] for problem in law.problems), strict=True)
    density, before, after = (_normalised(law, sum(part)) for part in parts)
    return density * rate, before, after if law.certain else after + 1 - arrival(law)
