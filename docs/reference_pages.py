"""A Sphinx extension that writes the reference: a page for each public name, and for each method of a public class.

The pages go to docs/reference/, which git ignores. They hold only directives; all their text is in the docstrings.
"""

import inspect
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

import symfpt

FOLDER = Path(__file__).parent / "reference"

#: The sections of the reference, by the name of their page.
SECTIONS = {
    "models": "Models",
    "passages": "Passages and their laws",
    "functions": "Functions",
    "data": "Data and fits",
    "records": "Other results",
    "modules": "Series and the paper's coefficients",
    "errors": "Errors",
}


def section_of(value: Any) -> str:
    if inspect.ismodule(value):
        return "modules"
    if value is symfpt.time:
        return "models"
    if not inspect.isclass(value):
        return "functions"
    kinds = {
        "models": (symfpt.Model,),
        "passages": (symfpt.Passage, symfpt.CertifiedPassage, symfpt.CertifiedTransition, symfpt.Ball),
        "data": (symfpt.Sample, symfpt.Census, symfpt.Fit, symfpt.CensusFit, symfpt.Risk, symfpt.Comparison),
        "errors": (Exception,),
    }
    kinds["passages"] += (symfpt.TimeDistribution, symfpt.StateDistribution)
    return next((section for section, bases in kinds.items() if issubclass(value, bases)), "records")


def members(cls: type, kinds: tuple[type, ...]) -> list[str]:
    """The public members of those kinds, own or inherited, but for those of Python's own classes."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("symfpt")]
    names = {name for base in ours for name, value in vars(base).items() if isinstance(value, kinds)}
    return sorted(name for name in names if not name.startswith("_"))


def home(cls: type, method: str) -> type:
    """The class that has the page of a method: the most general public one from which it is inherited unchanged."""
    definition = inspect.getattr_static(cls, method)
    public = [base for base in cls.__mro__ if getattr(symfpt, base.__name__, None) is base]
    return [base for base in public if inspect.getattr_static(base, method, None) is definition][-1]


def stem(name: str) -> str:
    """The file name of a name's page. Some systems ignore letter case, so a function must not be named as a class is.

    >>> stem("Fit"), stem("fit"), stem("sweep")
    ('symfpt.Fit', 'symfpt.fit-function', 'symfpt.sweep')
    """
    has_twin = name.islower() and name.capitalize() in symfpt.__all__
    return f"symfpt.{name}-function" if has_twin else f"symfpt.{name}"


def page(title: str, *blocks: str) -> str:
    return "\n\n".join([f"{title}\n{'=' * len(title)}", ".. currentmodule:: symfpt", *blocks]) + "\n"


def listing(head: str, entries: list[str]) -> str:
    return "\n   ".join([f"{head}\n", *entries])


def table(names: list[str]) -> str:
    """Links to the pages of these names, each with the first sentence of its docstring."""
    return listing(".. autosummary::\n   :nosignatures:", [f"~{name}" for name in names])


def contents(names: list[str]) -> str:
    """Puts the pages of these names in the side bar."""
    return listing(".. toctree::\n   :hidden:", [stem(name) for name in names])


def class_pages(name: str, cls: type) -> Iterator[tuple[str, str]]:
    docstring = inspect.getdoc(cls) or ""
    # A class without "Parameters" is only ever returned, so its constructor is not shown.
    signature = "" if "\nParameters\n" in docstring else "()"
    # Properties that the docstring lists under "Attributes" are shown there.
    attributes = docstring.partition("\nAttributes\n")[2].splitlines()
    listed = {each for line in attributes for each in line.partition(" : ")[0].split(", ")}
    properties = [each for each in members(cls, (property, cached_property)) if each not in listed]
    blocks = [f".. autoclass:: {name}{signature}", *(f".. autoproperty:: {name}.{each}" for each in properties)]

    methods = members(cls, (FunctionType, classmethod, staticmethod))
    if methods:
        blocks += [".. rubric:: Methods", table([f"{home(cls, each).__name__}.{each}" for each in methods])]
    yield f"symfpt.{name}", page(name, *blocks)

    # Methods stay out of the side bar, which would otherwise have hundreds of entries.
    for method in methods:
        if home(cls, method) is cls:
            text = page(f"{name}.{method}", f".. automethod:: {name}.{method}", f"A method of :class:`{name}`.")
            yield f"symfpt.{name}.{method}", ":orphan:\n\n" + text


def pages_of(name: str, value: Any) -> Iterator[tuple[str, str]]:
    """The file name and the text of each page for one public name."""
    if inspect.isclass(value):
        yield from class_pages(name, value)
    elif inspect.ismodule(value):
        names = [f"{name}.{each}" for each in value.__all__]
        blocks = [f".. automodule:: symfpt.{name}", ".. currentmodule:: symfpt", table(names), contents(names)]
        yield f"symfpt.{name}", page(name, *blocks)
        for each in value.__all__:
            blocks = [f".. currentmodule:: symfpt.{name}", f".. autofunction:: {each}"]
            yield f"symfpt.{name}.{each}", page(f"{name}.{each}", *blocks)
    elif value is symfpt.time:
        text = "The SymPy symbol for the time, in a :doc:`schedule </docs/schedules>`. In text it is written ``t``."
        yield "symfpt.time", page(name, f".. data:: time\n\n   {text}")
    else:
        yield stem(name), page(name, f".. autofunction:: {name}")


def all_pages() -> Iterator[tuple[str, str]]:
    overview = [".. automodule:: symfpt"]
    for section, title in SECTIONS.items():
        names = [name for name in symfpt.__all__ if section_of(getattr(symfpt, name)) == section]
        # A symbol has no docstring of its own for the table.
        blocks = [table([name for name in names if name != "time"])]
        if "time" in names:
            blocks.append("Any parameter or level may depend on :data:`time`.")
        overview += [f"{title}\n{'-' * len(title)}", *blocks]
        yield section, page(title, *blocks, contents(names))
        for name in names:
            yield from pages_of(name, getattr(symfpt, name))
    yield "index", page("Every public name", *overview, listing(".. toctree::\n   :hidden:", list(SECTIONS)))


def write_pages(app: Any) -> None:
    """Brings the folder up to date. A page that has not changed is left alone, so that Sphinx need not read it."""
    FOLDER.mkdir(exist_ok=True)
    wanted = {FOLDER / f"{name}.rst": text for name, text in all_pages()}
    for path in set(FOLDER.glob("*.rst")) - set(wanted):
        path.unlink()
    for path, text in wanted.items():
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")


def setup(app: Any) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    return {"parallel_read_safe": True}
