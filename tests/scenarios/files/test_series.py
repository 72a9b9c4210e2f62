from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from meanfield import InputError
from scenarios.files.series.reading import Choices, read_series

WIDE = "day,hare,lynx\n0,30,4.5\n1,47.25,NA\n3,0,9.75\n"
LONG = "Time,Species,Count\n0,hare ,30\n0,lynx,4.5\n3,hare,0\n3,lynx,9.75\n1,hare,47.25\n"
FORMS = {
    "wide": WIDE,
    "comments and units": "# From the lab, 2024\n\nTime (d), hare, lynx\n,n,n\n"
    "0, 30, 4.5\n1, 47.25,\n3, 0, 9.75\nMean,1,1\n",
    "NumPy": "# t,hare,lynx\n0,30,4.5\n1,47.25,nan\n3,0,9.75\n",
    "NumPy, with spaces": "# t hare lynx\n0 30 4.5\n1 47.25 nan\n3 0 9.75\n",
    "a comment as wide as the header": "# from Ontario, by post, 2024\n" + WIDE,
    "QIIME": "# Constructed from biom file\n#OTU ID\t0\t1\t3\nhare\t30\t47.25\t0\nlynx\t4.5\t\t9.75\n",
    "a clock for each": "days,n,days,n\ntime,hare,time,lynx\n0,30,0,4.5\n1,47.25,3,9.75\n3,0,,\n",
    "clocks as pandas names them": "time,hare,time.1,lynx\n0,30,0,4.5\n1,47.25,3,9.75\n3,0,,\n",
    "clocks by species": "day_hare,hare,day_lynx,lynx\n0,30,0,4.5\n1,47.25,3,9.75\n3,0,,\n",
    "year, month and day": "Year,Month,Day,hare,lynx\n2023,12,31,30,4.5\n2024,1,1,47.25,\n2024,1,3,0,9.75\n",
    "decimal commas": WIDE.replace(",", ";").replace(".", ","),
    "R": '"day" "hare" "lynx"\n"1" 0 30 4.5\n"2" 1 47.25 NA\n"3" 3 0 9.75\n',
    "long": LONG,
    "a comment on growth": "# The growth of hares\n" + WIDE,
    "transposed": "ID,1,1,1\ntime (in d),0,1,3\nDensities:\nhare,30,47.25,0\nlynx,4.5,,9.75\n",
    "times across the top": "taxon,day 0,day 1,day 3\nhare,30,47.25,0\nlynx,4.5,-,9.75\n",
    "names in cells": "Figure,Day,Prey,N_Prey,Enemy,N_Enemy,Fed\n3,0,hare,30,lynx,4.5,y\n3,1,hare,47.25,lynx,,n\n"
    "3,3,hare,0,lynx,9.75,y\n",
    "dates": "date,hare,lynx\n2024-02-28,30,4.5\n2024-02-29,47.25,\n2024-03-02,0,9.75\n",
    "days first": ",hare,lynx\n28/02/2024,30,4.5\n29/02/2024,47.25,\n02/03/2024,0,9.75\n",
    "months by name": "When,hare,lynx\n28 Feb 2024,30,4.5\n29 Feb 2024,47.25,\n2 Mar 2024,0,9.75\n",
    "other columns": "Sample,Date,Day,hare,lynx,Temperature,Total\ns1,2024-02-28,0,30,4.5,20,1\n"
    "s2,2024-02-29,1,47.25,,21,2\ns3,2024-03-02,3,0,9.75,19,3\n",
}


def read(folder, text, **choices):
    (folder / "d.csv").write_text(text, encoding="utf-8")
    return read_series(folder / "d.csv", Choices(**choices))


def assert_read(data):
    (series,) = data.series
    assert (data.species, series.times.tolist()) == (("hare", "lynx"), [0, 1, 3])
    np.testing.assert_array_equal(series.values, [[30, 4.5], [47.25, np.nan], [0, 9.75]])


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_observations(form, tmp_path):
    assert_read(read(tmp_path, FORMS[form]))


def test_a_dataframe_and_a_workbook_with_dates(tmp_path):
    days = [datetime(2024, 1, day) for day in (2, 3, 5)]
    frame = pd.DataFrame({"hare": [30, 47.25, 0], "lynx": [4.5, None, 9.75]}, index=days)
    frame.to_excel(tmp_path / "d.xlsx")
    for source in (frame, frame.reset_index(names="date"), tmp_path / "d.xlsx"):
        assert_read(read_series(source, Choices()))


