"""The public names with their arguments, and the flags of each command.

With a release installed, `python -m release.signatures FOLDER` stores those of that release.
"""

import inspect
import json
import re
import sys
from pathlib import Path

import symfpt as sf

from .first_program import FALL, RISE, command


def arguments(value):
    """Each argument with its default, as Python prints a signature; None for what is not called."""
    if not (inspect.isroutine(value) or inspect.isclass(value)):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # inherited from a built-in type
        return None
    text = str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))
    return text[1:-1].split(", ") if parameters else []


def holders():
    """The modules, and one of each kind of object that a user can get."""
    fit, verification = sf.fit([3, 4, 6, 9], RISE, "r"), FALL.verify(8)
    models = {name: kind for name in sf.__all__ if hasattr(kind := getattr(sf, name), "first_passage")}
    models.pop("Model", None)  # the base class, which has no equation
    found = {"symfpt": sf, "series": sf.series, "coefficients": sf.coefficients}
    found |= {name: kind("-x", "1") if name == "Diffusion" else kind.symbolic() for name, kind in models.items()}
    found |= {"passage": RISE, "certified": RISE.certified(), "Ball": RISE.certified().mean()}
    found |= {"distribution": RISE.distribution(), "LaguerreGamma": RISE.laguerre(3), "asymptotic": FALL.asymptotic()}
    census, state = sf.Census(range(5), [3, 5, 4, 6, 5]), FALL.model.transition(4e7, 1)
    found |= {"Census": census, "census fit": sf.fit(census, sf.Gompertz(1, 5, 0.3), "K")}
    found |= {"transition": state, "proven transition": state.certified(), "summary": FALL.model.summary()}
    found["quasi-stationary"] = FALL.quasi_stationary()
    return found | {"Sample": fit.sample, "fit": fit, "verification": verification, "its row": verification.rows[0]}


def surface():
    found = {}
    for kind, holder in holders().items():
        names = holder.__all__ if inspect.ismodule(holder) else [name for name in dir(holder) if name[0] != "_"]
        properties = {name for name in names if hasattr(inspect.getattr_static(holder, name), "fget")}
        found[kind] = {name: None if name in properties else arguments(getattr(holder, name)) for name in names}
    found["symfpt"]["LaguerreGamma"] = None  # Users make one by its class methods.
    for name in ("report", "moments", "formula", "describe", "simulate", "fit"):
        found[f"symfpt {name}"] = dict.fromkeys(re.findall(r"(?<![\w-])--?[A-Za-z][\w-]*", command(f"{name} -h")[1]))
    return found


if __name__ == "__main__":
    lines = [f"{json.dumps(kind)}: {json.dumps(names)}" for kind, names in surface().items()]
    (Path(sys.argv[1]) / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
