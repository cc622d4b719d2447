"""`bounds`: a quantity of a passage, bounded for all values of up to three names in their ranges.

The ranges make a *box*. Each bound is found by branch and bound: the box is cut into *cells*, and over each cell the
quantity is bounded by its value for an *envelope*, a passage that is faster, or slower, than all those of the cell. The
cell with the worst bound is cut in two, until that bound is near a value that some passage attains. Floats choose the
cells, and only the last ones are proven in balls. A `pace` is 1 for the side of the fast passages, and −1 for the slow.
"""

import heapq
import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from decimal import Decimal

from flint import arb
from sympy import Expr

from ..._base.ball import Ball, proven
from ..._base.errors import AccuracyError, ParameterError, warn
from ..._base.inputs import Number, fraction, refuse
from ..._base.numbers import sign, to_arb, to_float
from ..._base.parallel import run_all
from ..._base.precision import working
from ..._base.progress import Tally, counted, with_progress
from ..._objects.passage.passage import Passage
from ..._objects.specification.comparing import certified_law
from ..quantities import Kind, Named, named
from .comparison import SENSES, Envelope, Passages, Stretched, corners_of, require_ordered
from .curves import ROUGH_DIGITS, estimate, ranges_of
from .regions import Box
from .statements import Bounds, Subject, rounded

MAX_RANGES = 3
MIN_RTOL = 1e-12
#: The limits on the work for one bound: its cells, and the envelopes that may turn out to have no value.
MAX_CELLS = 1_000
_MAX_FAILURES = 40
#: The share of `rtol` that the cells may use. The rest is for the radii of the balls, and for rounding outwards.
_SHARE = 0.85
_BITS = 128  # of the arithmetic on the bounds
_FLOAT_ROUNDING = 2.0**-50  # more than the relative error of a float


#: The power of a factor in the time by which each quantity is multiplied.
_POWERS_OF_TIME = {Kind.MEAN: 1, Kind.MEDIAN: 1, Kind.PPF: 1, Kind.DECAY_RATE: -1}

Source = Stretched | Envelope


def _value(source: Source, quantity: Named, digits: int | None) -> Ball:
    """The quantity as a ball; without `digits`, only as an estimate. This is the job that an executor runs."""
    law = source.law()
    require_ordered(quantity, law)
    if quantity.kind in (Kind.CDF, Kind.SF):
        quantity = quantity._replace(argument=quantity.argument / source.factor)
    value = estimate(quantity, law) if digits is None else quantity.proven(certified_law(law, digits)).arb
    with working(_BITS):
        if value.is_finite():
            value *= to_arb(source.factor ** _POWERS_OF_TIME.get(quantity.kind, 0))
    return proven(value, digits or ROUGH_DIGITS)


@dataclass(order=True)
class _Cell:
    """A part of the box, with the passage that bounds it. The cell with the worst bound sorts first."""

    #: Minus the `_Search.score` of its bound.
    rank: float
    box: Box = field(compare=False)
    #: The envelope, or the passage itself if the cell is a point. Without one, the rank is −∞, and the cell is cut.
    source: Source | None = field(compare=False)


def _middle(low: Expr, high: Expr) -> Expr:
    """The mean of two numbers; or about their geometric mean, if they have one sign and differ much in size."""
    if sign(low * high) == 1:
        doublings = math.log2(abs(to_float(high))) - math.log2(abs(to_float(low)))
        if abs(doublings) > 3:
            steps = int(abs(doublings) / 2)
            return low * 2**steps if doublings > 0 else high * 2**steps
    return (low + high) / 2


