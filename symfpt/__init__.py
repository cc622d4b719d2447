"""First-passage times of randomly fluctuating, harvested populations, and of any other diffusion.

Make a `Model`, such as `Logistic` or `Diffusion`, and ask it for a `Passage`. That gives SymPy formulas, proven values,
the law in floats, and simulated times. `fit` estimates parameters from data, and `sweep` tabulates a quantity.
`solve`, `maximize`, `minimize` and `bounds` prove statements about one. Any parameter or level may depend on the time,
as text in ``t`` or as an expression in the symbol ``symfpt.time``.

The names in ``__all__`` are public, and keep working in later releases; modules that start with ``_`` are private. A
list of moments, cumulants or series coefficients is indexed by order. Bad input raises `ParameterError`, a result that
cannot be had to the promised accuracy raises `AccuracyError`, and a doubtful one comes with an `AccuracyWarning`.

Examples
--------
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
from ._formulas.asymptotics.divergent_series import Asymptotic
from ._formulas.unfold import unfold
from ._frontends.report.latex import to_latex
from ._inference.census.census_fit import CensusFit
from ._inference.census.counts import Census
from ._inference.census.risk import Risk
from ._inference.fit import fit
from ._inference.search.comparison import Comparison
from ._inference.sweep import SweepTable, sweep
from ._inference.theorems import bounds, certify, maximize, minimize, solve
from ._inference.times.sample_fit import Fit
from ._io.tables.sample import Sample
from ._laguerre.approximant import LaguerreGamma
from ._laws.certified.evaluator import CertifiedPassage
from ._laws.certified.proven_transition import CertifiedTransition
from ._laws.continuous import TimeDistribution
from ._laws.states.distribution import StateDistribution
from ._laws.states.transition import TransitionDistribution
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
from ._objects.models.model import Model
from ._objects.models.summary import Summary
from ._objects.passage.passage import Passage
from ._objects.verification import Verification

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Asymptotic",
    "Ball",
    "BrownianMotion",
    "Census",
    "CensusFit",
    "CertifiedPassage",
    "CertifiedTransition",
    "Comparison",
    "Diffusion",
    "Feller",
    "Fit",
    "GeometricBrownianMotion",
    "Gompertz",
    "InhomogeneousGBM",
    "LaguerreGamma",
    "Logistic",
    "Model",
    "OrnsteinUhlenbeck",
    "ParameterError",
    "Passage",
    "Risk",
    "Sample",
    "StateDistribution",
    "Summary",
    "SweepTable",
    "ThetaLogistic",
    "TimeDistribution",
    "TransitionDistribution",
    "Verification",
    "bounds",
    "certify",
    "coefficients",
    "fit",
    "maximize",
    "minimize",
    "series",
    "solve",
    "sweep",
    "time",
    "to_latex",
    "unfold",
]
