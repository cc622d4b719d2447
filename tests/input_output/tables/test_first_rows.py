"""A damaged first row is never taken for a title or a header in silence, nor two spellings for two groups."""

import itertools
import re
import unicodedata
import warnings

import openpyxl
import pandas as pd
import pytest

import symfpt as sf

DAMAGED = ["<2", "<1", ">5", ">= 5", "≤2", "~3", "ca. 3", "2a", "3-4", "3–4", "5 d", "5 days", "two days", "10+", "(4)"]
DAMAGED += ["4?", "4*", "1:30", "＜2", "２", "n.d.", "N/D", "NA", "?", "--", "lost", "never", "#VALUE!"]
LABELS = [("P1", "P2", "P3"), ("a", "b", "c"), ("dead", "alive", "alive")]
TOPS = {"none": (0, 0), "a header": (0, 1), "a title": (1, 0), "both": (1, 1)}


def outcome(path, **options):
    """The text of the error or the warning. It is empty if the file was read in silence."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            sf.Sample.read(path, event="none", **options)
        except sf.ParameterError as error:
            return str(error)
    return " ".join(str(each.message) for each in caught)


def saved(folder, rows, kind="csv"):
    if kind == "csv":
        (folder / "times.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(folder / "times.xlsx")
    return folder / f"times.{kind}"


def table(cell, labels, column, title, header):
    rows = [["delay", "plate"]] * header + [list(pair) for pair in zip([cell, 6, 7], labels, strict=True)]
    return [["Trial A"]] * title + [row[:: 1 if column == 1 else -1] for row in rows]


@pytest.mark.parametrize("top", TOPS)
def test_a_damaged_first_time_is_named(tmp_path, top):
    title, header = TOPS[top]
    for cell, labels, column in itertools.product([*DAMAGED, ""], LABELS, (1, 2)):
        said = outcome(saved(tmp_path, table(cell, labels, column, title, header)), time=column)
        assert re.search(rf"row {1 + title + header if cell else '.'}, column \d", said), cell
    for cell in DAMAGED:
        said = outcome(saved(tmp_path, [["Trial A"], []] * title + [["delay"]] * header + [[cell], [6], [7]]))
        assert f"row {1 + 2 * title + header}, column 1" in said, cell


@pytest.mark.parametrize("top", TOPS)
@pytest.mark.parametrize("cell", ["<2", "2a", "5 d"])
def test_so_it_is_in_a_workbook(tmp_path, top, cell):
    said = outcome(saved(tmp_path, table(cell, LABELS[1], 1, *TOPS[top]), "xlsx"), time=1)
    assert f"row {1 + sum(TOPS[top])}, column 1" in said


@pytest.mark.parametrize(
    ("text", "time", "said"),
    [
        ("delay,plate/<2,P1/6,P2/7,P3", 1, "row 2, column 1 .*'<2' is not a number"),
        ("delay,plate/<2,P1/<3,P2/7,P3", 1, "row 2, column 1"),
        ("delay,plate/spilt,a/6,b/7,c", 1, "row 2, column 1"),
        ("delay,plate//spilt,a/6,b/7,c", 1, "row 3, column 1"),
        ("spilt,P1/6,P2/7,P3", 1, "row 1, column 2"),
        ("time,status/spilt,dead/6,alive/7,alive", 1, "row 2, column 1"),
        ("a,6,alive/b,spilt,dead/c,7,alive", 2, "row 1, column 2"),
        ("<2,P1/time,plate/6,P2", None, "row 1, column 1"),
        ('plate,time/"a,6/b,7/c",8', None, "quote"),
        ('time,note/1,"a/2', None, "quote"),
    ],
)
def test_other_rows_that_could_be_lost(tmp_path, text, time, said):
    assert re.search(said, outcome(saved(tmp_path, [[line] for line in text.split("/")]), time=time))


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("delay,plate/6,P2/7,P3", 1),
        ("Trial A/delay,plate/6,P2/7,P3", 1),
        ("24h,48h/6,1/7,2", "24h"),
        ("time,24h/6,1/7,2", None),
        ("Trial,A/time,24h/6,1/7,2", None),
        ("Trial,A/delay,24h/6,1/7,2", "delay"),
        ("Trial,2024//plate,delay/a,6/b,7", "delay"),
        ("t50,T1/6,1/7,2", 1),
    ],
)
def test_a_sound_header_is_read_in_silence(tmp_path, text, time):
    assert sf.Sample.read(saved(tmp_path, [[line] for line in text.split("/")]), time=time) == sf.Sample([6, 7])


def test_a_first_row_that_pandas_took_for_the_header():
    assert "the header, column 1 ('5')" in outcome(pd.DataFrame({"5": [6, 7], "a": ["b", "c"]}), time=1)
    assert not outcome(pd.DataFrame([[6, "b"], [7, "c"]]), time=0)


TWINS = [("control", each) for each in ("control.", "control;", "Control", "ｃｏｎｔｒｏｌ", "con trol", "control。")]
TWINS += [("control", f"con{unseen}trol") for unseen in "\u200d\u00ad\u2060\u200e\ufe0f"]
TWINS += [("été", unicodedata.normalize("NFD", "été")), ("wild type", "wild-type"), ("1-2", "1–2"), ("1", "１")]


@pytest.mark.parametrize("pair", TWINS, ids=ascii)
def test_labels_that_are_nearly_one_get_one_warning(tmp_path, pair):
    path, frame = saved(tmp_path, [["time", "arm"], *enumerate(pair, 1)]), pd.DataFrame({"t": [1, 2], "arm": pair})
    for make in (
        lambda: sf.Sample([1, 2], group=pair),
        *(lambda x=x: sf.Sample.read(x, group=2) for x in (path, frame)),
    ):
        with pytest.warns(sf.AccuracyWarning, match="two groups") as caught:
            assert tuple(make().group) == pair
        assert [each.filename for each in caught] == [__file__]


def test_labels_that_differ_are_read_in_silence():
    labels = ["A+", "A-", "1.5", "15", "-15", "1-5", ".5", "5", "*", "**", "e", "é", "<2", "2"]
    assert sf.Sample(range(len(labels)), group=labels).group.tolist() == labels
