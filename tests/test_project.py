"""The package as it is installed, its layers, and its notebooks."""

import ast
import itertools
import os
import shutil
import subprocess
import sys
import zipfile

import nbclient
import nbformat
import pytest
from cases import FLAGS, ROOT

SOURCES = sorted((ROOT / "symfpt").rglob("*.py"))


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, encoding="utf-8", **options).stdout


def test_only_the_models_name_a_model():
    models = {"Logistic", "ThetaLogistic", "Gompertz", "OrnsteinUhlenbeck", "Feller", "InhomogeneousGBM"}
    for path in SOURCES:
        if "models" not in path.parts:
            names = {
                node.id for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.Name)
            }
            assert not names & (models | {"eval", "exec"}), path


def test_no_package_reaches_into_another():
    def private(name):
        return name.startswith("_") and not name.endswith("_")

    foreign = {"_new", "_prec", "_print", "_as_ordered_terms", "_from_args", "_module_format", "_to_mpmath", "_replace"}
    foreign |= {"_uncensored", "_left", "_right", "_interval"}  # SciPy's CensoredData has no public members.
    for package, paths in itertools.groupby(SOURCES, lambda path: path.relative_to(ROOT).parts[1]):
        nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {
            getattr(node, "attr", getattr(node, "id", ""))
            for node in nodes
            if isinstance(getattr(node, "ctx", 0), ast.Store)
        }
        used = {
            node.attr
            for node in nodes
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()")
        }
        assert not set(filter(private, used)) - own - foreign - {"_asdict", "_fields", "_print_level"}, package
        imported = [alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names]
        assert not any(map(private, imported)), package


def test_heavy_packages_load_when_used():
    loaded = run(sys.executable, "-c", "import sys, symfpt; print(*sys.modules)").split()
    assert not {"matplotlib", "scipy", "openpyxl", "tabulate", "threadpoolctl", "sympy.combinatorics"} & set(loaded)


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installation_runs_outside_the_checkout(source, tmp_path):
    copy, site = tmp_path / "copy", tmp_path / "site"
    shutil.copytree(ROOT / "symfpt", copy / "symfpt", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", copy)
        (target,) = (copy / "dist").glob("*.whl")
        assert "symfpt/py.typed" in zipfile.ZipFile(target).namelist()
    else:
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "copy"],
        ):
            run("git", *words, cwd=copy)
        target = f"git+{copy.as_uri()}"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-compile",
        "--no-index",
        "--no-build-isolation",
        "--target",
        site,
        target,
    )
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site), "PYTHONUTF8": "1"}}
    assert run(sys.executable, "-c", "import symfpt; print(symfpt.__file__)", **options).startswith(str(site))
    levels = ["--x0", "100", "--threshold", "150"]
    if source == "git":
        assert "1.1752033698" in run(site / "bin" / "symfpt", "moments", *FLAGS, *levels, **options)
        return
    assert "1.1752033698" in run(site / "bin" / "symfpt", "report", *FLAGS, *levels, "--out", "out", **options)
    assert (tmp_path / "out" / "density.png").exists()


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_is_committed_with_its_outputs(path, tmp_path, monkeypatch):
    monkeypatch.setenv("SYMFPT_REPLICATIONS", "1")

    def kinds(notebook):
        return [
            {each.output_type for each in cell.outputs} - {"stream"}
            for cell in notebook.cells
            if cell.cell_type == "code"
        ]

    notebook = nbformat.read(path, as_version=4)
    committed = kinds(notebook)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    assert kinds(notebook) == committed
