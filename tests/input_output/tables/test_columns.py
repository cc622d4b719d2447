"""Weights, late entry and groups, in files and in DataFrames."""

import math

import openpyxl
import pandas as pd
import pytest

import symfpt as sf


@pytest.fixture
def read(tmp_path):
    def reader(text, **options):
        (tmp_path / "times.csv").write_text(text, encoding="utf-8")
        return sf.Sample.read(tmp_path / "times.csv", **options)

    return reader


@pytest.mark.parametrize("name", ["count", "N", "Freq", "number of seeds", "weight"])
def test_counts_are_read_only_when_named(read, name):
    text = f"time,event,{name}\n120,1,4\n180,1,9\n300,0,50\n"
    with pytest.warns(sf.AccuracyWarning, match="--weights"):
        assert read(text) == read(text, weights="none") == sf.Sample([120, 180, 300], [0, 0, 1])
    assert read(text, weights=name).weights.tolist() == [4, 9, 50]


def test_a_measured_weight_or_a_row_number_is_no_count(read):
    assert read("n,time,event,weight,group\n1,120,1,4.5,a\n2,180,1,9,b\n3,300,0,5,a\n") == sf.Sample(
        [120, 180, 300], [0, 0, 1]
    )


def test_a_start_beside_a_stop(read):
    text = "start,stop,event\n0,5,1\n2,7,0\n"
    with pytest.warns(sf.AccuracyWarning, match="--entry"):
        read(text, time="stop")
    assert read(text, time="stop", entry="start") == sf.Sample([5, 7], [0, 1], entry=[0, 2])
    assert read(text, time="stop", start="start").x0.tolist() == [0, 2]


@pytest.mark.parametrize("end", ["NA", "", "Inf", "NaN"])
def test_an_interval_without_an_upper_end_is_censored(read, end):
    assert read(f"lower,upper\n1,2\n3,{end}\n4,4\n") == sf.Sample([2, 3, 4], [0, 1, 0], lower=[1, 3, 4])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,n\n1,2\n2,-1\n", {"weights": "n"}, "row 3, column 2.*negative"),
        ("time,n\n1,2\n2,\n3,1\n", {"weights": "n"}, "row 3, column 2.*empty"),
        ("time,in\n1,0\n2,3\n", {"entry": "in"}, "row 3, column 2.*later"),
        ("time,arm\n1,a\n2,NA\n", {"group": "arm"}, "row 3, column 2.*'NA'"),
        ("lower,upper,event\n1,2,1\n3,NA,1\n", {}, "row 3, column 2.*'NA'"),
        ("lower,upper\n1,2\nNA,NA\n3,4\n", {}, "row 3"),
    ],
)
def test_bad_cells_are_named(read, text, options, cause):
    with pytest.raises(sf.ParameterError, match=cause):
        read(text, **options)


def test_a_written_sample_reads_back_whatever_its_labels(tmp_path):
    labels = ["=1+1", "a;b;c", 'say "x", y', "NA", "'quoted", "-1", "01", "é|$", "none", "Total"]
    sample = sf.Sample([*range(1, 10), math.inf], [0] * 9 + [1], x0=2, weights=range(10), entry=0.5, group=labels)
    sample.write(path := tmp_path / "out.csv")
    assert sf.Sample.read(path) == sf.Sample.read(path, weights="weights", entry="entry", group="group") == sample
    assert sample.group.tolist() == labels
    assert '"\'=1+1"' in path.read_text(encoding="utf-8")


def test_one_table_in_three_forms(read, tmp_path):
    rows = [["Days", "Status", "Count", "Entry", "Diet"], [1.5, 1, 1200, 0.5, 1], [3, 0, 2, 0, 2]]
    book, names = openpyxl.Workbook(), {"weights": "count", "entry": "entry", "group": "diet"}
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    truth = sf.Sample([1.5, 3], [0, 1], weights=[1200, 2], entry=[0.5, 0], group=[1.0, 2])
    assert sf.Sample.read(tmp_path / "book.xlsx", **names) == truth
    assert sf.Sample.read(pd.DataFrame(rows[1:], columns=rows[0]).astype(float), **names) == truth
    assert read("Days;Status;Count;Entry;Diet\n1,5;1;1 200;0,5;1\n3;0;2;0;2\n", **names) == truth


def test_a_dataframe_keeps_its_gaps_and_refuses_units():
    frame = pd.DataFrame({"lower": [1, 3], "upper": pd.array([2, None], "Int64")})
    assert sf.Sample.read(frame) == sf.Sample([2, 3], [0, 1], lower=[1, 3])
    with pytest.raises(sf.ParameterError, match="not a number"):
        sf.Sample.read(pd.DataFrame({"time": pd.to_timedelta([1, 2], unit="D")}))
