"""The transform of a passage of any SDE in balls: steps out from the start, and bounds on what lies beyond a cut.

The same algebra serves a series in λ at 0, and a point λ. docs/mathematics.md has the proofs.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from flint import acb, arb, arb_series, ctx, fmpq
from sympy import Expr, S

from ..._basics.errors import AccuracyError
from ..._basics.numbers import to_arb, to_rational
from ..._basics.precision import accuracy, divide, logarithm, refine, terms, working
from ..._diffusion.far_end import Far
from ..._diffusion.sde import Sde, sde_in
from ..._expressions.tails import Tails, Undecided
from ..._problem.problem import Problem
from .steps import Step, walk

_FEW_TERMS, _FEW_STEPS = 4, 20
_SLACK = 12  # bits of the working precision that a cut need not reach


class _Beyond(NamedTuple):
    """At a cut, in the state: h/s if the end loses paths; ψₖ/k!; and their integrals, if the end is the threshold."""

    ratio: Any
    slopes: list[arb]
    times: list[arb]


@lru_cache(maxsize=512)
def _beyond(
    sde: Sde, upper: bool, start: Expr, cut: fmpq, role: str, order: int, count: int, bits: int
) -> _Beyond | None:
    """`role` is "keeps", "loses" or "threshold". The cut is at ξ = 4."""
    end, (low, high) = sde.end(upper), sde.chart
    origin = low if low is not None else high if high is not None else S.Zero
    with working(bits):
        near = to_rational(to_arb(start - origin))
        options = (
            [(end, 4 * cut)]
            if end.is_finite
            else [(origin, cut / 4), (origin + near, (cut - fmpq(near.p, near.q)) / 4)]
        )
        for centre, unit in options:
            if end.is_infinite and (unit > 0) != upper:
                continue
            try:
                far = Far(ring := Tails(arb(4).log(), count), sde.pieces[-upper], centre, unit, bool(end.is_finite))
                stretch, slopes = ring.at_start(far.stretch), far.slopes(role != "keeps", order)
                return _Beyond(
                    None if role == "keeps" else ring.at_start(far.ratio) * stretch,
                    [ring.at_start(each) / stretch / arb.fac_ui(k) for k, each in enumerate(slopes)],
                    [
                        ring.at_start(far.beyond(each)) / arb.fac_ui(k)
                        for k, each in enumerate(slopes)
                        if role == "threshold"
                    ],
                )
            except Undecided:
                continue
    return None


class _Series:
    """Series in λ, up to an order."""

    def __init__(self, order: int) -> None:
        self.order, self.size, self.bits = order, 0.0, ctx.prec
        self.one, self.zero = arb_series([1]), arb_series([0])

    def matrix(self, step: Step) -> list[Any]:
        return list(map(arb_series, step.entries))

    def wanted(self, count: int, finite: float) -> int:
        """How many ψₖ."""
        return self.order

    def summed(self, coefficients: list[arb]) -> Any:
        return arb_series([value * (-1) ** (k + 1) for k, value in enumerate(coefficients)])

    def over(self, top: Any, bottom: Any) -> Any:
        return divide(top * self.one, bottom * self.one)

    def parts(self, value: Any) -> list[Any]:
        return terms(value * self.one, self.order + 1)


class _Point(_Series):
    def __init__(self, mu: acb) -> None:
        self.mu, self.order, self.bits = mu, 0, -(-ctx.prec // 64) * 64
        self.one, self.zero = acb(1), acb(0)
        if not (size := float(abs(mu).upper())) < 1e100:
            raise AccuracyError("no proof is within reach at so large an s; use distribution()")
        self.size = 8.0 ** math.ceil(math.log(max(size, 1e-30) * 1.001, 8))

    def matrix(self, step: Step) -> list[Any]:
        return step.at(self.mu)

    def wanted(self, count: int, finite: float) -> int:
        return int(min(count // 2, 10, finite))

    def summed(self, coefficients: list[arb]) -> Any:
        """A Stieltjes series errs by less than its next term, times a factor for the distance from the cut."""
        mu, total, best = self.mu, acb(0), acb(arb.nan())
        factor = 1 if mu.real >= 0 else abs(mu) / abs(mu.imag)
        for k, value in enumerate(coefficients[1:], 1):
            error = arb(0, (abs(value) * abs(mu) ** k * factor).upper())
            found = total + acb(error, 0 if mu.imag.is_zero() else error)
            best = best if best.is_finite() and best.rad() <= found.rad() else found
            total -= value * (-mu) ** k
        return best

    def over(self, top: Any, bottom: Any) -> Any:
        return top / bottom

    def parts(self, value: Any) -> list[Any]:
        return [value]


def _products(problem: Problem, stop: Expr, ring: _Series) -> Iterator[tuple[list[Any], arb, Step]]:
    """After each step: N, D, N' and D' from the start, and their Wronskian."""
    N, D, dN, dD, wronskian = ring.one, ring.zero, ring.zero, ring.one, arb(1)
    for step in walk(sde_in(problem), problem.start, stop, ring.bits, ring.order, ring.size):
        n, d, dn, dd = ring.matrix(step)
        N, D, dN, dD = n * N + d * dN, n * D + d * dD, dn * N + dd * dN, dn * D + dd * dD
        wronskian *= step.entries[3][0]
        yield [N, D, dN, dD], wronskian, step


def _across(problem: Problem, stop: Expr, ring: _Series) -> list[Any]:
    matrix = [ring.one, ring.zero, ring.zero, ring.one]
    for matrix, *_ in _products(problem, stop, ring):  # noqa: B007
        pass
    return matrix


def _to_the_end(
    problem: Problem, upper: bool, role: str, ring: _Series, value: Callable[[list[Any], arb, _Beyond], Any]
) -> Any:
    """Moves the cut out until its bounds are as good as the precision, or add little to the rounding.

    A cut is tried now and then, and as soon as the scale density has changed by the bits that the last one lacked.
    """
    sde, due, tried, lacked = sde_in(problem), 3, arb(1), math.inf
    require_proven_ends(problem)
    assert not sde.ordinary[upper], "an ordinary end is a level"
    finite = math.inf if role == "threshold" else problem.finite_moments
    for index, (matrix, wronskian, step) in enumerate(_products(problem, S.Infinity * (2 * upper - 1), ring)):
        if step.cut is None or (index < due and not abs((wronskian / tried).log()) > lacked * math.log(2)):
            continue
        due = min(2 * index + 1, _FEW_STEPS) if index < _FEW_STEPS else index + 2 + index // 4
        tried, lacked = wronskian, math.inf
        many = max(_FEW_TERMS, min(index // 2, ring.bits // 4, 20 if ring.size else 300 // (ring.order + 1)))
        for count in (_FEW_TERMS,) if index < _FEW_STEPS else (many, _FEW_TERMS):
            order = ring.wanted(count, finite)
            if found := _beyond(sde, upper, problem.start, step.cut, role, order, count, ring.bits):
                break
        else:
            continue
        result = value(matrix, wronskian, found)
        centre = _Beyond(found.ratio and found.ratio.mid(), *([x.mid() for x in each] for each in found[1:]))
        pairs = zip(ring.parts(result), ring.parts(value(matrix, wronskian, centre)), strict=True)
        if all(
            accuracy(x) > ctx.prec - _SLACK or (not ring.size and y.is_finite() and x.rad() <= 4 * y.rad())
            for x, y in pairs
        ) or _is_rounded_off(ring, matrix, result):
            return result
        lacked = max(ctx.prec - _SLACK - min(map(accuracy, ring.parts(result))), 2)
    raise AssertionError("a walk to an end has no last step")


def _is_rounded_off(ring: _Series, matrix: list[Any], result: Any) -> bool:
    """Whether the steps alone have lost as many bits as the result lacks."""
    reached = min(accuracy(part) for entry in matrix for part in ring.parts(entry))
    return reached < _SLACK or (bool(ring.size) and accuracy(result) > reached - _SLACK)


def require_proven_ends(problem: Problem) -> None:
    """Those that the passage can come near."""
    if problem.immediate:
        return
    sde = sde_in(problem)
    for upper, level in ((problem.up, problem.threshold), (not problem.up, problem.barrier)):
        if (level is None or level.is_infinite) and (doubt := sde.boundary(upper).doubt):
            raise AccuracyError(
                f"nothing is proven about the end {sde.end(upper)} of the domain, since {doubt}; use distribution()"
            )


def _slope_at_start(problem: Problem, ring: _Series) -> Any:
    """G'/G, towards the threshold."""
    if problem.barrier is not None and problem.barrier.is_finite:
        N, D, dN, dD = _across(problem, problem.barrier, ring)
        return ring.over(dN, dD) if problem.reflects else ring.over(N, D)

    def value(matrix: list[Any], wronskian: arb, beyond: _Beyond) -> Any:
        """(N' + φ·N)/(D' + φ·D) for the slope φ at the cut, written so that φ occurs once."""
        N, D, dN, dD = matrix
        slope = ring.summed(beyond.slopes)
        if beyond.ratio is None:
            found = ring.over(dN, dD) + ring.over(slope * wronskian, dD * (dD + slope * D))
        else:
            found = ring.over(N, D) - ring.over(wronskian, D * (dD + (slope + 1 / beyond.ratio) * D))
        if not isinstance(ring, _Point):
            return found
        if not ring.mu.real >= 0:
            if len(beyond.slopes) == 1:
                raise AccuracyError(
                    "with no finite mean, the transform is proven only for Re s ≥ 0; use distribution()"
                )
            return found
        error = arb(0, (wronskian / (abs(D) * abs(D) * (dD / D).real)).abs_upper())  # from Re φ ≥ 0 alone
        circle = N / D + acb(error, 0 if ring.mu.imag.is_zero() else error)
        return found if found.is_finite() and found.rad() < circle.rad() else circle

    if problem.certain and not (ring.order or ring.size):
        return ring.zero
    return _to_the_end(problem, not problem.up, "keeps" if problem.certain else "loses", ring, value)