class _Search:
    """The choice of the cells for one bound. It proves nothing, but its cells always cover the box."""

    def __init__(self, passages: Passages, quantity: Named, pace: int, count: Tally) -> None:
        self._passages = passages
        self._quantity = quantity
        self._pace = pace
        self._count = count
        self._failures = 0
        #: 1 if this is the upper bound, and −1 if the lower.
        self.way = pace * SENSES[quantity.kind]
        root = passages.face(passages.box, pace)
        #: The most extreme passage that was seen, as a cell.
        self.attained = min(map(self._point, corners_of(root)))
        self.cells = [self._cell(root)]

    def score(self, source: Source) -> float:
        """The logarithm of the quantity, with the sign that makes a more extreme value score higher."""
        value = _value(source, self._quantity, None).arb
        with working(_BITS):
            return self.way * (float(value.mid().log()) if value > 0 else -math.inf)

    def _point(self, point: dict[Expr, Expr]) -> _Cell:
        passage = Stretched(self._passages.at(point))
        return _Cell(-self.score(passage), {name: (value, value) for name, value in point.items()}, passage)

    def _cell(self, box: Box) -> _Cell:
        self._count.done += 1
        box = self._passages.face(box, self._pace)
        corner, *others = corners_of(box)
        if not others:
            cell = self.attained if box == self.attained.box else self._point(corner)
            self.attained = min(self.attained, cell)
            return cell
        try:
            envelope = self._passages.envelope(box, self._pace)
            return _Cell(-self.score(envelope), box, envelope)
        except (AccuracyError, ParameterError) as error:  # That of a smaller cell may do.
            self._failures += 1
            if self._failures > _MAX_FAILURES:
                raise AccuracyError(f"no passage was found that bounds all those in the ranges: {error}") from None
            return _Cell(-math.inf, box, None)

    def _split(self, box: Box) -> None:
        """Tries the centre of a cell, and cuts the cell there, across the name that has been cut least."""
        whole = self._passages.box
        shares = {name: to_float((high - low) / (whole[name][1] - whole[name][0])) for name, (low, high) in box.items()}
        widest = max(shares, key=shares.__getitem__)
        centre = {name: _middle(*ends) for name, ends in box.items()}
        self.attained = min(self.attained, self._point(centre))
        low, high = box[widest]
        for half in ((low, centre[widest]), (centre[widest], high)):
            heapq.heappush(self.cells, self._cell({**box, widest: half}))

    def refine(self, rtol: float) -> None:
        """Cuts cells until the worst bound is within `rtol` of a value that is attained."""
        while not self._is_trivial and self.cells[0].rank < self.attained.rank - math.log1p(rtol):
            if len(self.cells) >= MAX_CELLS:
                raise AccuracyError(
                    f"the {'upper' if self.way > 0 else 'lower'} bound is not within rtol after {MAX_CELLS:,} boxes, "
                    f"but within {math.expm1(min(self.attained.rank - self.cells[0].rank, 700)):.2g}; "
                    "give a larger rtol, or narrower ranges"
                )
            self._split(heapq.heappop(self.cells).box)
        while self._shows_certainty and (lacking := [cell.box for cell in self.cells if cell.source is None]):
            self.cells = [cell for cell in self.cells if cell.source is not None]
            for box in lacking:
                self._split(box)

    @property
    def _shows_certainty(self) -> bool:
        """Whether the cells also prove that every passage is certain, so that even a trivial bound needs them."""
        return self._quantity.kind is Kind.DECAY_RATE and self._pace < 0

    @property
    def _is_trivial(self) -> bool:
        """Whether the bound is 0 from below or ∞ from above, and attained. Only a proof gives those values."""
        return self.attained.rank == -math.inf

    @property
    def sources(self) -> list[Source | None]:
        """What must be proven: first the passage that is attained, and then the bound of each other cell."""
        needs_cells = self._shows_certainty or not self._is_trivial
        others = [cell for cell in self.cells if cell is not self.attained] if needs_cells else []
        return [cell.source for cell in (self.attained, *others)]


def _bound(balls: list[arb], way: int, quantity: Named, rtol: float) -> Decimal:
    """A short decimal beyond all the balls, which is proven to be within `rtol` of the first, the attained one.

    The float that is nearest to the decimal is beyond them too.
    """
    with working(_BITS):
        attained = balls[0]
        edge = max(ball.upper() for ball in balls) if way > 0 else min(ball.lower() for ball in balls)
        if edge == attained and edge in (0, 1, arb.pos_inf()):
            return Decimal(float(edge))
        if edge.is_finite():
            decimal = rounded((edge * (1 + way * _FLOAT_ROUNDING)).mid(), math.ceil(-math.log10(rtol)) + 2, way)
            if quantity.kind in (Kind.CDF, Kind.SF, Kind.PROBABILITY):
                decimal = min(decimal, Decimal(1))
            bound = arb(str(decimal))
            if abs(bound - attained) <= rtol * bound.min(attained):
                return decimal
    raise AccuracyError("the proven values do not bear out those in floats, so the bound is not within rtol")


