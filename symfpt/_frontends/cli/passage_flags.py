"""The model and the passage that the flags of a command describe.

`options` are the parsed flags, whose values are still text. A named model takes each parameter from a flag of its own,
such as --sigma; those values are `given`. `settings` are the values of --set. They are for the parameters of a model
that is typed with --drift and --noise, and for the names in a level or in a schedule, which is a value that changes in
t.

A *level* is the start, the threshold or another boundary of the passage: --before must not be met first, --reflect is a
wall, and --band is an interval to leave. `MODELS` has the classes of the named models, and `symbolic()` is one with a
symbol for each parameter.
"""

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

#: The parameters of all named models. Each has a flag.
PARAMETERS = list(dict.fromkeys(name for model in MODELS.values() for name in model.symbolic().parameters))


def _settings(options: Namespace, given: dict[str, str]) -> dict[str, str]:
    """The values of --set by name. None may repeat a parameter that was `given` by its own flag."""
    found: dict[str, str] = {}
    for setting in options.set:
        name, equals_sign, value = map(str.strip, setting.partition("="))
        is_taken = name in given or name in found or name in TAKEN  # `TAKEN`: keywords such as x0 and domain
        if not (name and equals_sign) or is_taken:
            raise refuse("--set", setting, "NAME=VALUE, once for each parameter")
        found[name] = value
    return found


def _words(texts: list[str | None]) -> set[str]:
    return set(re.findall(r"\w+", " ".join(filter(None, texts))))


def _own_model(options: Namespace, given: dict[str, str], settings: dict[str, str]) -> Diffusion:
    """The model of --drift and --noise. It removes from `settings` all but the names that only a level uses."""
    if options.drift is None or options.noise is None:
        raise ParameterError("a model of your own needs both --drift and --noise")
    if options.model and options.model.casefold() != "diffusion":
        raise ParameterError("--drift and --noise take the place of --model")
    in_model = _words([options.drift, options.noise, *(options.domain or ()), *given.values(), *settings.values()])
    in_levels = _words([options.threshold, options.before, options.reflect, *(options.band or ())])
    for name in list(settings):
        if name in in_model or name not in in_levels:
            given[name] = settings.pop(name)
    return Diffusion(options.drift, options.noise, domain=options.domain, **given)  # type: ignore[arg-type]


def _named_model(name: str, given: dict[str, str], *, symbols: bool) -> Model:
    """The model of this name, whatever its case and its hyphens."""
    kinds = {known.casefold(): kind for known, kind in MODELS.items()}
    kind = kinds.get(re.sub(r"[-_ ]", "", name).casefold())
    if kind is None:
        raise refuse("--model", name, "one of " + ", ".join(sorted(MODELS)))
    parameters = kind.symbolic().parameters
    if foreign := sorted(given.keys() - parameters.keys()):
        raise ParameterError(f"{kind.__name__} has no --{foreign[0]}; it takes --{', --'.join(parameters)}")
    # A parameter with a default keeps it only when all the others are given.
    missing = [each for each in parameters if each not in given and not hasattr(kind, each)]
    if not missing:
        return kind(**given)
    if not symbols:
        raise ParameterError(f"{kind.__name__} needs --{', --'.join(missing)}")
    return kind(**parameters | given)


def model_from(options: Namespace, symbols: bool) -> tuple[Model, dict[str, str]]:
    """The model, and the values of --set that are left for the names in levels and schedules.

    With `symbols`, a parameter that is not given stays a symbol; otherwise it is an error.
    """
    given = {name: getattr(options, name) for name in PARAMETERS if getattr(options, name) is not None}
    settings = _settings(options, given)
    if options.drift is not None or options.noise is not None or options.domain:
        return _own_model(options, given, settings), settings
    name = "Logistic" if options.model is None else options.model
    return _named_model(name, given, symbols=symbols), settings


def passage_from(options: Namespace, symbols: bool = False) -> Passage:
    """The passage of the flags. With `symbols`, what is not given stays a symbol; otherwise it is an error."""
    model, settings = model_from(options, symbols=symbols)
    direction = getattr(options, "direction", None)  # Only `formula` has this flag.
    if options.band and (options.threshold or options.before or options.reflect):
        raise ParameterError("--band takes the place of --threshold, --before and --reflect")
    levels = {"x0": options.x0}
    if not options.band:
        levels["threshold"] = options.threshold
    for name in [name for name, value in levels.items() if value is None]:
        if not symbols:
            raise ParameterError(f"--{name} is needed")
        direction = direction or "up"
        levels[name] = level_symbol(name, direction, model.parameters)  # x0; U or L for a threshold above or below
    if options.band:
        passage = model.first_exit(levels["x0"], *options.band)
    else:
        passage = model.first_passage(**levels, direction=direction, before=options.before, reflect=options.reflect)
    passage = passage.replace(**settings) if settings else passage
    # These include the levels. TIME is the t of a schedule, and needs no value.
    missing = [name for name, value in passage.parameters.items() if value.is_Symbol and value != TIME]
    if missing and not symbols:
        raise ParameterError(f"the model needs --set {' '.join(f'{name}=VALUE' for name in missing)}")
    return passage.conditional() if options.conditional else passage
