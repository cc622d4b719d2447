"""`T.verify`: the same numbers by independent routes."""

from .routes import verify
from .verdicts import Verification

__all__ = ["Verification", "verify"]
