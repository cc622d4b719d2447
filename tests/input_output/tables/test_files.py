import datetime
import math
import zipfile

import numpy as np
import openpyxl
import pandas
import pytest
import xlsxwriter
from cases import PASSAGES

import symfpt as sf
from symfpt._io.tables import cells

CLEAN = "time,event\n1.5,1\n20.25,0\n3,1\n"
SAMPLE = sf.Sample([1.5, 20.25, 3], [False, True, False])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "times.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sf.Sample.read(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", "\n,\n")),
        *(CLEAN.replace(",", mark) for mark in ("\t", ";", "|", " , ", "   ")),
        "Größe über Zeit\ntime;event;Bär\n1,5;1;x\n20,25;0;y\n3;1;z\n".encode("cp1252"),
        "sep=;\nTIME (h); Event \n1,5;yes\n20,25;No\n3;YES",
        "Trial,2024\n\nTime,Censored\n1.5,FALSE\n20.25,TRUE\n3,false\n",
        "Time\ntime,status,\n1.5,1.0,\n20.25,0.0,\n3,1.0,\n",
        '"id","time_h","event","note"\n1,"1,5",1,"a, b"\n2,"20,25",0,"two\nlines"\n3,3,1,\n',
        ",weeks to size,event\n0,1.5,1\n1,20.25,0\n2,3,1\n",
    ],
    ids=repr,
)
def test_files_as_people_save_them(read, content):
    assert read(content) == SAMPLE


@pytest.mark.parametrize(
    "content",
    ["1.5\n20.25\n3", "1,5\n20,25\n3\n", "Intervals, 2024\n\nisi_s\n 1.5\n2.025e1\n3\n", "hours\n1,5\n20,25\n3,0"],
)
def test_one_number_a_line(read, content):
    assert read(content) == sf.Sample([1.5, 20.25, 3])


@pytest.mark.parametrize(
    ("content", "message", "options", "times"),
    [
        ('time,event\n"1,234",1\n2,1\n', "row 2, column 1 .*--decimal", {"decimal": ","}, [1.234, 2]),
        ("time\n2.5\n1,234\n3\n", "row 3, column 1 .*--decimal", {"decimal": "."}, [2.5, 1234, 3]),
        ("time;event\n1.234;1\n2,5;1\n", "row 2, column 1 .*--decimal", {"decimal": ","}, [1234, 2.5]),
        ("3,1\n5,0\n", "row 1.*--decimal , or with --time 1", {"time": 1, "event": 2}, [3, 5]),
        ("time,status\n3,1\n5,2\n", "row 3, column 2 .*--event-value", {"event_value": 2}, [3, 5]),
        ("time,days\n3,4\n5,6\n", "row 1, columns 1 .* and 2 .*--time", {"time": "DAYS"}, [4, 6]),
        ("time,cens\n3,1\n5,0\n", "row 1, column 2 .*--event or --censored", {"censored": "cens"}, [3, 5]),
        ("time,event\n3,1\n5,\n", "row 3, column 2 .*empty.*--event", {"event": "none"}, [3, 5]),
        ("from,upper\n1,3\n2,5\n", "row 1, column 2 .*--lower", {"lower": "from"}, [3, 5]),
        ("time,b\n3,1\n,2\n", "row 3, column 1 .*empty.*--time", {"time": "b"}, [1, 2]),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(read, content, message, options, times):
    with pytest.raises(sf.ParameterError, match=message):
        read(content)
    assert read(content, **options).times.tolist() == times


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time\n", "empty"),
        ("time\n1\nNA\n2\n", "row 3"),
        ("NA\n1\n2\n", "row 1"),
        ("1.2x\n1\n2\n", "row 1"),
        ("time\n1\n-2\n", "row 3.*negative"),
        ("time\n1\n1_0\n", "row 3.*not a number"),
        ("time,event\n1,1\nTotal,1\n", "row 3"),
        ("pond,time\na,1\nb,2\nTotal,3\n", "row 4.*summary"),
        ("time,event\n1,1\ntime,event\n2,1\n", "row 3"),
        ("time,event\n1,1\n2,5,1\n", "row 3, column 3"),
        ('time,note\n1,"a\n2,b\n3,c\n', "quote"),
        ("time,event,censored\n1,1,1\n", "contradicts"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), "not text"),
        (b"PK\x03\x04broken", "xlsx"),
    ],
)
def test_no_row_is_dropped_in_silence(read, content, message):
    with pytest.raises(sf.ParameterError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "Pond,Time (years),Recovered\na,1.5,yes\nb,20.25,no\nc,3,yes\n",
        "T,E\n1.5,1\n20.25,0\n3,1\n",
        "time,outcome\n1.5,reached\n20.25,censored\n3,reached\n",
    ],
)
def test_a_column_that_may_hold_the_events_is_not_passed_over_in_silence(read, content):
    name = content.split("\n")[0].split(",")[-1]
    with pytest.warns(sf.AccuracyWarning, match=f"{name}.*--event none"):
        assert not read(content).censored.any()
    assert read(content, event=name) == SAMPLE
    assert not read(content, event="none").censored.any()


