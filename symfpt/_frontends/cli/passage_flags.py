"""The passage that the flags describe."""

import re
from argparse import Namespace

from ..._base.errors import ParameterError
from ..._base.inputs import refuse
from ..._expressions.variables import TIME
from ..._laws.schedules.schedule_text import TAKEN
from ..._objects.models.base import MODELS, Model
from ..._objects.models.diffusion import Diffusion
from ..._objects.passage.passage import Passage
from ..report.document import level_symbol

PARAMETERS = list(dict.fromkeys(name for model in MODELS.values() for name in model.symbolic().parameters))


def _settings(options: Namespace, given: dict[str, str]) -> dict[str, str]:
    """The values of --set by name. None may repeat a parameter that was `given` by its own flag."""
    found: dict[str, str] = {}
    for setting in options.set:
        name, mark, value = map(str.strip, setting.partition("="))
        if not (name and mark) or name in given | found or name in TAKEN:
            raise refuse("--set", setting, "NAME=VALUE, once for each parameter")
        found[name] = value
    return found


def _own_model(options: Namespace, given: dict[str, str], settings: dict[str, str]) -> Diffusion:
    """The model of --drift and --noise. It removes from `settings` all but the names that only a level uses."""
    if options.drift is None or options.noise is None:
        raise ParameterError("a model of your own needs both --drift and --noise")
    if options.model and options.model.casefold() != "diffusion":
        raise ParameterError("--drift and --noise take the place of --model")
    texts = [options.drift, options.noise, *(options.domain or ()), *given.values(), *settings.values()]
    levels = [options.threshold, options.before, options.reflect, *(options.band or ())]
    own, others = (set(re.findall(r"\w+", " ".join(filter(None, each)))) for each in (texts, levels))
    given |= {name: settings.pop(name) for name in list(settings) if name in own or name not in others}
    return Diffusion(options.drift, options.noise, domain=options.domain, **given)  # type: ignore[arg-type]


def model_from(options: Namespace, symbols: bool) -> tuple[Model, dict[str, str]]:
    """The model, and the values of --set that are left for the names in schedules."""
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


def passage_from(options: Namespace, symbols: bool = False) -> Passage:
    """The passage of the flags. With `symbols`, what is not given stays a symbol; otherwise it is an error."""
    (model, settings), direction = model_from(options, symbols), getattr(options, "direction", None)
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
    missing = [name for name, value in passage.parameters.items() if value.is_Symbol and value != TIME]
    if missing and not symbols:
        raise ParameterError(f"the model needs --set {' '.join(f'{name}=VALUE' for name in missing)}")
    return passage.conditional() if options.conditional else passage