def _as_float(bound: Decimal, way: int) -> float:
    """A bound as a float. One beyond the range of floats is moved outwards, with a warning."""
    if not bound or bound.is_infinite() or Decimal("1e-300") <= bound <= Decimal("1e300"):
        return float(bound)
    weaker = ({1: 1e-300, -1: 0.0} if bound < 1 else {1: math.inf, -1: 1e300})[way]
    warn(f"the bound {bound:g} is beyond the range of floats, and is given as {weaker}, which is not within rtol")
    return weaker


@with_progress
def bounds(
    passage: Passage,
    quantity: str,
    /,
    *,
    rtol: float = 0.01,
    executor: Executor | None = None,
    **ranges: tuple[Number, Number],
) -> Bounds:
    """Prove bounds on a quantity that hold for all values of some parameters or levels.

    Parameters
    ----------
    passage : Passage
        A passage to one threshold, which has the values that do not vary. It may not be conditional.
    quantity : str
        "mean", "probability", "decay_rate", "median", or with a number as in "cdf:50", "sf:50" and "ppf:0.05".
    rtol : float, default 0.01
        Each bound is within this share of a value that is attained. It is from 1e-12 up to 1.
    executor : concurrent.futures.Executor, optional
        Where the proofs for the parts of the ranges are computed. It does not change the result.
    **ranges : pair of numbers
        The closed ranges of one, two or three names that ``passage.replace`` takes.

    Returns
    -------
    record
        ``low`` and ``high`` are floats between which the quantity is proven to lie. ``monotone`` has 1 for each name in
        which it is proven never to fall, −1 if never to rise, and otherwise None. The record prints as a sentence, and
        `to_latex` sets it as a proposition.

    Raises
    ------
    ParameterError
        If comparison of processes does not order the quantity: a variance, a function, an exit from a band, a
        conditional passage, or the decay rate of one that may not happen. Also if a range holds an invalid passage.
    AccuracyError
        If a coefficient may be singular within the ranges, or a bound is not within ``rtol`` after 1,000 boxes.

    Examples
    --------
    >>> import symfpt as sf
    >>> T = sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2)
    >>> found = sf.bounds(T, "cdf:1", mu=(0.5, 1))
    >>> found.low, found.high, found.monotone
    (0.1126, 0.2324, {'mu': 1})
    """
    if not isinstance(passage, Passage):
        raise refuse("passage", passage, "a passage, such as model.first_passage(x0, threshold)")
    if callable(quantity):
        raise ParameterError("comparison does not order a function of the passage; give the name of a quantity")
    asked = named(quantity, "quantity")
    tolerance = fraction("rtol", rtol)
    if tolerance < MIN_RTOL:
        raise refuse("rtol", rtol, f"at least {MIN_RTOL}")
    checked = ranges_of(ranges, MAX_RANGES)
    run_all(_value, [], executor, "box")  # A bad executor is refused before the search.
    passages = Passages(passage, asked, checked)

    searches = []
    with counted("cell") as count:
        for pace in (-1, 1):
            searches.append(_Search(passages, asked, pace, count))
            searches[-1].refine(_SHARE * tolerance)
    digits = math.ceil(-math.log10(tolerance)) + 2
    jobs = [(source, asked, digits) for search in searches for source in search.sources]
    balls = iter(run_all(_value, jobs, executor, "proof"))
    found = {}
    for search in searches:
        own = [next(balls).arb for _ in search.sources]
        found[search.way] = _bound(own, search.way, asked, tolerance)

    paces = {name: passages.pace(symbol, passages.box) for name, symbol in passages.symbols.items()}
    monotone = {name: pace and pace * SENSES[asked.kind] for name, pace in paces.items()}
    low, high = (_as_float(found[way], way) for way in (-1, 1))
    is_near = [Decimal(repr(low)), Decimal(repr(high))] == [found[-1], found[1]]
    return Bounds(low, high, monotone, Subject(passage, asked, checked), tolerance if is_near else None)
