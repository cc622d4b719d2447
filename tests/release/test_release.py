"""What a release gave, and what it wrote, still holds. Each folder here was filled by that release's commit."""

import json
from pathlib import Path

import pandas
import pytest

import symfpt as sf

from . import first_program, second_program, signatures, third_program

FIRST, SECOND, THIRD = (Path(__file__).parent / commit for commit in ("07dc2f8", "14a595f", "bd33032"))
PROGRAMS = {FIRST: first_program, SECOND: second_program, THIRD: third_program}
PARTS = [(release, part) for release, program in PROGRAMS.items() for part in program.PARTS]
SAMPLES = {FIRST / "sample.csv": first_program.SAMPLE}
SAMPLES |= {SECOND / name: arguments for name, arguments in second_program.SAMPLES.items()}
# A fit ends where less than 1e-5 is left to gain, and its errors come from differences. A schedule has 1e-8, absolute.
TOLERANCES = dict.fromkeys([first_program.fits, second_program.experiments, second_program.commands], 1e-3)
TOLERANCES |= {second_program.schedules: 1e-7, third_program.census_fits: 1e-3}


def assert_kept(found, stored, tolerance=1e-9, where=""):
    """Keys may be added. Floats agree to the tolerance, and all else exactly."""
    if isinstance(stored, dict):
        assert stored.keys() <= found.keys(), where
        for key, value in stored.items():
            assert_kept(found[key], value, tolerance, f"{where}/{key}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), where
        for index, pair in enumerate(zip(found, stored, strict=True)):
            assert_kept(*pair, tolerance, f"{where}/{index}")
    else:
        assert found == (pytest.approx(stored, rel=tolerance, abs=0) if isinstance(stored, float) else stored), where


def load(path):
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(("release", "part"), PARTS, ids=lambda each: getattr(each, "name", None))
def test_a_users_program_gives_the_same_values(release, part, tmp_path):
    stored = load(release / "values.json")[part.__name__]
    assert_kept(first_program.run(part, tmp_path), stored, TOLERANCES.get(part, 1e-9))


def split(arguments):
    """Those that can be given by position, in order, and those that can be given by name; each with its default."""
    marks = [i for i, each in enumerate(arguments) if each.startswith("*")]
    by_position = [each for each in arguments[: min(marks, default=None)] if each != "/"]
    return by_position, set(arguments[arguments.index("/") + 1 if "/" in arguments else 0 :]) - {"*"}


def test_every_name_and_argument_is_still_there():
    found = signatures.surface()
    for release in PROGRAMS:
        for kind, names in load(release / "signatures.json").items():
            assert names.keys() <= found[kind].keys(), (release.name, kind, names.keys() - found[kind].keys())
            for name in filter(names.get, names):
                (ordered, named), (ordered_now, named_now) = split(names[name]), split(found[kind][name])
                assert ordered == ordered_now[: len(ordered)], (release.name, kind, name)
                assert named <= named_now, (release.name, kind, name)
                added = set(found[kind][name]) - set(names[name]) - {"/"}
                assert all("=" in each or each.startswith("*") for each in added), (release.name, kind, name)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_sample_opens_whole(path, tmp_path):
    sample = sf.Sample.read(path)
    assert sample == sf.Sample(**SAMPLES[path])
    sample.write(tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text(encoding="utf-8") == path.read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "tolerance"), [("report.json", 1e-8), ("report-schedule.json", 1e-5)])
def test_a_stored_report_of_a_general_model_keeps_its_keys_and_values(name, tolerance):
    stored, found = load(SECOND / name), first_program.as_json(second_program.REPORTS[name])
    del stored["symfpt_version"]
    for check in ("mean", "variance"):  # The paths may be others, but must still follow the law.
        assert stored["simulation"].pop(check).keys() <= found["simulation"][check].keys()
    assert abs(found["simulation"]["mean"]["standard_errors_from_theory"] or 0) < 4
    assert_kept(found, stored, tolerance)


def test_the_stored_files_of_a_census_keep_their_keys_and_values(tmp_path):
    assert third_program.write_census_report(tmp_path, "--intervals", "wald") == 0  # the stored `interval_method`
    stored, found = (load(folder / "fit.json") for folder in (THIRD, tmp_path))
    del stored["symfpt_version"]
    assert stored.pop("model").partition("(")[0] == found["model"].partition("(")[0]  # It holds all digits of the fit.
    least = (
        3.4966e-4  # The least risk by the first time. The release's search stopped outside the region, at 3.4905e-4.
    )
    stored["risk"]["lower"][0] = least
    assert_kept(found, stored, 2e-3)
    assert found["format_version"] == 1
    stored, found = (pandas.read_csv(folder / "risk.csv").to_dict("list") for folder in (THIRD, tmp_path))
    stored["lower"][0] = least
    assert_kept(found, stored, 2e-3)


def test_a_stored_report_keeps_its_keys_and_their_meaning(tmp_path):
    stored = load(FIRST / "report.json")
    del stored["symfpt_version"]
    assert first_program.command(first_program.REPORT, "--out", tmp_path)[0] == 0
    assert_kept(load(tmp_path / "report.json"), stored)
    assert {"density.png", "report.tex"} <= {path.name for path in tmp_path.iterdir()}

    values = stored["parameters"]
    levels = {name: values.pop(name) for name in ("x0", "threshold", "before")}
    T = getattr(sf, stored["model"])(**values).first_passage(**levels, direction=stored["direction"])
    assert list(map(repr, T.conditional().certified(stored["digits"]).moments(3))) == stored["moments"]
