"""`to_latex`: whatever a user holds, as LaTeX for a paper.

This file chooses the form for each kind of value. Formulas become equations with their definitions, models and passages
become their SDE with its values, and results in numbers become tables.

A *ball* is a value with a proven error bound. A *family* is a standard diffusion whose formulas are in special
functions. An *approximant* is the Laguerre series for a density, about a gamma law with the shape α + 1 and the rate β,
from *the paper*, Catanzaro and Di Nardo's. A *group* in a formula is a combination of parameters, such as 4Ns.
`Dynamics` is a model as its passages see it, with its `parameters`.
"""

from collections.abc import Collection, Mapping
from typing import TypeAlias

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from ..._base.ball import Ball
from ..._base.errors import ParameterError
from ..._base.inputs import refuse
from ..._base.progress import with_progress
from ..._formulas.asymptotics.divergent_series import Asymptotic
from ..._formulas.definitions import equation
from ..._formulas.of_any_sde import written
from ..._formulas.paper.family_function import OfFamily
from ..._formulas.paper.written import with_chances_written
from ..._inference.census.census_fit import CensusFit
from ..._inference.search.comparison import Comparison
from ..._inference.search.result import labelled_notes, wald_intervals
from ..._inference.sweep import SweepTable, axes_of
from ..._inference.theorems.statements import Theorem
from ..._inference.times.sample_fit import Fit, group_counts
from ..._io.tables.sample import described
from ..._io.typesetting.equations import Defined, display
from ..._io.typesetting.layout import setting_rows
from ..._io.typesetting.printer import latex
from ..._io.typesetting.tables import cell, heading, table, value_table
from ..._io.typesetting.text import escape
from ..._laguerre.approximant import LaguerreGamma, approximant_latex, approximant_row
from ..._laguerre.closed import short
from ..._laguerre.term import LaguerreTerm
from ..._objects.models.base import Model, dynamics_of_model
from ..._objects.models.summary import Summary, summary_latex
from ..._objects.passage.passage import Passage
from ..._objects.passage.sde_latex import sde_rows, time_latex
from ..._objects.specification.access import dynamics_of
from ..._objects.specification.dynamics import Dynamics
from ..._objects.specification.spec import constants_of
from ..._objects.verification import Verification
from .abbreviations import abbreviated
from .census_latex import census_fit_latex
from .proposition import proposition

#: What a user may call a value: text, or a SymPy expression or function, which is set as mathematics.
Name: TypeAlias = str | sympy.Basic | sympy.FunctionClass | None


def formula_latex(
    formulas: Mapping[str, Expr],
    defined: Defined | None = None,
    where: Mapping[Expr, Expr] | None = None,
    variables: Collection[Expr] = (),
) -> str:
    """Left sides in LaTeX with their expressions, and the definitions of all that they use and is not yet `defined`.

    `where` has the author's letters for groups, and `variables` are those that the left sides take.
    """
    # Our named functions of an SDE are written out in their integrals or solutions, where they have those.
    whole = with_chances_written(sympy.Tuple(*map(written, formulas.values())))
    known: dict[Expr, Expr] = {}
    has_numeric_approximant = any(not term.variables[0].free_symbols for term in whole.atoms(LaguerreTerm))
    if has_numeric_approximant:
        whole = sympy.Tuple(*map(short, whole))  # with decimals short enough to print
    elif not (where or whole.has(OfFamily)):  # The functions of a family bring their own abbreviations.
        whole, known = abbreviated(whole)  # in letters such as ρ, and what those stand for
    return equation(dict(zip(formulas, whole, strict=True)), known, defined, where=where, variables=variables)


def model_rows(dynamics: Dynamics, values: dict[str, Expr]) -> list[str]:
    """The SDE and the values, in lines that fit."""
    return [*sde_rows(dynamics), *setting_rows(values)]


def _label(name: str) -> str:
    """A parameter's name as mathematics. In a name such as r[A], the label of the group stays text."""
    name, bracket, group = name.partition("[")
    symbol = f"${latex(sympy.Symbol(name))}$"
    return f"{symbol} ({escape(group[:-1])})" if bracket else symbol


