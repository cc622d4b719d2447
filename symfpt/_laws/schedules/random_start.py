"""A start that is drawn from a distribution of SciPy's.

SciPy has two kinds: frozen ones, such as `norm(0, 1)`, and newer ones, such as `Normal(mu=0, sigma=1)`. Both serve.
A passage restricts its start to the states between its levels, so the methods here condition on such a range.

The *levels* are the boundaries of the passage, such as its threshold.
"""

import math
from typing import Any

import numpy as np
import sympy
from sympy.printing.printer import Printer

from ..._base.errors import warn
from ..._base.inputs import Floats, refuse
from ..._io.typesetting.text import escape

#: Two starts are equal if they have the same name and the same quantiles at these probabilities.
_PROBES = np.array([1e-6, 0.1, 0.3, 0.5, 0.7, 0.9, 1 - 1e-6])
#: What the newer kind calls the methods of a frozen distribution.
_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
_SILENT_CUT = 1e-9  # the share of a start that may be cut off without a warning


def is_distribution(value: object) -> bool:
    """Whether a value has the methods of a distribution of SciPy's, frozen or of the newer kind."""
    return callable(getattr(value, "cdf", None)) and (hasattr(value, "ppf") or hasattr(value, "icdf"))


def _name(law: Any) -> str:
    """A distribution as it is printed, with its parameters."""
    if hasattr(law, "dist"):
        parts = [*map("{:.15g}".format, law.args), *(f"{name}={value:.15g}" for name, value in law.kwds.items())]
        return f"{law.dist.name}({', '.join(parts)})"
    if hasattr(law, "icdf"):
        return " ".join(str(law).split())
    return getattr(law, "name", type(law).__name__)


class RandomStart(sympy.AtomicExpr):
    """A random start as a SymPy value, so that it can stand among the levels. `distribution` is the user's."""

    is_commutative = True
    distribution: Any

    def __new__(cls, distribution: Any) -> "RandomStart":
        self = super().__new__(cls)
        self.distribution = distribution
        kinds = {kind.__name__ for kind in type(getattr(distribution, "dist", distribution)).__mro__}
        if not hasattr(distribution, "pdf") or kinds & {"rv_discrete", "DiscreteDistribution"}:
            raise refuse("x0", distribution, "a number or a continuous distribution, not a discrete one")
        try:
            is_single = np.ndim(self.ask("ppf", 0.5)) == 0
            self._quantiles = tuple(self.ask("ppf", _PROBES).tolist()) if is_single else ()
        except (TypeError, ValueError):
            self._quantiles = ()
        has_quantiles = self._quantiles and all(map(math.isfinite, self._quantiles))
        if not (has_quantiles and np.ptp(self._quantiles) > 0):
            raise refuse("x0", distribution, "one distribution, with valid values for its parameters")
        self.label = _name(distribution)
        return self

    def __getnewargs__(self) -> tuple[Any]:
        return (self.distribution,)

    def _hashable_content(self) -> tuple[str, tuple[float, ...]]:
        return self.label, self._quantiles

    def _sympystr(self, printer: Printer) -> str:
        return self.label

    def _latex(self, printer: Printer) -> str:
        return rf"\text{{{escape(self.label)}}}"

    @property
    def median(self) -> float:
        """The median of the whole distribution."""
        return self._quantiles[len(_PROBES) // 2]

    def ask(self, method: str, values: float | Floats) -> Floats:
        """Calls a method of the distribution, by the name that a frozen one has for it."""
        name = method if hasattr(self.distribution, method) else _NEWER_NAMES[method]
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.distribution, name)(values), float)

    def share(self, low: float, high: float) -> float:
        """The probability between two states, from the tail that has the digits."""
        if low > self.median:
            return float(self.ask("sf", low) - self.ask("sf", high))
        return float(self.ask("cdf", high) - self.ask("cdf", low))

    def warn_of_cut(self, low: float, high: float) -> None:
        """Warns if a part of the start, but not all of it, lies outside these states."""
        cut = float(self.ask("cdf", low) + self.ask("sf", high))
        if _SILENT_CUT < cut < 1:
            message = f"a share of {cut:.3g} ({100 * cut:.3g} %) of the start is cut off"
            warn(f"{message}: it is restricted to the states from {low:.6g} to {high:.6g}")

    def cdf_within(self, x: Floats, low: float, high: float) -> Floats:
        """The distribution function, given that the start is between two states."""
        if low > self.median:
            return (self.ask("sf", low) - self.ask("sf", x)) / self.share(low, high)
        return (self.ask("cdf", x) - self.ask("cdf", low)) / self.share(low, high)

    def ppf_within(self, q: Floats, low: float, high: float) -> Floats:
        """The quantiles, given that the start is between two states."""
        share = self.share(low, high)
        # Each quantile is read from its smaller tail, which has the digits.
        below = self.ask("cdf", low) + q * share
        above = self.ask("sf", high) + (1 - q) * share
        found = np.empty(len(q))
        for method, tail, here in (("ppf", below, below <= above), ("isf", above, below > above)):
            if here.any():
                found[here] = self.ask(method, tail[here])
        return np.clip(found, low, high)
