"""The models. Each says what its SDE is, and which change of variable turns it into a generator."""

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