def _sweep(sweep: SweepTable, name: Name) -> str:
    """A column for each axis, a parameter that was varied, and for each quantity. The name heads a lone quantity."""
    header = [_label(key) if key in axes_of(sweep) else cell(key) for key in sweep]
    if name is not None and len(header) == len(axes_of(sweep)) + 1:
        header[-1] = cell(name)
    rows = zip(*(column.tolist() for column in sweep.values()), strict=True)
    return table(header, (list(map(cell, row)) for row in rows))


def _fit(fit: Fit) -> str:
    """A table of the estimates, and a paragraph on the data, the likelihood and any doubts."""
    intervals = wald_intervals(fit)
    rows = [
        [_label(name), cell(value), cell(fit.standard_errors[name]), " to ".join(map(cell, intervals[name]))]
        for name, value in fit.estimates.items()
    ]
    said = f"Fitted to {escape(described(fit.sample))}: log-likelihood ${fit.log_likelihood:.2f}$, AIC ${fit.aic:.2f}$."
    warned = "".join(f" {kind}: {escape(note)}." for kind, note in labelled_notes(fit))
    counts = [f"{escape(name)}, {each['events']} of {each['units']}" for name, each in group_counts(fit).items()]
    if counts:
        said += f" Events by group: {'; '.join(counts)}."
    header = ["Parameter", "Estimate", "Standard error", r"95\,\% Wald interval"]
    return f"{table(header, rows)}\n\n{{\\raggedright {said}{warned}\\par}}"


def _verification(verification: Verification) -> str:
    """A row for each quantity and each independent route to it, with whether that agrees with the first route."""
    words = {True: "yes", False: r"\textbf{no}", None: "not run"}
    rows = [
        [
            escape(row.quantity),
            escape(row.route),
            _number(row.value),
            "" if row.digits is None else str(row.digits),
            words[row.agrees],
        ]
        for row in verification.rows
    ]
    return (
        "{\\footnotesize\\setlength{\\tabcolsep}{3pt}"
        + table(["Quantity", "Route", "Value", "Digits", "Agrees"], rows)
        + "}"
    )


def _number(text: str) -> str:
    """A value that a verification has printed, to ten digits; or as text, if it is no number."""
    try:
        return f"${latex(sympy.Float(text, 10))}$"
    except ValueError:
        return r"$\infty$" if text == "oo" else escape(text)


def _approximants(labelled: Mapping[object, LaguerreGamma], *, with_labels: bool) -> str:
    """The paper's table. It has no column of errors if none is known."""
    header = ["Order", r"$\alpha$", r"$\beta$", "$L^1$ error"]
    rows = []
    for approximant in labelled.values():
        *numbers, error = approximant_row(approximant)
        rows.append([*map(cell, numbers), "" if error is None else cell(float(error), digits=2)])
    if not any(row[-1] for row in rows):
        header.pop()
        rows = [row[:-1] for row in rows]
    if with_labels:
        return table(["", *header], ([cell(label), *row] for label, row in zip(labelled, rows, strict=True)))
    return table(header, rows)


def _letters(where: object) -> dict[Expr, Expr]:
    """The argument `where`, checked, with a symbol for each letter."""
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise refuse("where", where, "a dict such as {alpha: 4*N*s}")
    letters = {}
    for letter, group in where.items():
        if not (isinstance(letter, (str, sympy.Symbol)) and str(letter)):
            raise refuse("each key of where", letter, "a SymPy symbol or its name")
        if not (isinstance(group, Expr) and group.free_symbols):
            raise refuse(f"where[{letter}]", group, "a SymPy expression with symbols")
        letters[sympy.Symbol(letter) if isinstance(letter, str) else letter] = group
    return letters


