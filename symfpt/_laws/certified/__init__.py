"""Balls that provably hold moments, transforms, decay rates and densities. See docs/mathematics.md."""
