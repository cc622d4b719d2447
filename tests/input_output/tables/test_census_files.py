"""A census from arguments, and from files as people keep them."""

import datetime
import pickle

import numpy as np
import pandas
import pytest

import symfpt as sf

HARES = sf.Census([2001, 2002, 2003, 2005], [980, 1250, None, 2400])


def read(tmp_path, text, **options):
    (path := tmp_path / "counts.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    return sf.Census.read(path, **options)


@pytest.mark.parametrize(
    "text",
    [
        "year,hares|2001,980|2002,1250|2003,NA|2005,2400",
        "2001,980|2002,1250|2003,|2005,2400",
        "Hares on the moor, 2001-2005||Jahr;Hasen|2005;2400|2001;980|2003;–|2002;1 250",
        'year,hares|2001,980|2002,"1,250"|2003,-|2005,"2,400"',
        "hares\tsurvey year\tobserver|980\t2001\tA|1'250\t2002\tB|n/a\t2003\tA|2400\t2005\tA",
        ",year,hares|0,2001,980|1,2002,1250|2,2003,|3,2005,2400",
        "winter,hares|2001/02,980|2002/03,1250|2003/04,—|2005/06,2400",
        "date,rain,count|2001-01-01,3,980|2002-01-01,4,1250|2003-01-01,5,NA|2005-01-01,4,2400",
        "when,hares|1 Jan 2001,980|January 2002,1250|2003/01/01 00:00,NA|01.01.2005,2400",
    ],
)
def test_the_habits_of_a_file_make_no_difference(tmp_path, text):
    assert read(tmp_path, text) == HARES


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["2004-07-02", "2005-03-15"], {}),
        (["2/7/2004", "15/3/2005"], {}),
        (["7/2/2004", "3/15/2005"], {"dates": "mdy"}),
        (['"July 2nd, 2004"', "15-Mar-2005"], {}),
        (["20040702", "20050315"], {}),
        (["2004-07-02T02:00:00+02:00", "2005-03-15 12:00 am"], {}),
    ],
)
def test_dates_become_years(tmp_path, cells, options):
    census = read(tmp_path, "date,n|{},5|{},7".format(*cells), **options)
    assert census.times == pytest.approx([2004.5, 2005.2], abs=1e-12)


def test_dates_in_a_frame_a_workbook_and_a_list(tmp_path):
    frame = pandas.DataFrame({"date": pandas.to_datetime(["2004-07-02", "2005-03-15"]), "n": [5, 7]})
    frame.to_excel(tmp_path / "counts.xlsx", index=False)
    expected = sf.Census([datetime.date(2004, 7, 2), datetime.date(2005, 3, 15)], [5, 7])
    assert expected.times == pytest.approx([2004.5, 2005.2], abs=1e-12)
    assert sf.Census.read(frame) == sf.Census.read(tmp_path / "counts.xlsx") == expected
    assert sf.Census(frame.date, frame.n) == sf.Census(frame.date.to_numpy(), frame.n) == expected


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("year,hares,lynx|2001,5,3|2002,6,4", {}, "'hares'.*'lynx'.*choose one with --size"),
        ("year,month,n|2001,5,3|2002,6,4", {}, "choose one with --time"),
        ("year,n|2001,5|2002,6|2001,7", {}, "row 4.*2001 is given twice, here and in row 2"),
        ("year,n|2001,5|,6|2003,7", {}, "row 3.*is empty"),
        ("year,n|2001,5|2002,c. 60|2003,7", {}, "row 3.*not a number"),
        ('year,n|2001,"1,250"|2002,"1,400"', {}, "ambiguous.*--decimal"),
        ("year,n|2001,980|2002,1.400", {}, "row 3.*ambiguous.*--decimal"),
        ("date,n|1/2/2003,5|4/5/2003,6", {}, "row 2.*--dates dmy"),
        ("date,n|1/2/03,5|14/5/03,6", {}, "four digits"),
        ("date,n|2003-02-30,5|2003-04-05,6", {}, "row 2.*no date of the calendar"),
        ("year,n|2001,5|2002,6", {"dates": "dmy"}, "holds no dates"),
        ("species,2001,2002,2003,2004|hare,5,6,7,8", {}, "years run across"),
        ("n|5|6|7", {}, "needs a column of times"),
        ("year,n,effort|2001,5,|2002,6,1", {"inputs": {"E": "effort"}}, "row 2.*is empty"),
        ("year,n|2001,5|2002,6", {"time": "n", "size": 2}, "two purposes"),
        ("t,n|" + "|".join(f"{i},5" for i in range(10_001)), {}, "10,000 rows at most"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_unclear_is_refused(tmp_path, text, options, said):
    with pytest.raises(sf.ParameterError, match=said):
        read(tmp_path, text, **options)


def test_errors_and_inputs_follow_their_rows(tmp_path):
    text = "year,cod,cv,effort|2003,7,0.3,|2001,5,0.1,10|2002,NA,,20|2001,6,0.2,10"
    census = read(tmp_path, text, error="cv", inputs={"E": "effort"})
    assert census == sf.Census(
        [2001, 2001, 2002, 2003], [5, 6, None, 7], error=[0.1, 0.2, None, 0.3], inputs={"E": [10, 10, 20, 20]}
    )
    assert pickle.loads(pickle.dumps(census)) == census


def test_species_in_one_column_get_a_warning(tmp_path):
    text = "year,species,n|" + "|".join(f"{year},{name},5" for year in (1, 2, 3) for name in ("hare", "lynx"))
    with pytest.warns(sf.AccuracyWarning, match="one population, but column 2"):
        read(tmp_path, text, error=0.1)


def test_dates_that_lost_their_format_get_a_warning(tmp_path):
    with pytest.warns(sf.AccuracyWarning, match="rates will be per day"):
        assert read(tmp_path, "date,n|37014,5|37428,6").times[0] == 37014


def test_a_sample_that_looks_like_a_census_points_to_it():
    with pytest.warns(sf.AccuracyWarning, match=r"Census\.read"):
        sf.Sample.read(pandas.DataFrame({"time": [1, 2, 3, 4], "wolves": [20, 22, 27, 23]}))
    with pytest.raises(sf.ParameterError, match=r"Census\.read"):
        sf.Sample.read(pandas.DataFrame({"year": [1991, 1992, 1993, 1994], "wolves": [20, 22, 27, 23]}))


@pytest.mark.parametrize(
    ("times", "sizes", "options", "said"),
    [
        ([1, 2, 2], [3, 4, 5], {}, "time 2 is given twice"),
        ([1, 2], [3, None], {}, "two times at least"),
        ([1, 2], [3, 4, 5], {}, "a value for each of the 2 times"),
        ([1, None], [3, 4], {}, "item 1"),
        ([1, 2], [3, np.inf], {}, "finite"),
        ([1, 2], [3, "many"], {}, "sizes must be"),
        ("counts.csv", [3, 4], {}, "Census.read"),
        ([1, 2], [3, 4], {"error": -0.1}, "standard deviation"),
        ([1, 2], [3, 4], {"error": [0.1, None]}, "standard deviation"),
        ([1, 2], [3, 4], {"inputs": [1, 2]}, "a dict"),
        ([1, 2, 3], [3, 4, 5], {"inputs": {"E": [1, None, 2]}}, "missing at the time 2"),
        ([1, 1, 3], [3, 4, 5], {"error": 0.1, "inputs": {"E": [1, 2, 2]}}, "two values at the time 1"),
    ],
)
def test_bad_arguments(times, sizes, options, said):
    with pytest.raises(sf.ParameterError, match=said):
        sf.Census(times, sizes, **options)
