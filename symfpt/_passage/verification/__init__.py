"""`T.verify`: the same numbers by independent routes."""

from .routes import verify
from .table import Verification

__all__ = ["Verification", "verify"]
