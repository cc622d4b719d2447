"""The likelihood-ratio test of nested fits.

By Wilks's theorem, twice the gain in log-likelihood from df needless parameters has the χ² law with df degrees of
freedom, in a large sample.
"""

from typing import NamedTuple


class Comparison(NamedTuple):
    """A likelihood-ratio test of two nested fits, as their ``compare`` returns it. ``to_latex`` typesets it.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood from the smaller fit to the larger.
    df : int
        The degrees of freedom: how many more parameters the larger fit has.
    p_value : float
        The tail of the χ² law beyond the statistic.

    Examples
    --------
    >>> import symfpt as sf
    >>> times, start = [0.5, 1, 1.5, 1], sf.BrownianMotion(1, 0.5).first_passage(0, 1)
    >>> test = sf.fit(times, start, "mu sigma").compare(sf.fit(times, start, "mu"))
    >>> test.df, round(test.p_value, 2)
    (1, 0.59)
    """

    statistic: float
    df: int
    p_value: float

    def __repr__(self) -> str:
        return f"likelihood ratio {self.statistic:.4f} on {self.df} df, p = {self.p_value:.3g}"


def compared(gain: float, df: int) -> Comparison:
    """The test of a gain in log-likelihood from `df` more parameters."""
    from scipy.special import chdtrc

    statistic = max(2 * gain, 0.0)
    return Comparison(statistic, df, float(chdtrc(df, statistic)))
