"""The commands and their flags.

Each command has the flags of a model, and all but `describe` have those of a passage. The function that runs a command
is stored as `run` among its parsed flags. Numbers stay text here, so that 0.2 is later read as exactly 1/5. `MODELS`
has the classes of the named models, and `PARAMETERS` the names of all their parameters. A *level* is a start or a
boundary, and a *schedule* a value that changes in time. The *approximant* is a Laguerre series for the density, from
*the paper*, Catanzaro and Di Nardo's.
"""

import argparse
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from ..._base.errors import ParameterError
from ..._base.version import __version__
from ..._laws.paths import SCHEMES
from ..._objects.models.base import MODELS
from ..report.content import DEFAULT_PATHS
from . import commands, fitting, theorem_commands
from .flag_types import seed_number, whole_number
from .passage_flags import PARAMETERS


class _CommandParser(argparse.ArgumentParser):
    """It takes negative numbers and formulas as values, and raises our error where argparse would exit."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(allow_abbrev=False, **kwargs)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|t$|[^-].*[-+*/^)]|\()")  # -1e-3 and -exp(t) are values

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A formula may start with a minus sign."""
        words = list(sys.argv[1:] if args is None else args)
        for i in reversed(range(len(words) - 1)):
            if words[i] in ("--drift", "--noise") and re.match(r"-[^-]", words[i + 1]):
                words[i : i + 2] = [f"{words[i]}={words[i + 1]}"]
        return super().parse_known_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        raise ParameterError(message)


def _of_a_model(subparsers: Any, run: Callable[[argparse.Namespace], None], summary: str) -> argparse.ArgumentParser:
    """The command that has the name of this function, with the flags that all have: --json, and those of the model."""
    command = subparsers.add_parser(run.__name__, help=summary, description=summary)
    command.set_defaults(run=run)
    command.add_argument("--json", action="store_true", help="print machine-readable output")
    group = command.add_argument_group("the model")
    group.add_argument("--model", help=f"{', '.join(sorted(MODELS))} (default: Logistic)")
    for parameter in PARAMETERS:
        owners = [model for model, kind in sorted(MODELS.items()) if parameter in kind.symbolic().parameters]
        group.add_argument(
            f"--{parameter}",
            metavar="X",
            help="of every model" if len(owners) == len(MODELS) else f"of {', '.join(owners)}",
        )
    group.add_argument("--drift", metavar="TEXT", help="of a model of your own, in x, such as 'r*x*(1 - x/K) - H'")
    group.add_argument("--noise", metavar="TEXT", help="its noise, such as 'sigma*x'")
    group.add_argument(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="its parameters, and the names in schedules",
    )
    group.add_argument("--domain", nargs=2, metavar=("LOW", "HIGH"), help="its domain")
    return command


def _command(subparsers: Any, run: Callable[[argparse.Namespace], None], summary: str) -> argparse.ArgumentParser:
    """A command that has the flags of a passage too."""
    command = _of_a_model(subparsers, run, summary)
    group = command.add_argument_group(
        "the passage", "A parameter or a level may be a schedule in t, such as '1 + t/2'."
    )
    group.add_argument("--x0", metavar="X", help="the start")
    group.add_argument("--threshold", metavar="X", help="the level to reach")
    group.add_argument("--before", metavar="X", help="a level on the other side that must not be met first")
    group.add_argument("--reflect", metavar="X", help="a wall behind the start")
    group.add_argument(
        "--band", nargs=2, metavar=("LOW", "HIGH"), help="leave this band, instead of reaching a threshold"
    )
    group.add_argument("--conditional", action="store_true", help="given that the passage happens")
    return command


