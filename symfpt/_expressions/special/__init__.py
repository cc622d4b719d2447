"""Kummer's and Tricomi's functions as series of balls in a parameter ε, with proven remainders.

Each bound is derived in docs/mathematics.md. Arguments are exact, so that a routine can raise its
own precision to pay for its own cancellation.
"""