def _growth(problem: Problem, ring: _Series) -> Any:
    """G at the threshold over G at the start."""
    slope = _slope_at_start(problem, ring)
    if problem.threshold.is_finite:
        N, D, _, _ = _across(problem, problem.threshold, ring)
        return N + slope * D

    def value(matrix: list[Any], _: arb, beyond: _Beyond) -> Any:
        """From its Wronskian with the solution that vanishes at the end."""
        N, D, dN, dD = matrix
        rest = (N + slope * D) * (1 + beyond.ratio * ring.summed(beyond.slopes)) + (dN + slope * dD) * beyond.ratio
        return rest * ring.summed(beyond.times).exp()

    return _to_the_end(problem, problem.up, "threshold", ring, value)


def extra_bits(problem: Problem, order: int) -> int:
    return 12 + order


def log_series(problem: Problem, order: int) -> list[arb]:
    with working(length=order + 1):
        return terms(-logarithm(_growth(problem, _Series(order))), order + 1)


def transform_at(problem: Problem, mu: acb) -> acb:
    return 1 / _growth(problem, _Point(mu))


def require_bounded(problem: Problem) -> None:
    if problem.barrier is None or not (problem.barrier.is_finite and problem.threshold.is_finite):
        raise AccuracyError(
            "a proof of the density or the decay rate needs an ordinary level on each side, as before= and reflect= "
            "give, but this passage reaches out to an end; use distribution(), and its hazard(inf) for the rate"
        )


def _characteristic(problem: Problem, ring: _Series) -> Any:
    (N, D, dN, dD), (n, d, _, _) = (_across(problem, level, ring) for level in (problem.barrier, problem.threshold))
    return n * dD + d * dN if problem.reflects else n * D + d * N


def characteristic(problem: Problem, mu: arb) -> arb:
    """An entire function that is positive at 0, and whose zeros are the spectrum."""
    return _characteristic(problem, _Point(acb(mu))).real


def _has_one_rate_up_to(problem: Problem, rate: arb) -> bool:
    """At most one. The logarithm of that function has the sums of λₙ⁻ᵏ as its coefficients."""
    for order in (4, 24, 120):
        with working(64 + 6 * order, order + 1):
            last = terms(_characteristic(problem, _Series(order)).log(), order + 1)[order]
            if abs(last) * order * rate**order < 2:
                return True
    return False


def is_right_of_spectrum(problem: Problem, mu: arb) -> bool:
    """For a μ that has a zero just left of it, which must then be the first."""
    (value,) = refine(lambda: [characteristic(problem, mu)], 4, extra=ctx.prec)
    return bool(value > 0) and _has_one_rate_up_to(problem, -mu * 1.01)