def _simulation_flags(command: argparse.ArgumentParser, paths: int | None, seed: int | None) -> None:
    """Give a command the flags of a simulation, with these defaults for --n and --seed."""
    group = command.add_argument_group("the simulation")
    group.add_argument(
        "--n", "-n", "--paths", type=whole_number, default=paths, help=f"paths (default: {paths or DEFAULT_PATHS})"
    )
    group.add_argument("--seed", type=seed_number, default=seed, help=f"default: {'random' if seed is None else seed}")
    group.add_argument("--dt", help="the time step (default: one whose bias 100,000 paths do not show)")
    group.add_argument("--scheme", choices=SCHEMES, default=SCHEMES[0], help="lie-trotter is the paper's")
    group.add_argument("--horizon", help="censor the paths that have not arrived by this time")


def _add_report(subparsers: Any) -> None:
    report = _command(subparsers, commands.report, "certified moments, densities and a simulation check")
    report.add_argument("--out", type=Path, metavar="DIR", help="write report.json, report.tex and the figure here")
    report.add_argument("--digits", type=whole_number, default=20, help="certified digits (default: %(default)s)")
    report.add_argument("--moments", type=whole_number, default=4, help="the highest moment (default: %(default)s)")
    report.add_argument(
        "--order", type=whole_number, help="of the approximant (default: by the paper's stopping rules)"
    )
    report.add_argument("--tol", help="choose the approximant by its L1 distance to the exact law")
    report.add_argument("--title", help="of report.tex")
    _simulation_flags(report, paths=None, seed=0)


def _add_moments(subparsers: Any) -> None:
    moments = _command(subparsers, commands.moments, "certified moments and cumulants")
    moments.add_argument("--order", type=whole_number, default=4, help="the highest order (default: %(default)s)")
    moments.add_argument("--digits", type=whole_number, default=30, help="certified digits (default: %(default)s)")


def _add_formula(subparsers: Any) -> None:
    formula = _command(subparsers, commands.formula, "a closed form; what is not given stays a symbol")
    formula.add_argument("--quantity", choices=commands.QUANTITIES, help="default: mean, or with --order, moment")
    formula.add_argument("--order", type=whole_number, help="of a moment, a cumulant or the approximant of the density")
    formula.add_argument("--direction", choices=("up", "down"), help="where symbols leave it open (default: up)")
    formula.add_argument("--form", choices=("integral", "paper"), help="scale and speed integrals, or the paper's sums")
    formula.add_argument("--format", choices=("latex", "sympy", "mathematica", "r"), default="latex")
    formula.add_argument("--unfold", action="store_true", help="LaTeX in sums and integrals, as the other formats are")
    formula.add_argument("--title", help="a heading for the LaTeX")


def _add_describe(subparsers: Any) -> None:
    describe = _of_a_model(
        subparsers, commands.describe, "a model's ends and formulas; what is not given stays a symbol"
    )
    describe.add_argument("--format", choices=("text", "latex"), default="text", help="default: %(default)s")
    describe.add_argument("--title", help="a heading for the LaTeX")
    describe.set_defaults(threshold=None, before=None, reflect=None, band=None)


def _add_simulate(subparsers: Any) -> None:
    simulate = _command(subparsers, commands.simulate, "simulated passage times, as CSV")
    simulate.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    _simulation_flags(simulate, paths=10_000, seed=None)


def _add_fit(subparsers: Any) -> None:
    fit = _command(
        subparsers, fitting.fit, "estimate parameters from observed times; the flags give the fixed and starting values"
    )
    fitting.add_flags(fit)


def _add_theorems(subparsers: Any) -> None:
    solve = _command(subparsers, theorem_commands.solve, "prove where a quantity crosses a value")
    theorem_commands.add_solve_flags(solve)
    bounds = _command(subparsers, theorem_commands.bounds, "prove bounds on a quantity for all values in some ranges")
    theorem_commands.add_bounds_flags(bounds)


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    top = _CommandParser(
        prog="symfpt", description="First-passage times of randomly fluctuating, harvested populations."
    )
    top.add_argument("--version", action="version", version=f"symfpt {__version__}")
    subparsers = top.add_subparsers(required=True, metavar="COMMAND")
    for add in (_add_report, _add_moments, _add_formula, _add_describe, _add_simulate, _add_fit, _add_theorems):
        add(subparsers)
    return top
