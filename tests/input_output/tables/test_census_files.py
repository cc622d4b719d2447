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
        ("species,2001,2002,2003,2005|hare,5,6,7,8", {}, "years run across"),
        ("t,n|200151,5|200152,6|200201,7", {}, "row 4.*a year and a part of it"),
        ("week,n|200101,5|200110,6|200201,7", {}, "a year and a part of it"),
        ("t,n|20011,5|20012,6|20021,7", {}, "a year and a part of it"),
        ("t,n|2001360,5|2002005,6", {}, "a year and a part of it"),
        ("t,n|2001.11,5|2001.12,6|2002.01,7", {}, "a year and a part of it"),
        ("t,n|2001.51,5|2001.52,6|2002.01,7|2002.02,8", {}, "a year and a part of it"),
        ("month,n|9812,5|9901,6", {}, "9812 looks like a date.*four digits"),
        ("date,n|981201,5|990101,6", {}, "981201 looks like a date.*four digits"),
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


def test_a_census_may_have_100_000_rows(tmp_path):
    assert len(read(tmp_path, "t,n|" + "|".join(f"{i},5" for i in range(14_000))).times) == 14_000
    with pytest.raises(sf.ParameterError, match="100,000 rows at most"):
        read(tmp_path, "t,n|" + "1,5|" * 100_001)
    assert len(sf.Census(np.arange(100_000), np.ones(100_000)).times) == 100_000


YEARS = [2001, 2002, 2003, 2005]
SPECIES = {"lynx": [30, 41, 52, 66], "hares": [980, 1250, None, 2400]}


@pytest.mark.parametrize(
    "index",
    [
        pandas.Index(YEARS),
        pandas.Index(YEARS, name="vuosi"),
        pandas.to_datetime(list(map(str, YEARS))),
        pandas.PeriodIndex(list(map(str, YEARS)), freq="Y"),
        pandas.PeriodIndex([f"{year}Q1" for year in YEARS], freq="Q"),
        pandas.MultiIndex.from_product([["moor"], YEARS], names=["site", "year"]),
    ],
    ids=lambda index: type(index).__name__,
)
def test_the_index_of_a_frame_holds_the_times(index):
    frame = pandas.DataFrame(SPECIES, index=index)
    assert sf.Census.read(frame, size="hares") == sf.Census.read(frame[["hares"]]) == HARES
    with pytest.raises(sf.ParameterError, match=r"'lynx'.*'hares'.*--size"):
        sf.Census.read(frame)


@pytest.mark.parametrize("frequency", ["Q", "Q-MAR", "M", "W", "D"])
def test_a_period_stands_for_its_start(frequency):
    periods = pandas.period_range("2001-11-01", periods=3, freq=frequency)
    expected = sf.Census(periods.start_time, [5, 6, 7])
    assert sf.Census.read(pandas.DataFrame({"n": [5, 6, 7]}, index=periods)) == expected
    assert sf.Census.read(pandas.DataFrame({"when": periods, "n": [5, 6, 7]})) == expected
    assert sf.Census(periods, [5, 6, 7]) == expected


def test_a_selection_of_rows_and_a_pivot():
    selected = pandas.DataFrame({"vuosi": YEARS, "hares": SPECIES["hares"]}, index=[3, 5, 8, 9])
    pivot = pandas.DataFrame({("n", name): counts for name, counts in SPECIES.items()}, index=YEARS)
    assert sf.Census.read(selected) == sf.Census.read(pivot, size="n hares") == HARES


@pytest.mark.parametrize(
    ("index", "said"),
    [
        (pandas.to_timedelta([0, 1, 2, 4], unit="D"), "holds durations"),
        (pandas.MultiIndex.from_product([[2001, 2002], [3, 9]], names=["year", "month"]), "choose one with --time"),
        (pandas.MultiIndex.from_product([["A", "B"], [2001, 2002]], names=["site", "year"]), "2001 is given twice"),
    ],
)
def test_an_index_that_is_unclear_is_refused(index, said):
    with pytest.raises(sf.ParameterError, match=said):
        sf.Census.read(pandas.DataFrame(SPECIES, index=index), size="lynx")


