"""What each command does."""

import csv
import json
import re
import sys
from argparse import Namespace
from contextlib import ExitStack
from typing import Any

from .._basics.errors import ParameterError
from .._basics.files import check_folder, replacing
from .._basics.inputs import fraction, refuse
from .._closed.unfold import unfold
from .._inference import fit as fitting
from .._laguerre.approximant import approximant_latex
from .._models.base import MODELS
from .._models.diffusion import Diffusion
from .._passage.passage import Passage
from .._report import content, text
from .._report.document import document, level_symbol, unused_symbol
from .._report.latex import formula_latex
from .._samples.sample import Sample, check_csv_name, csv_rows, described
from .._schedules.inputs import TAKEN
from .._sde.formulas import TIME
from .._typesetting.code import mathematica_code, sympy_code
from .._typesetting.printer import quantity_latex
from .._typesetting.tables import heading

PARAMETERS = list(dict.fromkeys(name for model in MODELS.values() for name in model.symbolic().parameters))
QUANTITIES = ("mean", "variance", "moment", "cumulant", "laplace", "probability", "density")
REPORT_FILES = ("report.json", "report.tex", "density.png", "density.pdf")
FILE_FLAGS = {
    "time": "the column of times",
    "event": "the column that is 1 where the passage was observed",
    "censored": "the column that is 1 where it was not",
    "lower": "the column of the lower ends of intervals",
    "start": "the column of each observation's own start",
    "event_value": "the code of an observed passage, where that is not 1",
    "decimal": "the decimal mark: . or ,",
    "sheet": "the worksheet",
}


