"""Reading the weights between units, and the times that coupled units must share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from scipy import sparse

from mpi_islands import InputError
from mpi_islands.lifecycle.panel_setup import obtain_panel
from mpi_islands.options.shared import DataOptions, ModelOptions

WEIGHTS = np.array([[0, 1.5, 0], [2, 0, 0], [0, 3, 4]])  # a row receives
NAMES = ["b", "a", "c"]
ORDER = [2, 0, 1]


def read(coupling, names=NAMES, **options):
    if isinstance(coupling, str):
        Path("weights.csv").write_text(coupling)
        coupling = "weights.csv"
    data = {"town": np.repeat(names, 2), "y": np.arange(6.0) ** 2}
    given = dict(data=data, unit_column="town", column="y", coupling=coupling) | options
    return obtain_panel(ModelOptions(), DataOptions(**given))


def square(panel):
    coupling = panel.coupling
    found = np.zeros((3, 3))
    found[coupling.targets, coupling.sources] = coupling.weights[:, 0]
    return found


LINKS = pd.DataFrame({"from": [*"abac"], "to": [*"bacc"], "weight": [1.5, 2, 3, 4]})
FRAME = pd.DataFrame(WEIGHTS, NAMES, NAMES)


@pytest.mark.parametrize(
    "coupling",
    [
        "from,to,weight\na,b,1.5\nb,a,2\na,c,3\nc,c,4\n",
        "To;From;trips;road\nb;a;1,5;A1\na;b;2;A1\nc;a;3;B2\nc;c;4;none\n",
        '"","from","to","w"\n"1","a","b",1.5\n"2","b","a",2\n"3","a","c",3\n"4","c","c",4\n',
        "from,to,weight\nA,b,1.5\nb,A,2\nA,c,3\nc,c,4\n",
        ",a,b,c\nc,3,0,4\nb,1.5,0,0\na,0,2,0\n",
        '"a" "b" "c"\n"c" 3 0 4\n"b" 1.5 0 0\n"a" 0 2 0\n',
        "a,b,c\n0,2,0\n1.5,0,0\n3,0,4\n",
        "a,0,2,0\nb,1.5,0,0\nc,3,0,4\n",
        "0 1.5 0\n2 0 0\n0 3 4\n",
        WEIGHTS,
        WEIGHTS.tolist(),
        sparse.csr_array(WEIGHTS),
        LINKS,
        LINKS.set_index(["from", "to"]),
        LINKS.iloc[::-1],
        FRAME.iloc[ORDER],
        xarray.DataArray(FRAME.iloc[ORDER]),
        FRAME.iloc[:, ORDER].rename_axis("town").reset_index(),
        LINKS.pivot(index="to", columns="from", values="weight").fillna(0),
    ],
)
def test_every_layout_gives_the_same_weights(coupling):
    assert np.array_equal(square(read(coupling)), WEIGHTS)


def test_a_unit_that_is_named_like_a_total_keeps_its_links():
    panel = read(
        "from,to,weight\na,b,1.5\nb,a,2\na,All Saints,3\nAll Saints,All Saints,4\n", ["b", "a", "All Saints"]
    )
    assert np.array_equal(square(panel), WEIGHTS)


@pytest.mark.parametrize("numbers", [[2, 1, 3], [1, 0, 2], [2002, 2001, 2003]])
@pytest.mark.parametrize("corner", [None, "", "town"])
def test_numbered_units_are_matched_by_their_numbers(numbers, corner):
    frame = pd.DataFrame(WEIGHTS, numbers, numbers).iloc[ORDER, ::-1]
    coupling = frame if corner is None else frame.to_csv(index_label=corner)
    assert np.array_equal(square(read(coupling, numbers)), WEIGHTS)


@pytest.mark.parametrize(
    ("coupling", "words"),
    [
        ("from,to,weight\na,b,1\nb,d,2\n", "line 3: the data have no unit 'd'"),
        ("from,to,weight\na,b,1\nb,a,2\na,b,3\n", "from 'a' to 'b' twice: in lines 2 and 4"),
        ("from,to,weight\na,b,1\nb,a,far\nb,c,2\n", "line 3, column 'weight'"),
        ("from,to,weight\na,b,near\nb,a,far\n", "line 2, column 'weight'"),
        ("from,to,weight\na,b,1\nb,a,\n", "line 3, column 'weight': a weight must be a finite number"),
        ("from,to,weight\na,b,1\nb,a,inf\n", "line 3, column 'weight': 'inf' is not a number"),
        ("from,to,weight\na,b,\nb,a,1\n", "line 2, column 'weight': a weight must be"),
        ("from,to,weight\na,b,1\nb,a,2\nb,c\n", "line 4 has 2 field"),
        ("origin,a,b,c\na,0,1,2\nb,1,0,2\nc,1,1,0\n", "Transpose it"),
        ("a,0,1,2\nb,1,0,2\nc,x,y,z\n", "line 3, column 2"),
        ("from,to\na,b\nb,a\n", "none of weights"),
        (",a,b,c\na,0,1,2\nb,1,0,2\n", "not square: it has 2 row.* and 3 column"),
        (",a,b\na,0,1\nb,1,0\nc,2,2\n", "not square: it has 3 row.* and 2 column"),
        ("source,target,weight\na,b,1\nb,c,2\nc,a,3\n", "name its columns from and to"),
        (",a,b\na,0,1\nb,1,0\n", "no column for the unit.* 'c'"),
        (",a,b,x\na,0,1,2\nb,1,0,2\nc,1,1,0\n", "in its header: the data have no unit 'x'"),
        (",a,b,c\na,0,1,2\nb,1,0,2\na,1,1,0\n", "two rows for the unit 'a'"),
        (LINKS.pivot(index="from", columns="to", values="weight").fillna(0), "Transpose it"),
        (FRAME.rename_axis(columns="destination"), "Transpose it"),
        (np.ones((3, 2)), "not square"),
        (np.ones((3, 4)), "not square"),
        (np.ones((4, 4)), "4 rows and columns, but the data have 3 units"),
        (np.full((3, 3), np.nan), "finite number"),
    ],
)
def test_a_faulty_table_gets_a_message_that_names_the_cause(coupling, words):
    with pytest.raises(InputError, match=words):
        read(coupling)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([1, 2, 1, 3, 1, 2], r"'a' has a row at 3 \(line 4 of the data\), and 'b' has none"),
        (["2020-01-01", "2020-01-08"] * 2 + ["2020-01-02", "2020-01-09"], "'c' has a row at 2020-01-02"),
    ],
)
@pytest.mark.parametrize("time_column", ["time", None])
def test_unequal_times_are_refused(times, words, time_column):
    data = {"town": np.repeat(NAMES, 2), "time": times, "y": np.arange(6.0) ** 2}
    with pytest.raises(InputError, match=words):
        read(WEIGHTS, data=data, time_column=time_column)


@pytest.mark.parametrize(
    ("title", "cycle"),
    [("week", [50, 51, 52, 1, 2, 3]), ("month", ["Oct", "Nov", "Dec", "Jan", "Feb", "Mar"])],
)
def test_times_that_start_again_must_agree_too(title, cycle):
    data = {"town": np.repeat(NAMES, 5), title: cycle[:5] * 3, "y": np.arange(15.0) ** 2}
    assert read(WEIGHTS, data=data).coupling.units == 3
    with pytest.raises(InputError, match="must share their times"):
        read(WEIGHTS, data=data | {title: cycle[:5] * 2 + cycle[1:]})


@pytest.mark.parametrize(("blocks", "expected"), [("county", ("1", "Kent")), ("each", ("b", "a", "c"))])
def test_a_table_of_units_may_have_only_the_blocks(blocks, expected):
    Path("towns.csv").write_text(f"town,county\na,Kent\nb,{1 if blocks == 'county' else 'Avon'}\nc,Kent\n")
    assert read(WEIGHTS, unit_table="towns.csv", blocks=blocks).coupling.blocks == expected


def test_unequal_lengths_and_starts_are_refused_and_a_unit_needs_its_block():
    with pytest.raises(InputError, match="must share their times"):
        read(WEIGHTS, data={"town": [*"bbaac"], "y": np.arange(5.0) ** 2})
    with pytest.raises(InputError, match="must start together"):
        read(WEIGHTS, unit_table={"town": NAMES, "start_time": [-1, -1, -2]})
    with pytest.raises(InputError, match="the unit 'a' has no block"):
        read(WEIGHTS, unit_table={"town": NAMES, "county": ["x", "", "x"]}, blocks="county")


def test_a_block_that_is_spelt_in_two_ways_gets_a_warning():
    panel = read(WEIGHTS, unit_table={"town": NAMES, "county": ["Kent", "kent.", "Avon"]}, blocks="county")
    assert any("'Kent' and 'kent.' are taken as two blocks" in text for text in panel.notices)


def test_where_picks_the_links_too():
    data = {"town": np.repeat(NAMES, 4), "age": [1, 1, 2, 2] * 3, "y": np.arange(12.0) ** 2}
    links = pd.concat([LINKS.assign(age=1, weight=9), LINKS.assign(age=2)])
    assert np.array_equal(square(read(links, data=data, where={"age": 2})), WEIGHTS)