@pytest.mark.parametrize(
    ("frame", "options", "said"),
    [
        (pandas.DataFrame(SPECIES), {}, "'lynx'.* its steps are uneven"),
        (pandas.DataFrame({"days": [30, 41, 25, 19], "n": [5, 6, 7, 8]}, index=YEARS), {}, "'index'.* could hold them"),
        (
            pandas.DataFrame({"n": [5, 6, 7, 8]}, index=pandas.MultiIndex.from_product([[2001, 2002], [3, 9]])),
            {"error": 0.1},
            "one population, but column 3",
        ),
    ],
)
def test_a_doubtful_frame_gets_a_warning(frame, options, said):
    with pytest.warns(sf.AccuracyWarning, match=said):
        sf.Census.read(frame, **options)


@pytest.mark.parametrize(
    ("cells", "dates"),
    [
        (["200112", "200201"], ["2001-12-01", "2002-01-01"]),
        (["200112.0", "200201.0"], ["2001-12-01", "2002-01-01"]),
        (["2001M12", "2002M01"], ["2001-12-01", "2002-01-01"]),
        (["2001Q4", "Q1 2002"], ["2001-10-01", "2002-01-01"]),
        (["2001-W52", "2002-W01"], ["2001-12-24", "2001-12-31"]),
        (["2001123118", "200201010630"], ["2001-12-31T18:00", "2002-01-01T06:30"]),
    ],
)
def test_parts_of_a_year_are_dates(tmp_path, cells, dates):
    expected = sf.Census(np.array(dates, "M8[m]"), [5, 7])
    assert read(tmp_path, "t,n|{},5|{},7".format(*cells)).times == pytest.approx(expected.times, abs=1e-12)


def test_true_fractions_of_a_year_are_numbers(tmp_path):
    assert read(tmp_path, "t,n|2001.25,5|2001.5,6|2002.25,7").times.tolist() == [2001.25, 2001.5, 2002.25]


@pytest.mark.parametrize(
    "text",
    [
        "obs,vuosi,hares|1,2001,980|2,2002,1250|3,2003,|4,2005,2400",
        "obs,vuosi,hares|1,2001,980|3,2002,1250|4,2003,|9,2005,2400",
        "obs,vuosi,hares|1,2003,|2,2001,980|3,2005,2400|4,2002,1250",
    ],
)
def test_years_of_an_unknown_name_come_before_a_row_number(tmp_path, text):
    assert read(tmp_path, text, size="hares") == HARES


def two_sites(name):
    return f"year,{name},count|" + "|".join(f"{2001 + i},{'AB'[i % 2]},{100 + 400 * (i % 2) + i}" for i in range(8))


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (two_sites("site"), {}, "one population, but column 2"),
        (two_sites("paikka"), {}, "one population, but column 2"),
        ("obs,paiva,n|1,0,5|2,3,9|3,10,7", {"size": "n"}, "'obs'.*'paiva'.* could hold them too"),
        ("year,n|98,5|99,6|00,7|01,8", {}, "start again in row 4"),
        ("year,n,se|2001,980,200|2002,1250,210", {"error": "se"}, "error of 210.*divide a standard error by its count"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_doubtful_gets_a_warning(tmp_path, text, options, said):
    with pytest.warns(sf.AccuracyWarning, match=said):
        read(tmp_path, text, **options)


def test_observers_in_turn_are_not_two_populations(tmp_path):
    text = "year,observer,n|" + "|".join(f"{2001 + i},{'AB'[i % 2]},{100 + 7 * i}" for i in range(8))
    assert read(tmp_path, text) == sf.Census(range(2001, 2009), range(100, 156, 7))


def test_an_error_in_animals_gives_no_likelihood():
    with pytest.raises(sf.ParameterError, match="divide a standard error by its count"):
        sf.Census([1, 2], [980, 1250], error=200).log_likelihood(sf.Gompertz(0.3, 1000, 0.2))
