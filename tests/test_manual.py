"""The manual agrees with the code. These checks need no Sphinx; its build checks the links between the pages."""

import ast
import builtins
import doctest
import inspect
import pkgutil
import re

import pytest
import sympy
from cases import ROOT

import symfpt as sf

PAGES = sorted((ROOT / "docs").glob("*.md"))
SOURCES = [path for folder in ("symfpt", "tests") for path in (ROOT / folder).rglob("*.py")]
#: The classes that users call. The others are only returned, and their constructors are private.
CONSTRUCTED = (sf.Model, sf.Sample, sf.Census, sf.Ball)


def public_objects():
    """Each public function, class and method, own or inherited, with its name."""
    for name in sf.__all__:
        value = getattr(sf, name)
        if inspect.ismodule(value):
            yield from ((f"{name}.{each}", getattr(value, each)) for each in value.__all__)
        elif inspect.isroutine(value):
            yield name, value
        elif inspect.isclass(value):
            yield name, value
            for each, method in inspect.getmembers(value, inspect.isroutine):
                is_ours = (getattr(method, "__module__", None) or "").startswith("symfpt")
                if is_ours and callable(method) and not each.startswith("_"):
                    yield f"{name}.{each}", method


def arguments(call):
    if inspect.isclass(call) and (inspect.isabstract(call) or not issubclass(call, CONSTRUCTED)):
        return []
    return [name for name in inspect.signature(call).parameters if name != "self"]


def listed_arguments(docstring):
    """The names in the section "Parameters" of a NumPy docstring, such as "lower, upper : level" or "**style"."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", docstring, flags=re.MULTILINE)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    entries = re.findall(r"^\S.*", sections.get("Parameters", ""), flags=re.MULTILINE)
    return [name.lstrip("*") for entry in entries for name in entry.partition(" : ")[0].split(", ")]


def test_every_public_call_has_a_numpy_docstring_that_lists_its_arguments():
    calls = dict(public_objects())
    assert {"fit", "Logistic", "Logistic.first_passage", "Sample.read", "series.ratio"} <= calls.keys()
    docstrings = {name: inspect.getdoc(call) for name, call in calls.items()}
    assert [name for name, text in docstrings.items() if not text] == []
    wrong = [name for name in calls if sorted(listed_arguments(docstrings[name])) != sorted(arguments(calls[name]))]
    assert wrong == []


def undefined_names(docstring):
    """The names that the examples use, and neither import nor set."""
    code = "".join(example.source for example in doctest.DocTestParser().get_examples(docstring))
    used, defined = set(), set(dir(builtins))
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Name):
            (used if isinstance(node.ctx, ast.Load) else defined).add(node.id)
        else:  # an import, an argument, a function or a caught exception
            defined.update(getattr(node, field, None) for field in ("asname", "name", "arg"))
    return used - defined


def test_the_examples_of_the_reference_import_what_they_use():
    """A doctest sees the names of its module, but a reader who copies it does not."""
    assert undefined_names(">>> import sympy\n>>> x = sympy.S(1)\n>>> print(fit(x))") == {"fit"}
    assert [name for name, call in public_objects() if undefined_names(inspect.getdoc(call))] == []


def test_the_formula_on_the_first_page_is_the_one_that_its_example_gives():
    page = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    (shown,) = re.findall(r"^\\mathrm\{E\}\\,T = (.+)", page, flags=re.MULTILINE)
    start, level = sympy.symbols("x_0 L", positive=True)
    fall = sf.Diffusion("(r*(1 - x/K) - q*E)*x", "sigma*x").first_passage(start, level, direction="down")
    assert shown in sf.to_latex(fall.mean(form="integral"))


def test_every_source_path_in_the_docs_exists():
    """A path may leave out its first folders, as `steps.py` does. A dotted name such as `_laws.paths` must import."""
    paths = [*SOURCES, *(ROOT / "docs").glob("*.*"), *(ROOT / "notebooks").glob("*.ipynb")]
    known = "\n".join(f"/{path.relative_to(ROOT).as_posix()}/" for path in paths)
    built = {"docs/build", "docs/build/html/index.html"}
    missing = []
    for page in [ROOT / "README.md", *PAGES]:
        text = page.read_text(encoding="utf-8")
        files = re.findall(r"[\w/]+\.py\b", text)
        folders = re.findall(r"`((?:_|symfpt/|tests/|docs/)\w*(?:/[\w.-]*)*|[\w/]+/)`", text)
        named = {name.strip("/") for name in files + folders if "/" in name or name.endswith(".py")}
        missing += [(page.name, name) for name in named - built if f"/{name}/" not in known]
        for name in re.findall(r"`(_[a-z]+(?:\.\w+)+)`", text):
            try:
                pkgutil.resolve_name(f"symfpt.{name}")
            except (ImportError, AttributeError):
                missing.append((page.name, name))
    assert missing == []


def test_every_page_that_the_source_names_exists():
    named = {name for path in SOURCES for name in re.findall(r"docs/([\w-]+\.md)", path.read_text(encoding="utf-8"))}
    assert named <= {page.name for page in PAGES}


@pytest.mark.parametrize("page", [page.stem for page in PAGES if page.stem != "index"])
def test_a_page_is_in_the_contents(page):
    contents = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    assert re.search(rf"^({page}|.* <{page}>)$", contents, flags=re.MULTILINE)