def test_populations_are_told_apart_and_selected(tmp_path):
    rows = [
        f"{kind},{rep},{t},{10 * rep + t}" for kind in ("warm", "cold") for rep in (1, 2) for t in range(3)
    ]
    text = "\n".join(["climate,rep,t,alga", *rows])
    assert [each.label for each in read(tmp_path, text).series] == [
        f"rep {rep}, climate {kind}" for kind in ("warm", "cold") for rep in (1, 2)
    ]
    (only,) = read(tmp_path, text, select={"climate": ["cold"], "rep": ["2"]}).series
    assert only.values.ravel().tolist() == [20, 21, 22]
    stacked = read(tmp_path, "t,alga\n0,1\n1,2\n2,3\n0,4\n1,5\n2,6")
    assert [each.values.ravel().tolist() for each in stacked.series] == [[1, 2, 3], [4, 5, 6]]
    repeated = read(tmp_path, "t,alga\n0,1\n0,2\n1,3\n1,4\n2,5\n2,6")
    assert (len(repeated.series), "repeated measurements" in repeated.notes[1]) == (1, True)


@pytest.mark.parametrize(
    ("text", "message", "choices"),
    [
        ("date,hare,lynx\n1/2/24,30,4.5\n2/2/24,47.25,\n4/2/24,0,9.75", "--dates", {"dates": "day-first"}),
        ("date,hare,lynx\n2/1/24,30,4.5\n2/2/24,47.25,\n2/4/24,0,9.75", "--dates", {"dates": "month-first"}),
        (WIDE.replace("day", "census"), "--time", {"time": "census"}),
        ("week,day,hare,lynx\n0,0,30,4.5\n0,1,47.25,\n1,3,0,9.75", "--time", {"time": "day"}),
        (LONG.replace("\n", ",1\n").replace("Count,1", "Count,Density"), "--value", {"value": "Count"}),
    ],
)
def test_what_is_in_doubt_is_asked_for(text, message, choices, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
    assert_read(read(tmp_path, text, **choices))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace("NA", "-999"), "row 3, column 'lynx' holds -999"),
        (WIDE.replace("NA", "<10"), "row 3, column 'lynx' holds '<10'"),
        (WIDE.replace("\n1,", "\n,"), "row 3 has numbers, but its time"),
        (WIDE.replace("lynx", "hare"), "2 columns are for 'hare'"),
        (WIDE.replace("30", '"1,030"'), "decimal mark"),
        ("date,a\n13/1/24,1\n1/14/24,2", "different orders"),
        (WIDE.replace("\n1,", "\n#N/A,"), "row 3 has numbers, but its time"),
        ("day,hare,lynx\n", "a header, but no rows"),
        ("day,day,hare\n0,1,5\n1,2,6", "2 columns are called 'day'"),
        ("day,hare,hare.1\n0,1,5\n1,2,6", "2 columns are for 'hare'"),
        ("day,species,n,n\n0,a,1,2\n1,a,2,3", "2 columns are called 'n'"),
        ("time,hare,time,lynx\n0,30,0,4\n1,47,,9", "row 3 has numbers, but its time"),
        ("year,month,hare\n2001,12,3\n2002,13,4", "row 3 has '13' as its month"),
        ("", "no column or row of times"),
    ],
)
def test_mistakes_are_named(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("months", [("11", "12", "1"), ("Nov", "Dec.", "january")])
def test_a_year_and_a_month_are_one_time(months, tmp_path):
    rows = (
        f"{month},{year},{n}" for month, year, n in zip(months, (1990, 1990, 1991), (5, 6, 7), strict=True)
    )
    data = read(tmp_path, "\n".join(["month,year,vole", *rows]))
    assert (data.species, len(data.series)) == (("vole",), 1)
    assert data.series[0].times == pytest.approx([1990 + 10 / 12, 1990 + 11 / 12, 1991])


@pytest.mark.parametrize(
    "text",
    [
        "Alpha,3,9,14,22\nBeta,10,19,35,52", "#Alpha,3,9,14,22\nBeta,10,19,35,52\nGamma,1,2,3,4",
        "x,y\n3,10\n9,19\n14,35", "H,L\n30,4\n47,6\n70,9\n36,59", "T,V\n3,10\n9,19\n14,35",
        ",a,b\n4,3,10\n5,9,19\n6,14,35", "a,b\n1,10\n2,19\n3,35",
    ],
)  # fmt: skip
def test_a_file_without_times_is_given_none(text, tmp_path):
    with pytest.raises(InputError, match="--time"):
        read(tmp_path, text)
