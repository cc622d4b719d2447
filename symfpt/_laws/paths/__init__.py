"""The simulator: passage times in `run`, and the states of paths at given times in `trajectories`.

There are three engines. A diffusion of one of the solvable families takes its exact transitions (`exact_plan`), any
other takes Heun's steps (`heun_plan`), and one under a schedule takes Heun's steps with a look ahead
(`scheduled_plan`). Each of the two fronts chooses its engine once, and no engine asks again. A passage from an end of
the domain takes Heun's steps from a state near it (`entry_plan`).
"""

from .run import SCHEMES, TooLong, simulate

__all__ = ["SCHEMES", "TooLong", "simulate"]
