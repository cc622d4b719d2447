"""The models that users make.

`model` and `handbook` have the methods that all share. A named model, such as `logistic`, builds on `base`: it says
what its SDE is, and which change of variable turns it into a solvable family. `diffusion` takes any other equation.
"""

from .base import NamedModel
from .brownian_motion import BrownianMotion, GeometricBrownianMotion
from .diffusion import Diffusion
from .feller import Feller
from .gompertz import Gompertz
from .inhomogeneous_gbm import InhomogeneousGBM
from .logistic import Logistic
from .ornstein_uhlenbeck import OrnsteinUhlenbeck
from .theta_logistic import ThetaLogistic

__all__ = [
    "BrownianMotion",
    "Diffusion",
    "Feller",
    "GeometricBrownianMotion",
    "Gompertz",
    "InhomogeneousGBM",
    "Logistic",
    "NamedModel",
    "OrnsteinUhlenbeck",
    "ThetaLogistic",
]
