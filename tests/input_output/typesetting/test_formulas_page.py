"""docs/formulas.md is generated. Run this file to write it again."""

import sympy
from cases import ROOT

import symfpt as sf

PAGE = ROOT / "docs" / "formulas.md"


def markdown(value, name=None):
    text = sf.to_latex(value, name).replace("{\\allowdisplaybreaks\\begin{align*}", "\n```math\n\\begin{aligned}")
    return text.replace(r"\end{align*}\aftergroup\ignorespaces}", "\\end{aligned}\n```\n").strip()


def page():
    x0, upper, lower, s = sympy.symbols("x0 U L s", positive=True)
    model = sf.Logistic.symbolic()
    up, down = model.first_passage(x0, upper, direction="up"), model.first_passage(x0, lower, direction="down")
    sections = {
        "The transform, upward": markdown(up.laplace(s), "transform"),
        "The mean, upward, as an integral": markdown(up.mean(form="integral"), "mean"),
        "The variance, downward, as an integral": markdown(down.variance(form="integral"), "variance"),
        "One level before another": markdown(up.replace(before=lower).probability(form="integral"), "probability"),
        "The mean, upward, as in the paper": markdown(up.mean(form="paper"), "mean"),
        "The variance, upward, in named functions": markdown(up.variance(), "variance"),
        "The third cumulant, downward": markdown(down.cumulant(3), sympy.Symbol("c_3")),
        "The mean, upward, unfolded": markdown(sf.unfold(up.mean()), "mean"),
        "The mean, upward, at weak noise": markdown(up.weak_noise(terms=2), "mean"),
        "The approximant of order 4": markdown(up.laguerre(4)),
    }
    top = (
        "# Formulas\n\nThe logistic model's closed forms, as `to_latex` prints them.\n"
        "`PYTHONPATH=tests python tests/input_output/typesetting/test_formulas_page.py` writes this page,\n"
        "and a test keeps it current.\n"
        "`symfpt formula` prints those of any model and order."
    )
    return "\n\n".join([top, *(f"## {title}\n\n{body}" for title, body in sections.items())]) + "\n"


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
