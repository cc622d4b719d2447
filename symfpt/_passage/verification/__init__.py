"""`T.verify`: the same numbers by independent routes."""

from .routes import Verification, verify

__all__ = ["Verification", "verify"]
