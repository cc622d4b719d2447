"""A proven statement as a proposition in LaTeX: first what it is about, with all values, and then the claim.

A `Theorem` is a result of `solve`, `maximize`, `minimize` or `bounds`. Its *subject* has a `source`, which is a passage
or a formula; a `quantity` of that passage, by name or as the user's function; and the `ranges` of the names that vary.
Its *term* is the quantity as mathematics, such as E[T], and its *claim* is what was proven, in sentences.
"""

from collections.abc import Callable, Mapping

from sympy import Expr

from ..._inference.theorems.statements import LATEX, Theorem, claim_of, subject_of
from ..._io.typesetting.equations import display
from ..._io.typesetting.layout import setting_rows
from ..._objects.passage.passage import Passage
from ..._objects.passage.sde_latex import sde_rows, time_latex
from ..._objects.specification.access import dynamics_of
from ..._objects.specification.comparing import with_levels_in_names
from ..._objects.specification.spec import constants_of, rate_of


def proposition(theorem: Theorem, name: str, formula_latex: Callable[[Mapping[str, Expr]], str]) -> str:
    """The proposition. `name` is LaTeX that says what a function of the passage is, or the empty text."""
    subject = subject_of(theorem)
    source = subject.source
    term = LATEX.formula(subject.term(LATEX))
    claim = claim_of(theorem, LATEX)
    if isinstance(source, Passage):
        # A range may bring a barrier that the passage did not have.
        source = source.replace(**{key: low for key, (low, _) in subject.ranges.items()})
        fixed = {key: value for key, value in constants_of(source).items() if key not in subject.ranges}
        # The definition of T, in which a start or a boundary that varies is a symbol; and then the SDE.
        rows = [*time_latex(with_levels_in_names(source, subject.ranges)), *sde_rows(dynamics_of(source))]
        setting = display([*rows, *setting_rows(fixed)])
        # With another rate than 1, T is the integral of that rate up to the passage. A band has no `direction`.
        if rate_of(source) != 1 and source.direction:  # The integral itself may be finite on such a path.
            claim = rf"On a path that does not arrive, put $T = \infty$. {claim}"
    else:
        setting = formula_latex({subject.term(LATEX): source})
    if callable(subject.quantity):
        meaning = f"${name}$" if name else "the given function of the law of $T$"
        claim = f"Write {term} for {meaning}. {claim}"
    return f"\\noindent\\textbf{{Proposition.}} Let\n{setting}\n{{\\raggedright\\noindent {claim}\\par}}"