def _body(value: object, name: Name, where: Mapping[Expr, Expr]) -> str:
    if isinstance(name, (sympy.Basic, sympy.FunctionClass)):
        left = latex(name)
    else:
        left = "" if name is None else rf"\text{{{escape(str(name))}}}"
    if isinstance(value, (Expr, Asymptotic)):
        formula = value.expr if isinstance(value, Asymptotic) else value
        variables = sorted(name.free_symbols, key=str) if isinstance(name, AppliedUndef) else []
        return formula_latex({left: formula}, where=where, variables=variables)
    if isinstance(value, LaguerreGamma):
        return approximant_latex(value, left, where)
    if isinstance(value, Summary):
        return summary_latex(value, where)
    if where:
        raise ParameterError("where names groups in a formula, an expansion, an approximant or a summary")
    if isinstance(value, Theorem):
        return proposition(value, left, formula_latex)
    if isinstance(value, Model):
        dynamics = dynamics_of_model(value)
        return display(model_rows(dynamics, dynamics.parameters))
    if isinstance(value, Passage):
        # The definition of T, which shows the start and the boundaries; then the SDE, and the other values.
        return display([*time_latex(value), *model_rows(dynamics_of(value), constants_of(value))])
    if isinstance(value, SweepTable):
        return _sweep(value, name)
    if isinstance(value, CensusFit):
        return census_fit_latex(value)
    if isinstance(value, Fit):
        return _fit(value)
    if isinstance(value, Verification):
        return _verification(value)
    if isinstance(value, Comparison):
        return table([r"$2\Delta\log L$", "df", "$p$"], [list(map(cell, value))])
    if isinstance(value, Ball):
        return value_table(["Quantity", "Value"], {cell("" if name is None else name): value})
    if not isinstance(value, (Mapping, list, tuple)) or not value:
        raise refuse(
            "value",
            value,
            "a formula, a model, a summary, a passage, a fit, a sweep, a verification, a theorem, or one or more balls",
        )
    labelled = value if isinstance(value, Mapping) else dict(enumerate(value))
    if all(isinstance(item, LaguerreGamma) for item in labelled.values()):
        return _approximants(labelled, with_labels=isinstance(value, Mapping))
    header = ["Quantity" if isinstance(value, Mapping) else "Order", "Value" if name is None else cell(name)]
    return value_table(header, {cell(label): item for label, item in labelled.items()})


@with_progress
def to_latex(
    value: object, name: Name = None, *, title: str | None = None, where: Mapping[Expr | str, Expr] | None = None
) -> str:
    r"""Set a formula, a model or a result in LaTeX, for a paper.

    Parameters
    ----------
    value : object
        What to set.

        - An expression, an expansion or an approximant becomes an equation, with the definitions of all that it uses,
          in lines that fit a page.
        - A model or a passage becomes its definition, and a model's ``summary()`` a page.
        - The result of `solve`, `maximize`, `minimize` or `bounds` becomes a proposition, which says what was proven.
        - A sweep, a fit, a comparison, a verification, a ball, a list of balls indexed by order or a dict of them
          becomes a table. So does a list or a dict of approximants: their order, α, β and L¹ error.
    name : str or sympy.Basic, optional
        The left side of an equation, or the heading of the values in a table. A SymPy expression or function is set as
        mathematics. Text is printed, never read as LaTeX. In a proposition, it says what a function of the passage is.
    title : str, optional
        A heading in bold above it.
    where : dict, optional
        Your own letters for groups of symbols in a formula or a summary, as in ``{alpha: 4*N*s}``. Each is put in
        wherever its group is found, and is defined below. Symbols are matched by name. Other groups that recur get
        letters of ours.

    Returns
    -------
    str
        LaTeX for a document that has the packages amsmath and booktabs.

    Raises
    ------
    ParameterError
        If the value is of none of those kinds, or is an empty list or dict; or if a letter of `where` is in use, or
        its group is not found.

    Examples
    --------
    >>> from sympy import Symbol
    >>> import symfpt as sf
    >>> print(sf.to_latex(Symbol("x") ** 2, name="50%"))
    {\allowdisplaybreaks\begin{align*}
    &\text{50\%} = x^{2}
    \end{align*}\aftergroup\ignorespaces}
    """
    return heading(title) + _body(value, name, _letters(where))
