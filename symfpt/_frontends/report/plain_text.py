"""A report for the terminal."""

from itertools import zip_longest
from typing import Any

from ..._io.typesetting.terminal import render


def moment_rows(data: dict[str, Any]) -> list[tuple[Any, ...]]:
    """The order, the moment and the cumulant as text, from order 1. They are certified, or else from the float law."""
    moments, cumulants = (
        data[key] or [f"{float(value):.8g}" for value in data["float_moments"][key]] for key in ("moments", "cumulants")
    )
    return list(zip_longest(range(len(moments)), moments, cumulants, fillvalue=""))[1:]


def certified_text(data: dict[str, Any]) -> str:
    given = ", given arrival" * data["given_arrival"]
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


def report_text(data: dict[str, Any]) -> str:
    symbols = {"rho": "ρ", "cv": "c_v", "decay_rate": "λ₁"}
    regime = [
        f"{symbols.get(key, key)} = {float(value):.6g}" for key, value in data["regime"].items() if value is not None
    ]
    lines = [certified_text(data), *["", f"Regime: {', '.join(regime)}"] * bool(regime)]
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
        lines += ["", "Simulation: {paths:,} paths, {scheme} scheme, {censored:,} censored".format(**run)]
        for name, check in run.items():
            if isinstance(check, dict):
                gap = check["standard_errors_from_theory"]
                verdict = "too skewed to judge" if gap is None else f"{gap:+.2f} standard errors from the theory"
                lines.append(f"  {name.replace('_', ' ')} {check['value']:.6g}: {verdict}")
    return "\n".join([*lines, *(f"Note: {note}." for note in data["notes"])])