def test_an_array_of_a_sample_loses_nothing(tmp_path):
    assert np.asarray(sf.Sample([2, 3])).tolist() == [2, 3]
    with pytest.raises(sf.ParameterError, match="1 censored"):
        np.asarray(SAMPLE)
    with pytest.raises(sf.ParameterError, match="written as CSV"):
        SAMPLE.write(tmp_path / "times.xlsx")


def test_intervals_and_starts(read):
    sample = read("x0,t_lo,t_hi,event\n5,1,2,1\n6,9,inf,0\n7,3,3,1\n", time="t_hi", lower="t_lo")
    assert sample == sf.Sample([2, 9, 3], [0, 1, 0], lower=[1, None, math.nan], x0=[5, 6, 7])


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "times.xlsx"
    for row in (["A title"], [], ["Time", "Event"], [1.5, True], ["20,25", False], [3, "yes"]):
        book.active.append(row)
    book.create_sheet("Read me", 0).append(["Times are in hours, from 2024."])
    book.save(path)
    assert sf.Sample.read(path) == SAMPLE
    book.create_sheet("More").append(["=1+1"])
    book["More"].insert_rows(1)
    book["More"]["A1"] = 4
    book.save(path)
    with pytest.raises(sf.ParameterError, match="--sheet"):
        sf.Sample.read(path)
    with pytest.raises(sf.ParameterError, match="row 2"):
        sf.Sample.read(path, sheet="more")