def _settings(options: Namespace, given: dict[str, str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for setting in options.set:
        name, mark, value = map(str.strip, setting.partition("="))
        if not (name and mark) or name in given | found or name in TAKEN:
            raise refuse("--set", setting, "NAME=VALUE, once for each parameter")
        found[name] = value
    return found


def _own_model(options: Namespace, given: dict[str, str], settings: dict[str, str]) -> Diffusion:
    """It takes from the settings all but the names that only a level has."""
    if options.drift is None or options.noise is None:
        raise ParameterError("a model of your own needs both --drift and --noise")
    if options.model and options.model.casefold() != "diffusion":
        raise ParameterError("--drift and --noise take the place of --model")
    texts = [options.drift, options.noise, *(options.domain or ()), *given.values(), *settings.values()]
    levels = [options.threshold, options.before, options.reflect, *(options.band or ())]
    own, others = (set(re.findall(r"\w+", " ".join(filter(None, each)))) for each in (texts, levels))
    given |= {name: settings.pop(name) for name in list(settings) if name in own or name not in others}
    return Diffusion(options.drift, options.noise, domain=options.domain, **given)  # type: ignore[arg-type]


def _model(options: Namespace, symbols: bool) -> tuple[Any, dict[str, str]]:
    """With the values of the other names in schedules."""
    given = {name: getattr(options, name) for name in PARAMETERS if getattr(options, name) is not None}
    settings = _settings(options, given)
    if options.drift is not None or options.noise is not None or options.domain:
        return _own_model(options, given, settings), settings
    kinds = {name.casefold(): kind for name, kind in MODELS.items()}
    kind = kinds.get(re.sub(r"[-_ ]", "", "Logistic" if options.model is None else options.model).casefold())
    if kind is None:
        raise refuse("--model", options.model, "one of " + ", ".join(sorted(MODELS)))
    if foreign := sorted(given.keys() - kind.symbolic().parameters.keys()):
        raise ParameterError(
            f"{kind.__name__} has no --{foreign[0]}; it takes --{', --'.join(kind.symbolic().parameters)}"
        )
    # A parameter with a default keeps it only when all the others are given.
    missing = [name for name in kind.symbolic().parameters if name not in given and not hasattr(kind, name)]
    if missing and not symbols:
        raise ParameterError(f"{kind.__name__} needs --{', --'.join(missing)}")
    return kind(**(kind.symbolic().parameters if missing else {}) | given), settings


def _passage(options: Namespace, symbols: bool = False) -> Passage:
    (model, settings), direction = _model(options, symbols), getattr(options, "direction", None)
    if options.band and (options.threshold or options.before or options.reflect):
        raise ParameterError("--band takes the place of --threshold, --before and --reflect")
    levels = {name: getattr(options, name) for name in ("x0", "threshold")[: 1 if options.band else 2]}
    for name in [name for name, value in levels.items() if value is None]:
        if not symbols:
            raise ParameterError(f"--{name} is needed")
        direction = direction or "up"
        levels[name] = level_symbol(name, direction, model.parameters)
    if options.band:
        passage = model.first_exit(levels["x0"], *options.band)
    else:
        passage = model.first_passage(**levels, direction=direction, before=options.before, reflect=options.reflect)
    passage = passage.replace(**settings) if settings else passage
    if (
        missing := [name for name, value in passage.parameters.items() if value.is_Symbol and value != TIME]
    ) and not symbols:
        raise ParameterError(f"the model needs --set {' '.join(f'{name}=VALUE' for name in missing)}")
    return passage.conditional() if options.conditional else passage


def _json(data: Any) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def _simulation(options: Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ("n", "dt", "seed", "scheme", "horizon")}


def report(options: Namespace) -> None:
    passage, out = _passage(options), options.out
    if out is not None:
        check_folder(out, may_create=True)
    made = content.build(passage, options.digits, options.moments, options.order, options.tol, _simulation(options))
    if out is not None:
        from .._report.figure import save_figure

        latex = document(made, options.title)
        out.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            paths = [stack.enter_context(replacing(out / name)) for name in REPORT_FILES]
            paths[0].write_text(_json(made.data) + "\n", encoding="utf-8")
            paths[1].write_text(latex, encoding="utf-8")
            save_figure(made, *paths[2:])
    written = f"\n\nWrote {', '.join(REPORT_FILES)} to {out}" * (out is not None)
    print(_json(made.data) if options.json else text.report_text(made.data) + written)


def moments(options: Namespace) -> None:
    data = content.certified_values(_passage(options), options.order, options.digits)
    print(_json(data) if options.json else text.certified_text(data))


def formula(options: Namespace) -> None:
    passage, order = _passage(options, symbols=True), options.order
    quantity = options.quantity or ("mean" if order is None else "moment")
    if (order is not None) != (quantity in ("moment", "cumulant", "density")):
        raise ParameterError(f"--quantity {quantity} {'needs' if order is None else 'takes no'} --order")
    if options.form and quantity in ("laplace", "density"):
        raise ParameterError(f"--quantity {quantity} takes no --form")
    (s, t), form = (
        (unused_symbol(name, passage.parameters) for name in "st"),
        {"form": options.form} if options.form else {},
    )
    if quantity == "density":
        approximant = passage.laguerre(order, positive=False)
        expr = approximant.expr(t)
    else:
        expr = getattr(passage, quantity)(*([s] if quantity == "laplace" else [] if order is None else [order]), **form)
    left = quantity_latex(quantity, passage.conditioned, order and int(order))
    if options.format != "latex":
        result = (sympy_code if options.format == "sympy" else mathematica_code)(unfold(expr))
    elif quantity == "density" and not options.unfold:
        result = heading(options.title) + approximant_latex(approximant)
    else:
        result = heading(options.title) + formula_latex({left: unfold(expr) if options.unfold else expr})
    print(_json({"quantity": quantity, "format": options.format, "formula": result}) if options.json else result)


def simulate(options: Namespace) -> None:
    passage = _passage(options)
    if options.out is not None:
        check_folder(options.out.parent)
        check_csv_name(options.out)
    sample = passage.simulate(**_simulation(options))
    if options.out is not None:
        sample.write(options.out)
    if options.json:
        print(
            json.dumps(
                {"times": list(map(content.finite, sample.times.tolist())), "censored": sample.censored.tolist()}
            )
        )
    elif options.out is None:
        csv.writer(sys.stdout, lineterminator="\n").writerows(csv_rows(sample))
    else:
        print(f"Wrote {described(sample)} to {options.out}")


def fit(options: Namespace) -> None:
    level = fraction("--level", options.level)
    if options.plot is not None:
        check_folder(options.plot.parent)
        if options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise refuse("--plot", str(options.plot), "a .png, .pdf or .svg file")
    sample = Sample.read(options.file, **{flag: getattr(options, flag) for flag in FILE_FLAGS})
    if options.x0 is None and sample.x0 is not None:
        options.x0 = float(sample.x0[0])
    result = fitting.fit(sample, _passage(options), " ".join(options.free), method=options.method)
    intervals = result.confidence_intervals(level, options.intervals, replicates=options.replicates, seed=options.seed)
    if options.plot is not None:
        from matplotlib.figure import Figure

        with replacing(options.plot) as path:
            result.plot(Figure(figsize=(9, 3.8), layout="constrained").subplots(1, 2)).savefig(path, dpi=150)
    data = {
        name: getattr(result, name)
        for name in ("method", "estimates", "log_likelihood", "aic", "identifiable", "converged", "notes")
    }
    data |= {
        "observations": len(sample),
        "standard_errors": {name: content.finite(value) for name, value in result.standard_errors.items()},
        "confidence_intervals": {name: list(map(content.finite, pair)) for name, pair in intervals.items()},
    }
    print(_json(data) if options.json else result.summary(intervals, f"{100 * level:g} % {options.intervals.title()}"))
