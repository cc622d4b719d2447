"""The report on a passage time, as text for the terminal.

`data` is report.json, whose format docs/files.md describes. Its moments are certified to `digits` digits, or else that
is None and they are in `float_moments`. In the text, ρ or b is the one parameter of the standard diffusion to which the
model reduces, c_v the coefficient of variation, λ₁ the rate at which the tail decays, κ a cumulant, and α + 1 and β are
the shape and the rate of the gamma density about which the Laguerre–Gamma approximant expands the density.

The *float law* is the distribution of the time as computed in floats, without a proof.
"""

from itertools import zip_longest
from typing import Any

from ..._io.typesetting.terminal import render


def moment_rows(data: dict[str, Any]) -> list[tuple[Any, ...]]:
    """The order, the moment and the cumulant as text, from order 1. They are certified, or else from the float law."""

    def texts(key: str) -> list[str]:
        return data[key] or [f"{float(value):.8g}" for value in data["float_moments"][key]]

    moments, cumulants = texts("moments"), texts("cumulants")
    return list(zip_longest(range(len(moments)), moments, cumulants, fillvalue=""))[1:]


def certified_text(data: dict[str, Any]) -> str:
    """The passage, its probability of arrival, and a table of its moments and cumulants."""
    given = ", given arrival" if data["given_arrival"] else ""
    settings = ", ".join(f"{name} = {value}" for name, value in data["parameters"].items())
    lines = [f"{data['model']}, {data['direction']}: {settings}"]
    if "drift" in data:
        lines.append(f"dx = ({data['drift']}) dt + ({data['noise']}) dW on ({', '.join(data['domain'])})")
    if not data["certain"]:
        lines.append(f"Probability of arrival: {data['probability']}")
    if data["digits"] or data["float_moments"]:
        title = f"Certified to {data['digits']} digits" if data["digits"] else "From the float law, to about 8 digits"
        lines += ["", title + given, render(["order", "moment", "cumulant"], moment_rows(data))]
    if not (data["certain"] or given):
        lines.append(
            "They are infinite, since it may never happen; --conditional gives them for the paths that arrive."
        )
    return "\n".join(lines)


def _simulation_lines(run: dict[str, Any]) -> list[str]:
    """What was simulated, and how far each statistic is from the theory."""
    lines = ["Simulation: {paths:,} paths, {scheme} scheme, {censored:,} censored".format(**run)]
    for name, check in run.items():
        if isinstance(check, dict):
            gap = check["standard_errors_from_theory"]
            verdict = "too skewed to judge" if gap is None else f"{gap:+.2f} standard errors from the theory"
            lines.append(f"  {name.replace('_', ' ')} {check['value']:.6g}: {verdict}")
    return lines


def report_text(data: dict[str, Any]) -> str:
    """The whole report: the moments, the regime, the approximant, the quantiles, the simulation and the notes."""
    symbols = {"rho": "ρ", "cv": "c_v", "decay_rate": "λ₁"}
    regime = [
        f"{symbols.get(key, key)} = {float(value):.6g}" for key, value in data["regime"].items() if value is not None
    ]
    lines = [certified_text(data)]
    if regime:
        lines += ["", f"Regime: {', '.join(regime)}"]
    if ratios := data["cumulant_ratios"]:
        lines.append("Cumulant ratios: κ1/κ2 = {:.4g}, 2κ2/κ3 = {:.4g}, 3κ3/κ4 = {:.4g}".format(*ratios))
    quantiles = [["exact", *data["quantiles"].values()]] if data["quantiles"] else []
    if fitted := data["laguerre"]:
        lines.append(
            "Laguerre–Gamma: α = {alpha:.6g}, β = {beta:.6g}, order {order}, L¹ error {l1_error:.2g}, "
            "negative mass removed {correction:.2g}".format(**fitted)
        )
        quantiles.append(["Laguerre–Gamma", *fitted["quantiles"].values()])
    if quantiles:
        lines += ["", render(["quantile", *data["quantiles"]], quantiles)]
    if run := data["simulation"]:
        lines += ["", *_simulation_lines(run)]
    return "\n".join([*lines, *(f"Note: {note}." for note in data["notes"])])
