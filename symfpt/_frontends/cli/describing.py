"""The command `describe`."""

from argparse import ArgumentParser, Namespace
from typing import Any

from ..._base.errors import ParameterError
from ..._base.inputs import shown
from ..._objects.models.summary import Summary, as_text, formulas_of
from ..report.latex import to_latex
from . import passage_flags
from .commands import as_json


def add_flags(command: ArgumentParser) -> None:
    """Give the command `describe` its own flags, beside those of the model."""
    command.add_argument("--format", choices=("text", "latex"), default="text", help="default: %(default)s")
    command.add_argument("--title", help="a heading for the LaTeX")
    command.set_defaults(threshold=None, before=None, reflect=None, band=None)


def _data(summary: Summary) -> dict[str, Any]:
    """What --json prints: each formula and each condition as text."""
    formulas = {"drift": summary.drift, "noise": summary.noise} | formulas_of(summary)
    return {
        "state": str(summary.x),
        "rate": str(summary.s),
        "domain": list(map(shown, summary.domain)),
        "boundaries": [{name: str(when) for name, when in classes.items()} for classes in summary.boundaries],
        **{name: None if formula is None else as_text(formula) for name, formula in formulas.items()},
        "stationary_if": None if summary.stationary_if is None else str(summary.stationary_if),
    }


def describe(options: Namespace) -> None:
    """Print the summary of the model."""
    if options.title is not None and options.format != "latex":
        raise ParameterError("--title needs --format latex")
    model, unused = passage_flags.model_from(options, symbols=True)
    summary = model.summary()
    if unused:
        raise ParameterError(
            f"--set gives {', '.join(unused)}, but this model takes its parameters from their own flags"
        )
    page = {"latex": to_latex(summary, title=options.title)} if options.format == "latex" else {}
    print(as_json(_data(summary) | page) if options.json else page.get("latex", summary))