def test_the_size_limit(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(cells.MAX_BYTES + 1)
    with pytest.raises(sf.ParameterError, match="200 MB"):
        sf.Sample.read(tmp_path / "large.csv")


@pytest.mark.parametrize(
    "sample",
    [PASSAGES["logistic: before"].simulate(200, seed=1), sf.Sample([1.234, 5], [0, 1], lower=[1, None], x0=-1e-7)],
)
def test_what_is_written_reads_back_unchanged(tmp_path, sample):
    sample.write(tmp_path / "sample.csv")
    assert sf.Sample.read(tmp_path / "sample.csv") == sample
    assert [path.name for path in tmp_path.iterdir()] == ["sample.csv"]


def test_lists_arrays_and_pandas_columns():
    frame = pandas.DataFrame({"t": [1.5, 20.25, 3], "cut": [False, True, False]}, index=[7, 3, 5])
    assert sf.Sample(frame.t, frame.cut) == sf.Sample(frame.t.astype("Float64"), np.array([0, 1, 0])) == SAMPLE
    for bad, cause in (((frame.t, [0, 2, 0]), "true or false"), ((frame.t, [0]), "3 values"), ((frame,), "flat list")):
        with pytest.raises(sf.ParameterError, match=cause):
            sf.Sample(*bad)
    with pytest.raises(sf.ParameterError, match="durations"):
        sf.Sample(pandas.to_timedelta(frame.t, "h"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("wait\n#VALUE!\n4\n5\n", "row 2.*#VALUE!"),
        ("wait\n#DIV/0!\nErr:502\n4\n5\n", "row 2"),
        ("pond,wait\na,NA\nb,4\nc,5\nd,7\n", "--time"),
        ("time,status\n#REF!,dead\n4,1\n", "row 2"),
        ("#NUM!\n4\n5\n", "row 1"),
        ("wait\nn.d.\n4\n5\n", "row 2"),
    ],
)
def test_a_bad_first_cell_is_not_taken_for_a_header(read, content, message):
    with pytest.raises(sf.ParameterError, match=message):
        read(content)


def test_a_word_under_an_unknown_header_may_be_either(read):
    with pytest.warns(sf.AccuracyWarning, match="row 2, .*spilt.* header"):
        read("wait\nspilt\n4\n5\n")
    assert read("Trial A\nwait\n4\n5\n", time="wait") == read("Trial A\n\nwait\n4\n5\n") == sf.Sample([4, 5])


@pytest.mark.parametrize("codes", ["FCF", "212", ("", "x", ""), ("failed", "alive", "failed")])
def test_any_two_codes_may_be_the_events(read, codes):
    content = "time,how\n" + "".join(f"{t},{code}\n" for t, code in zip(SAMPLE.times, codes, strict=True))
    with pytest.warns(sf.AccuracyWarning, match="how.*--event-value"):
        read(content)
    assert not codes[0] or read(content, event="how", event_value=codes[0]) == SAMPLE


@pytest.mark.parametrize(
    "times", [range(1990, 1996), [1, 2, 3, 5, 6, 7], [0, 7, 14, 21, 0, 7, 14, 21], 9 - np.arange(6) / 12]
)
def test_a_census_is_not_taken_for_passage_times_in_silence(read, times):
    content = "time,value\n" + "".join(f"{t:.3f},{50 + i * i}\n" for i, t in enumerate(times))
    with pytest.warns(sf.AccuracyWarning, match="census"):
        read(content)
    assert len(read(content, event="none")) == len(times)


def test_formulas_in_workbooks(tmp_path):
    def saved(values):
        with xlsxwriter.Workbook(path := tmp_path / "times.xlsx") as book:
            page = book.add_worksheet("Data")
            page.write_row(0, 0, ["time", "note"])
            for row, value in enumerate(values, start=1):
                page.write_formula(row, 0, f"=2*{row}", None, value)
                page.write_formula(row, 1, "=1+1")
        return path

    with pytest.raises(sf.ParameterError, match=r"row 2, column 1 .*=2\*1.* never calculated"):
        sf.Sample.read(saved([0, 0, 0]))
    assert sf.Sample.read(saved([2, 0, 6]), sheet=0, event="none") == sf.Sample([2, 0, 6])
    with pytest.raises(sf.ParameterError, match=r"by its name.*Data"):
        sf.Sample.read(saved([2, 4]), sheet=1)


def test_a_formula_that_gives_the_empty_string_is_blank(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "times.xlsx"
    for row in (["time"], [1.5], ['=""'], [3]):
        book.active.append(row)
    book.save(tmp_path / "raw.xlsx")
    with zipfile.ZipFile(tmp_path / "raw.xlsx") as raw, zipfile.ZipFile(path, "w") as calculated:
        for name in raw.namelist():  # as Excel stores the result
            calculated.writestr(name, raw.read(name).replace(b'<c r="A3">', b'<c r="A3" t="str">'))
    assert sf.Sample.read(path) == sf.Sample([1.5, 3])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ma.array([1.0, 2.0], mask=[0, 1]), "masked"),
        ([1.0, np.ma.masked], "masked"),
        ([np.timedelta64(3, "h"), np.timedelta64(1, "D")], "durations"),
        ([datetime.timedelta(hours=3), 2.0], "durations"),
        (list(pandas.to_timedelta([1, 2], "h")), "durations"),
        (np.array(["2020", "2021"], "datetime64[Y]"), "dates"),
        ([1.0, pandas.NA], "missing"),
    ],
)
def test_masks_and_units_are_not_dropped(values, cause):
    law = PASSAGES["logistic: up"].distribution()
    for call in (sf.Sample, law.cdf, lambda x: sf.Sample([1, 2], x0=x)):
        with pytest.raises(sf.ParameterError, match=cause):
            call(values)


@pytest.mark.parametrize(
    "lower", [[1, pandas.NA], pandas.array([1, None], "Float64"), np.ma.array([1, 0], mask=[0, 1]), [1, np.ma.masked]]
)
def test_a_missing_lower_end_means_an_exact_time(lower):
    assert sf.Sample(np.ma.array([2, 5]), lower=lower) == sf.Sample([2, 5], lower=[1, 5])
