"""Readers of the values that several commands take."""

import argparse


def whole_number(text: str) -> int | float:
    """A count, which may be written 1e5. A fraction is passed on, to be refused with its limits."""
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a whole number, got {text!r}") from None


def seed_number(text: str) -> int:
    """The seed of a random generator."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0, got {text!r}")
    return int(text)
