"""The likelihood-ratio test of nested fits."""

from typing import NamedTuple


class Comparison(NamedTuple):
    """A likelihood-ratio test.

    `statistic` is twice the gain in log-likelihood, `df` the number of parameters that it took, and `p_value` the χ²
    tail beyond the statistic.
    """

    statistic: float
    df: int
    p_value: float

    def __repr__(self) -> str:
        return f"likelihood ratio {self.statistic:.4f} on {self.df} df, p = {self.p_value:.3g}"


def compared(gain: float, df: int) -> Comparison:
    """The test of a gain in log-likelihood from `df` more parameters."""
    from scipy.special import chdtrc

    return Comparison(max(2 * gain, 0.0), df, float(chdtrc(df, max(2 * gain, 0.0))))
