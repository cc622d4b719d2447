"""docs/formulas.md is generated. Run this file to write it again."""

import sympy
from cases import ROOT

import symfpt as sf

PAGE = ROOT / "docs" / "formulas.md"


def markdown(value, name=None):
    text = sf.to_latex(value, name).replace("{\\allowdisplaybreaks\\begin{align*}", "\n```math\n\\begin{aligned}")
    return text.replace("\\end{align*}}%", "\\end{aligned}\n```\n").strip()


def page():
    x0, upper, lower, s = sympy.symbols("x0 U L s", positive=True)
    model = sf.Logistic.symbolic()
    up, down = model.first_passage(x0, upper, direction="up"), model.first_passage(x0, lower, direction="down")
    sections = {
        "The transform, upward": markdown(up.laplace(s), "transform"),
        "The variance, upward": markdown(up.variance(), "variance"),
        "The third cumulant, downward": markdown(down.cumulant(3), sympy.Symbol("c_3")),
        "The mean, upward, unfolded": markdown(sf.unfold(up.mean()), "mean"),
        "The mean, downward, unfolded": markdown(sf.unfold(down.mean()), "mean"),
        "The approximant of order 4": markdown(up.laguerre(4)),
    }
    top = (
        "# Formulas\n\nThe logistic model's closed forms, as `to_latex` prints them.\n"
        "`python tests/test_formulas_page.py` writes this page, and a test keeps it current.\n"
        "`symfpt formula` prints those of any model and order."
    )
    return "\n\n".join([top, *(f"## {title}\n\n{body}" for title, body in sections.items())]) + "\n"


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
