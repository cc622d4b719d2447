"""What the commands `report`, `moments`, `formula`, `describe` and `simulate` do.

Each is a function of that name, which takes the parsed flags as `options` and prints its result. `arguments.py`
declares the flags, and `fitting.py` has the command `fit`. A `Passage` is a first-passage time of a model. With
`symbols=True`, what the flags do not give stays a symbol. *Certified* values have proven digits. To `unfold` a formula
is to write it in SymPy's own functions, sums and integrals.
"""

import json
import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from sympy import Expr

from ..._base.errors import ParameterError
from ..._base.files import check_folder, replacing
from ..._base.inputs import shown
from ..._formulas.exporting import for_doubles, for_mathematica
from ..._formulas.unfold import unfold
from ..._io.tables.sample import check_csv_name, described, write_csv
from ..._io.typesetting.code import mathematica_code, sympy_code
from ..._io.typesetting.printer import quantity_latex
from ..._io.typesetting.r_code import r_function
from ..._io.typesetting.tables import heading
from ..._laguerre.approximant import approximant_latex
from ..._objects.models.summary import Summary, as_text, formulas_of
from ..._objects.passage.passage import Passage
from ..report import content
from ..report import plain_text as text
from ..report.document import document, unused_symbol
from ..report.latex import formula_latex, to_latex
from .passage_flags import model_from, passage_from

QUANTITIES = ("mean", "variance", "moment", "cumulant", "laplace", "probability", "density")
REPORT_FILES = ("report.json", "report.tex", "density.png", "density.pdf")


def as_json(data: dict[str, Any]) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def _simulation(options: Namespace) -> content.Simulation:
    return content.Simulation(options.n, options.dt, options.seed, options.scheme, options.horizon)


def _write_report(made: content.Report, title: str | None, folder: Path) -> None:
    """Write the files of a report: all of them, or none."""
    from ..report.figure import save_figure

    latex = document(made, title)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        json_path, latex_path, *figures = [stack.enter_context(replacing(folder / name)) for name in REPORT_FILES]
        json_path.write_text(as_json(made.data) + "\n", encoding="utf-8")
        latex_path.write_text(latex, encoding="utf-8")
        save_figure(made, *figures)


def report(options: Namespace) -> None:
    """Print the report, and with --out write its files."""
    passage = passage_from(options)
    if options.out is not None:
        check_folder(options.out, may_create=True)
    made = content.build(passage, options.digits, options.moments, options.order, options.tol, _simulation(options))
    if options.out is not None:
        _write_report(made, options.title, options.out)
    if options.json:
        print(as_json(made.data))
        return
    print(text.report_text(made.data))
    if options.out is not None:
        print(f"\nWrote {', '.join(REPORT_FILES)} to {options.out}")


def moments(options: Namespace) -> None:
    """Print the certified moments and cumulants."""
    data = content.certified_values(passage_from(options), options.order, options.digits)
    print(as_json(data) if options.json else text.certified_text(data))


def _exact_density(passage: Passage, t: Expr) -> Expr:
    try:
        return passage.density(t)
    except ParameterError as error:
        raise ParameterError(f"--quantity density needs --order, for an approximant, since {error}") from None


def _quantity(options: Namespace) -> str:
    """The quantity that `formula` is asked for. Flags that do not go with it are refused."""
    quantity = options.quantity or ("mean" if options.order is None else "moment")
    needs_order = quantity in ("moment", "cumulant")
    if needs_order and options.order is None:
        raise ParameterError(f"--quantity {quantity} needs --order")
    if options.order is not None and not (needs_order or quantity == "density"):
        raise ParameterError(f"--quantity {quantity} takes no --order")
    if options.form and quantity in ("laplace", "density"):
        raise ParameterError(f"--quantity {quantity} takes no --form")
    return str(quantity)


def formula(options: Namespace) -> None:
    """Print a closed form, as LaTeX or as code. With --order, a density is its Laguerre series about a gamma law."""
    passage = passage_from(options, symbols=True)
    quantity = _quantity(options)
    order = options.order
    t = unused_symbol("t", passage.parameters)
    s = unused_symbol("s", passage.parameters)  # Laplace's variable; with an index, if a parameter has that name
    approximant = None
    if quantity == "density" and order is None:
        expr = _exact_density(passage, t)
    elif quantity == "density":
        approximant = passage.laguerre(order, positive=False)  # the plain series, which may be negative in places
        expr = approximant.expr(t)
    elif quantity == "laplace":
        expr = passage.laplace(s)
    elif order is None:
        expr = getattr(passage, quantity)(form=options.form)
    else:
        expr = getattr(passage, quantity)(order, form=options.form)

    if options.format == "sympy":
        result = sympy_code(unfold(expr))
    elif options.format == "mathematica":
        # This and `for_doubles` unfold it too, for the functions that each language has.
        result = mathematica_code(for_mathematica(expr))
    elif options.format == "r":
        variable = s if quantity == "laplace" else t
        result = r_function(for_doubles(expr), f"passage_{quantity}", first=variable)
    elif approximant is not None and not options.unfold:
        result = heading(options.title) + approximant_latex(approximant)
    else:
        left = quantity_latex(quantity, passage.conditioned, None if order is None else int(order))
        result = heading(options.title) + formula_latex({left: unfold(expr) if options.unfold else expr})
    print(as_json({"quantity": quantity, "format": options.format, "formula": result}) if options.json else result)


def _summary_data(summary: Summary) -> dict[str, Any]:
    """What `describe --json` prints: each formula and each condition as text.

    The rate s is that of discount. For each end, `boundaries` has Feller's classes with their conditions.
    """
    formulas = {"drift": summary.drift, "noise": summary.noise} | formulas_of(summary)
    return {
        "state": str(summary.x),
        "rate": str(summary.s),
        "domain": list(map(shown, summary.domain)),
        "boundaries": [{name: str(when) for name, when in classes.items()} for classes in summary.boundaries],
        **{name: None if value is None else as_text(value) for name, value in formulas.items()},
        "stationary_if": None if summary.stationary_if is None else str(summary.stationary_if),
    }


def describe(options: Namespace) -> None:
    """Print the summary of the model: the classes of its ends, and its formulas."""
    if options.title is not None and options.format != "latex":
        raise ParameterError("--title needs --format latex")
    model, unused = model_from(options, symbols=True)  # with the values of --set that the model did not take
    summary = model.summary()
    if unused:
        raise ParameterError(
            f"--set gives {', '.join(unused)}, but this model takes its parameters from their own flags"
        )
    page = to_latex(summary, title=options.title) if options.format == "latex" else None
    if options.json:
        data = _summary_data(summary)
        if page is not None:
            data["latex"] = page
        print(as_json(data))
    else:
        print(summary if page is None else page)


def simulate(options: Namespace) -> None:
    """Print simulated passage times as CSV or JSON, or with --out write them to a file."""
    passage = passage_from(options)
    if options.out is not None:
        check_folder(options.out.parent)
        check_csv_name(options.out)
    sample = passage.simulate(
        options.n, dt=options.dt, seed=options.seed, scheme=options.scheme, horizon=options.horizon
    )
    if options.out is not None:
        sample.write(options.out)
    if options.json:
        times = list(map(content.finite, sample.times.tolist()))  # Infinity becomes text.
        print(json.dumps({"times": times, "censored": sample.censored.tolist()}))
    elif options.out is None:
        write_csv(sample, sys.stdout)
    else:
        print(f"Wrote {described(sample)} to {options.out}")
