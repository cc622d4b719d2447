"""What a release gave, and what it wrote, still holds. Each folder here was filled by that release's commit."""

import json
from pathlib import Path

import pytest

import symfpt as sf

from . import program

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/values.json"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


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


@every_release
@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_a_users_program_gives_the_same_values(release, part, tmp_path):
    # A fit ends where less than 1e-5 is left to gain, and its errors come from differences.
    tolerance = 1e-3 if part is program.fits else 1e-9
    assert_kept(program.run(part, tmp_path), load(release / "values.json")[part.__name__], tolerance)


@every_release
def test_a_stored_sample_opens_whole(release, tmp_path):
    sample = sf.Sample.read(release / "sample.csv")
    assert sample == sf.Sample(**program.SAMPLE)
    sample.write(tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == (release / "sample.csv").read_text()


@every_release
def test_a_stored_report_keeps_its_keys_and_their_meaning(release, tmp_path):
    stored = load(release / "report.json")
    del stored["symfpt_version"]
    assert program.command(program.REPORT, "--out", tmp_path)[0] == 0
    assert_kept(load(tmp_path / "report.json"), stored)
    assert {"density.png", "report.tex"} <= {path.name for path in tmp_path.iterdir()}

    values = stored["parameters"]
    levels = {name: values.pop(name) for name in ("x0", "threshold", "before")}
    T = getattr(sf, stored["model"])(**values).first_passage(**levels, direction=stored["direction"])
    assert list(map(repr, T.conditional().certified(stored["digits"]).moments(3))) == stored["moments"]
