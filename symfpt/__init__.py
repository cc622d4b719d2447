"""First-passage times of randomly fluctuating, harvested populations.

>>> import symfpt as sf
>>> stock = sf.Logistic(r=0.71, K=80.5e6, sigma=0.2, q=3.3e-6, E=104540)
>>> stock.first_passage(x0=2.01e7, threshold=3.91e7).certified(digits=10).mean()
5.803410876
"""

from . import coefficients, series
from ._base.ball import Ball
from ._base.errors import AccuracyError, AccuracyWarning, ParameterError
from ._base.version import __version__ as __version__
from ._expressions.variables import TIME as time
from ._formulas.unfold import unfold
from ._frontends.report.latex import to_latex
from ._inference.census.counts import Census
from ._inference.fit import fit
from ._inference.sweep import sweep
from ._io.tables.sample import Sample
from ._laguerre.approximant import LaguerreGamma
from ._objects.models import (
    BrownianMotion,
    Diffusion,
    Feller,
    GeometricBrownianMotion,
    Gompertz,
    InhomogeneousGBM,
    Logistic,
    OrnsteinUhlenbeck,
    ThetaLogistic,
)

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Ball",
    "BrownianMotion",
    "Census",
    "Diffusion",
    "Feller",
    "GeometricBrownianMotion",
    "Gompertz",
    "InhomogeneousGBM",
    "LaguerreGamma",
    "Logistic",
    "OrnsteinUhlenbeck",
    "ParameterError",
    "Sample",
    "ThetaLogistic",
    "coefficients",
    "fit",
    "series",
    "sweep",
    "time",
    "to_latex",
    "unfold",
]
