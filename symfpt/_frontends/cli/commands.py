"""What each command but `describe` and `fit` does."""

import json
import sys
from argparse import Namespace
from contextlib import ExitStack
from typing import Any

from sympy import Expr

from ..._base.errors import ParameterError
from ..._base.files import check_folder, replacing
from ..._formulas.unfold import unfold
from ..._io.tables.sample import check_csv_name, described, write_csv
from ..._io.typesetting.code import mathematica_code, sympy_code
from ..._io.typesetting.printer import quantity_latex
from ..._io.typesetting.tables import heading
from ..._laguerre.approximant import approximant_latex
from ..._objects.passage.passage import Passage
from ..report import content
from ..report import plain_text as text
from ..report.document import document, unused_symbol
from ..report.latex import formula_latex
from .passage_flags import passage_from

QUANTITIES = ("mean", "variance", "moment", "cumulant", "laplace", "probability", "density")
REPORT_FILES = ("report.json", "report.tex", "density.png", "density.pdf")


def as_json(data: dict[str, Any]) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def _simulation(options: Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ("n", "dt", "seed", "scheme", "horizon")}


def report(options: Namespace) -> None:
    """Print the report, and with --out write its files: all of them, or none."""
    passage, out = passage_from(options), options.out
    if out is not None:
        check_folder(out, may_create=True)
    made = content.build(passage, options.digits, options.moments, options.order, options.tol, _simulation(options))
    if out is not None:
        from ..report.figure import save_figure

        latex = document(made, options.title)
        out.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            paths = [stack.enter_context(replacing(out / name)) for name in REPORT_FILES]
            paths[0].write_text(as_json(made.data) + "\n", encoding="utf-8")
            paths[1].write_text(latex, encoding="utf-8")
            save_figure(made, *paths[2:])
    written = f"\n\nWrote {', '.join(REPORT_FILES)} to {out}" * (out is not None)
    print(as_json(made.data) if options.json else text.report_text(made.data) + written)


def moments(options: Namespace) -> None:
    data = content.certified_values(passage_from(options), options.order, options.digits)
    print(as_json(data) if options.json else text.certified_text(data))


def _exact_density(passage: Passage, t: Expr) -> Expr:
    try:
        return passage.density(t)
    except ParameterError as error:
        raise ParameterError(f"--quantity density needs --order, for an approximant, since {error}") from None


def formula(options: Namespace) -> None:
    passage, order = passage_from(options, symbols=True), options.order
    quantity = options.quantity or ("mean" if order is None else "moment")
    if quantity != "density" and (order is not None) != (quantity in ("moment", "cumulant")):
        raise ParameterError(f"--quantity {quantity} {'needs' if order is None else 'takes no'} --order")
    if options.form and quantity in ("laplace", "density"):
        raise ParameterError(f"--quantity {quantity} takes no --form")
    s, t = (unused_symbol(name, passage.parameters) for name in "st")
    if quantity == "density" and order is None:
        expr = _exact_density(passage, t)
    elif quantity == "density":
        approximant = passage.laguerre(order, positive=False)
        expr = approximant.expr(t)
    elif quantity == "laplace":
        expr = passage.laplace(s)
    else:
        expr = getattr(passage, quantity)(*([] if order is None else [order]), form=options.form)
    left = quantity_latex(quantity, passage.conditioned, order and int(order))
    if options.format != "latex":
        result = (sympy_code if options.format == "sympy" else mathematica_code)(unfold(expr))
    elif quantity == "density" and order is not None and not options.unfold:
        result = heading(options.title) + approximant_latex(approximant)
    else:
        result = heading(options.title) + formula_latex({left: unfold(expr) if options.unfold else expr})
    print(as_json({"quantity": quantity, "format": options.format, "formula": result}) if options.json else result)


def simulate(options: Namespace) -> None:
    passage = passage_from(options)
    if options.out is not None:
        check_folder(options.out.parent)
        check_csv_name(options.out)
    sample = passage.simulate(**_simulation(options))
    if options.out is not None:
        sample.write(options.out)
    if options.json:
        times = list(map(content.finite, sample.times.tolist()))
        print(json.dumps({"times": times, "censored": sample.censored.tolist()}))
    elif options.out is None:
        write_csv(sample, sys.stdout)
    else:
        print(f"Wrote {described(sample)} to {options.out}")
