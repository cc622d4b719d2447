"""A fit to a census as a table in LaTeX, for `to_latex` and for the file fit.tex.

A *census* is one population, counted over time. The table has a row for each free parameter. One may be the counting
error, the standard deviation of log(counted/true). Under the table are the data, the log-likelihood, and the notes of
the fit.
"""

import sympy

from ..._inference.census.census_fit import CensusFit, fitted_to
from ..._inference.census.census_likelihood import ERROR
from ..._inference.search.intervals import Interval
from ..._inference.search.result import labelled_notes, wald_intervals
from ..._io.typesetting.printer import latex
from ..._io.typesetting.tables import cell, table
from ..._io.typesetting.text import escape


def census_fit_latex(fit: CensusFit, intervals: dict[str, Interval] | None = None, label: str = "95 % Wald") -> str:
    """The estimates with Wald's intervals, or with `intervals` under `label`; and a sentence on the data."""
    intervals = intervals or wald_intervals(fit)
    rows = [
        [
            "counting error" if name == ERROR else f"${latex(sympy.Symbol(name))}$",
            cell(value),
            cell(fit.standard_errors[name]),
            " to ".join(map(cell, intervals[name])),
        ]
        for name, value in fit.estimates.items()
    ]
    header = ["Parameter", "Estimate", "Standard error", escape(f"{label} interval")]
    # `fitted_to` is the census in words, and the `kind` of a note is "Warning" or "Note".
    data = f"Fitted to {escape(fitted_to(fit))}: log-likelihood ${fit.log_likelihood:.2f}$, AIC ${fit.aic:.2f}$."
    notes = "".join(f" {kind}: {escape(note)}." for kind, note in labelled_notes(fit))
    return f"{table(header, rows)}\n\n\\smallskip{{\\raggedright {data}{notes}\\par}}"
