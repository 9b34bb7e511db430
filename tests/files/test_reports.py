"""Whole reports: sections, pages, repeats, and the keys that pick from them."""

import json
import math
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import read_output as read

from parsimo import InputError
from parsimo.simulation.collector import Collector
from parsimo.simulation.readers import blocks, lines
from parsimo.simulation.readers.blocks import BlockFinder
from parsimo.simulation.readers.extracts import Query
from parsimo.simulation.readers.finder import Finder
from parsimo.simulation.readers.joining import Joiner
from parsimo.simulation.readers.lines import Batch, Line
from parsimo.simulation.readers.reader import Reader
from parsimo.simulation.readers.selection import select
from parsimo.simulation.readers.values import Unreadable
from parsimo.simulation.readers.written import Written


def batch(text):
    texts = text.split("\n")
    return Batch(texts, range(1, len(texts) + 1))


def plain(reading):
    return reading if isinstance(reading, float) else reading.y.tolist()


BREAKS = ["\f\nn v w\n", "\n\fSOLVER 3.1    Page {}\n\nForces\n\nn v w\n", "\nn v w\n", "\f\n"]
KEYS = ["{}".format, "N{}".format, lambda i: f"{i * 37 % 1009}", lambda i: f"{i // 60}:{i % 60:02}:00"]


@settings(max_examples=40)
@given(
    st.sampled_from(BREAKS),
    st.sampled_from(KEYS),
    st.sampled_from([7, 50]),
    st.sampled_from([{}, {"table": "Forces"}, {"until": "^N?640 "}, {"until": "Page 12$"}]),
    st.sampled_from(["sound", "starts over", "cut row", "overflow", "other title"]),
    st.integers(300, 800),
)
def test_many_pages_are_read_as_each_by_itself(page_break, key, rows, how, event, at):
    at -= at % rows * (event in ("starts over", "other title"))
    text = "Forces\n\nn v w\n"
    for i in range(900):
        if i and i % rows == 0:
            title = "Loads" if (event, i) == ("other title", at) else "Forces"
            text += page_break.format(i // rows + 1).replace("Forces", title)
        cells = {"cut row": "1.5", "overflow": "***** 2.5"}.get(event if i == at else "", f"{i}.5 2.5")
        text += f"{key(i % at if event == 'starts over' else i)} {cells}\n"

    def outcome():
        try:
            return plain(read(text, column="v", **how))
        except Unreadable as refusal:
            return str(refusal)

    with patch.object(Finder, "_page", return_value=None):
        expected = outcome()
    assert outcome() == expected


@pytest.mark.parametrize("page_break", BREAKS)
def test_the_breaks_of_a_long_table_are_not_all_judged(page_break):
    pages = ("".join(f"{i} {i}.5 2.5\n" for i in range(20 * n, 20 * n + 20)) for n in range(200))
    text = "Forces\n\nn v w\n" + "".join(
        page_break.format(n + 1) * bool(n) + each for n, each in enumerate(pages)
    )
    assert plain(read(text, table="Forces", column="v")) == [i + 0.5 for i in range(4000)]
    assert len(list(Finder("Forces").rows([batch(text)]))) < 200


FLOODING = """
  *********************
  Node Flooding Summary
  *********************

{}

  ***********************
  Outfall Loading Summary
  ***********************

  ---------------------------------------------
                    Flow        Max       Total
  Outfall Node      Pcnt        CFS    10^6 gal
  ---------------------------------------------
  18               72.87      23.79       2.043
  19               12.00       1.21       0.500
  ---------------------------------------------
  System           42.43      25.00       2.543
"""
ONE_ROW = """\
  Flooding refers to all water that overflows a node.
  -------------------------------------------------------
                             Time of Max           Flood
                    Hours     Occurrence          Volume
  Node            Flooded    days hr:min        10^6 gal
  -------------------------------------------------------
  16                 0.30       0  04:01           0.003
"""
LINKS = """
  Link      Type           Flow     Veloc     Depth
  C1        CONDUIT        1.50      2.10      0.40
  P1        PUMP           3.25                0.90
  C2        CONDUIT        0.75      4.20      0.10  full
"""
HOURS = "".join(
    f"\n  Node Results at {hour}:00 hrs:\n  Node      Head\n  J-12    {90 + hour}.50\n  J-13    {60 + hour}.25\n"
    for hour in (0, 1, 2)
)
PLIES = "".join(
    f"1    PANEL                PAGE {page}\n\n0        SUBCASE {case}\n\n     P L Y   S T R E S S E S\n"
    "   ELEMENT      PLY     NORMAL-1\n"
    + "".join(f"0{e:9}{p:9}{100 * case + 10 * e + p:13.5E}\n" for e, p in rows)
    for page, (case, rows) in enumerate(
        [(case, rows) for case in (1, 2) for rows in ([(1, 1), (1, 2), (2, 1)], [(2, 2), (3, 1)])], 1
    )
)
FIBRES = """\
  ELEMENT      FIBER
    ID.       DISTANCE      VON MISES
0      11  -5.000000E-01   1.200000E+02
            5.000000E-01   1.400000E+02
0      12  -5.000000E-01   2.100000E+02
            5.000000E-01   2.600000E+02
"""
COSTS = 'Costs,,\n,,\nItem,Hours,Cost\nPump,2,"7,369.24"\nValve,3,630.76\nTotal,5,"8,000.00"\n'
ZONES = "Zone inlet\nid p\n1 2.5\n2 3.5\n\nZone outlet\nid p\n3 4.5\n4 5.5\n"
TWO_RUNS = "".join(
    f"run 20\nMemory = 3.{n} Mbytes\nStep Temp Press \n"
    + "".join(f"{step:8} {n + step / 100:12} {step:12}\n" for step in range(20 * n, 20 * n + 21, 10))
    + "Loop time of 0.5 on 1 procs for 20 steps with 400 atoms\n\n"
    for n in (0, 1)
)
ORPHAN = "Forces{}\nn v\n\f\nForces{}\nn v\n1 2.5\n2 3.5\n\nForces{}\nn v\n1 4.5\n2 5.5\n"
ALL_FORCES = {"table": "Forces", "column": "v", "occurrence": "all"}
RULED = """\
      Kind        I     J     K      Value
      ------- ----- ----- ----- ----------
    1 Bond       2     1           0.99000
    2 Angle      3     1     2   102.00000
"""
BARRED = """\
  Mode   [cm**-1]  || [atomic units] [(debye/angs)**2] [(KM/mol)]
 ------ ---------- || -------------- ----------------- ----------
    1     1799.293 ||    0.082018           1.892        79.955
    2     3812.385 ||    0.000050           0.001         0.049
"""
MARKED = "Converged\n\n  Step       Energy     Gmax\n{0}    4     -75.5859  0.00002\n"
BONDS = """\
 Group number             16
 Group order               4

                 distances
       center one      |      center two      | atomic units |  angstroms
    2 H                |   1 O                |     1.87083  |     0.99000
"""
LOADS = "\nLoads\nid x y\n1 2.5 3.5\n"
SHAKEN = "Step Temp Press\n0 1.5 7.0\n10 2.5 8.0\nSHAKE stats on step 10\n  1 0.9 0.1 2.5 64\n20 3.5 9.0\n30 4.5 9.5\n"


@pytest.mark.parametrize(
    ("text", "how", "value"),
    [
        (FLOODING.format(ONE_ROW), {"table": "Node Flooding", "column": 5, "take": "sum"}, 0.003),
        (FLOODING.format(ONE_ROW), {"table": "Flooding", "column": "Flood Volume", "row": 16}, 0.003),
        (FLOODING.format(ONE_ROW), {"table": "Node Flooding", "column": "hr:min", "row": "16"}, 14460),
        (FLOODING.format(ONE_ROW), {"table": "Node Flooding", "column": 5, "row": "7", "default": 0.0}, 0),
        (
            FLOODING.format("  No nodes were flooded."),
            {"table": "Node Flo", "column": 2, "take": "max", "default": -1.0},
            -1,
        ),
        (FLOODING.format(""), {"table": "Outfall Loading", "column": "CFS"}, [23.79, 1.21]),
        (FLOODING.format(""), {"table": "Outfall Loading", "column": "10^6 gal", "row": "System"}, 2.543),
        (LINKS, {"column": "Depth"}, [0.4, 0.9, 0.1]),
        (LINKS, {"column": "Veloc", "row": {"Type": "CONDUIT"}}, [2.1, 4.2]),
        (LINKS, {"column": 3, "row": {"2": "PUMP"}}, 3.25),
        (HOURS, {"column": "Head", "row": "J-13"}, 62.25),
        (HOURS, {"column": "Head", "table": "Node Results", "occurrence": "all", "take": "min"}, 60.25),
        (PLIES, {"table": "P L Y", "column": "NORMAL-1"}, [211, 212, 221, 222, 231]),
        (PLIES, {"table": "SUBCASE 1", "column": "NORMAL-1"}, [111, 112, 121, 122, 131]),
        (PLIES, {"column": "NORMAL-1", "occurrence": 1, "take": "max"}, 131),
        (FIBRES, {"column": "VON MISES", "take": "max"}, 260),
        (RULED, {"column": "Value", "row": {"Kind": "Angle"}}, 102),
        (BARRED, {"column": "[cm**-1]"}, [1799.293, 3812.385]),
        (BARRED, {"column": "[(KM/mol)]", "row": 1}, 79.955),
        (MARKED.format("@"), {"table": "Converged", "column": "Energy"}, [-75.5859]),
        (BONDS, {"column": "angstroms"}, [0.99]),
        (FIBRES, {"column": "VON MISES", "row": {"ID.": 11}}, [120, 140]),
        (COSTS, {"column": "Cost", "take": "sum"}, 8000),
        (COSTS, {"column": "Cost", "row": "Total"}, 8000),
        (COSTS, {"column": "Cost", "take": "last", "until": "^Total"}, 630.76),
        (ZONES, {"column": "p", "table": "inlet"}, [2.5, 3.5]),
        (ZONES, {"column": "p", "occurrence": 2}, [4.5, 5.5]),
        (TWO_RUNS, {"column": "Temp"}, [1.2, 1.3, 1.4]),
        (TWO_RUNS, {"column": "Temp", "table": "^Step", "occurrence": 1}, [0, 0.1, 0.2]),
        ("t v\nRun 1 of 2\n0 1\n1 2\nRun 2 of 2\n0 3\n1 4\n", {"column": "v"}, [3, 4]),
        (
            "# GHZ S MA\n1.0 0.9\n! Gamma 1.5\n\n2.0 0.3\n! Gamma 2.5\n\n3.0 0.6\n",
            {"column": 2},
            [0.9, 0.3, 0.6],
        ),
        (" w1 13/01/2000 00:00:00 2.11\n w1 14/01/2000 00:00:00 0.3\n", {"column": 4}, [2.11, 0.3]),
        ("t a\n1 4\n2 5\n...\n9 6\n", {"column": "a", "until": r"\.\.\.", "occurrence": 1}, [4, 5]),
        (
            "Part            Mass\nLeft wing       2.50\nTail            1.25\n",
            {"column": 2, "row": "Left wing"},
            2.5,
        ),
        (
            "Rainfall ........  15.6  2.6\nEvaporation Loss ..   0.1  0.2\n".replace(" .. ", " ..."),
            {"column": 2},
            [15.6, 0.1],
        ),
        ("x,0.5,1.0\n0,1.234,2.345\n1,3.456,4.567\n", {"column": "1.0"}, [2.345, 4.567]),
        ("Item,2020,2021\nCost,5,6\nGain,7,8\n", {"column": "2021"}, [6, 8]),
        ("n,v,note\na,1,\nb,2,Warning: slow\nc,3,see page 2\n", {"column": "v"}, [1, 2, 3]),
        ("n,state,v\na,ok,1.5\nb,failed,\n", {"column": "v", "row": {"state": "ok"}}, 1.5),
        ("t a\n1 2.5\n2 4.5\n\nmass 12.5\n", {"column": "a"}, [2.5, 4.5]),
        (
            "No. Name    Value\n  1 saw      1.50\n  2 finishing_hours\n             2.50\n",
            {"column": "Value", "row": {"Name": "finishing_hours"}},
            2.5,
        ),
        (
            "          mass      mole\n    H2    0.25      0.50\na minor      0         0\n",
            {"column": "mole", "row": "H2"},
            0.5,
        ),
        (
            "   Bond    Angle\n   1.50     2.50\n  Total     Temp\n   4.00   300.00\n",
            {"column": "Temp"},
            [300],
        ),
        ("t;a;b\n1;1 500,75;-2,75\n2;980,25;4,5\n", {"column": 2}, [1500.75, 980.25]),
        (
            "# GHZ\n! Port[1] = in\n"
            + "".join(f"{f}.0   0.{f} -80.0 0.9 -81.0\n! Port Impedance  49.{f} -0.1\n\n" for f in (1, 2, 3)),
            {"column": 2, "table": "GHZ"},
            [0.1, 0.2, 0.3],
        ),
        (
            "t\tv\n" + "".join(f"Step Information: R={n}K  (Run: {n}/2)\n0\t0\n1\t{n}\n" for n in (1, 2)),
            {"column": "v"},
            [0, 2],
        ),
        ("n v\nP1 2\nP2 1\n\nUsing 4 threads\n", {"column": "v"}, [2, 1]),
        (",0,1\n0,1.5,2.5\n1,3.5,4.5\n", {"column": 3}, [2.5, 4.5]),
        ("t a b\n1 2 3  # first\n2 4 6  # then 7\n", {"column": "b"}, [3, 6]),
        (
            '@ xaxis label "Time"\n@ s0 legend "Potential"\n@ s1 legend "Kinetic En."\n0.0 -5.5 1.5\n0.2 -5.6 1.7\n',
            {"column": "Kinetic En."},
            [1.5, 1.7],
        ),
        ("f z\n1 3+4i\n2 6.0-8.0j\n", {"column": "z", "take": "absmax"}, 10),
        ("f z\n1 3 + 4i\n2 6.0 - 8.0i\n", {"column": "z", "part": "imag"}, [4, -8]),
        ("f z\n1 (0.0,2.0)\n2 (-1.0,0.0)\n", {"column": "z", "part": "phase"}, [90, 180]),
        ("f\tz\n1\t0.3,0.4\n2\t0.6,0.8\n", {"column": "z", "part": "abs"}, [0.5, 1]),
        (
            "Index   f       v\n0\t1.0\t3.0,\t-4.0\t\n1\t2.0\t0.0,\t1.0\t\n",
            {"column": "v", "part": "abs"},
            [5, 1],
        ),
        (ORPHAN.format("", " (continued)", ""), ALL_FORCES, [2.5, 3.5, 4.5, 5.5]),
        (ORPHAN.format(" at 1", " at 1", " at 2"), ALL_FORCES, [2.5, 3.5, 4.5, 5.5]),
        ("Link      v\n530     2.5\nP597   4.25\n", {"column": "v"}, [2.5, 4.25]),
        ("Node Type v\n5 TANK 75\nMesh has 1200 cells and 1331 points.\n", {"column": "v"}, [75]),
        ("part,mass\nWing,2.5\nTail,1.5\nDone\n", {"column": "mass"}, [2.5, 1.5]),
        ("part,mass\nWing,2.5\nTail,1.5\nCosts\nitem,n,cost\nPump,2,7\n", {"column": "mass"}, [2.5, 1.5]),
        ("# Forces\n\n# Time Lift Drag\n1 2.5 3.5\n", {"table": "Forces", "column": "Lift"}, [2.5]),
        ("Z = 6.0-80.0i\n", {"pattern": r"Z = (\S+)", "part": "imag"}, -80),
        ("all is well\n", {"pattern": r"overflow (\S+)", "take": "sum", "default": 0.0}, 0),
        ("f = 1\nf = 2\n", {"occurrence": "all"}, [1, 2]),
    ],
)
def test_the_right_number_is_read(text, how, value):
    assert plain(read(text, **how)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "how", "said"),
    [
        (FLOODING.format("  No nodes were flooded."), {"table": "Node Flooding", "column": 2}, "set default"),
        (FLOODING.format(""), {"table": "Summary", "column": 2}, "several titles"),
        (FLOODING.format(""), {"table": "Fluding", "column": 2, "default": 0.0, "take": "max"}, "no line"),
        (FLOODING.format(ONE_ROW), {"table": "Node Flooding", "column": 2, "row": "7"}, "no row '7'.*'16'"),
        (
            "FLOODING\n\nOUTFALLS\n\n1 2.5\n",
            {"table": "FLOOD", "column": 2, "take": "max", "default": 0.0},
            "until.*OUTFALLS",
        ),
        (LINKS, {"column": "Veloc", "take": "max"}, "line 4 has a blank"),
        (
            MARKED.format("!"),
            {"table": "Converged", "column": 2, "take": "max", "default": 0.0},
            "line 4 may be a row",
        ),
        (
            "Link  Type          Flow\n510   JUNCTION       1.5\nP707  OUTFALL\n62    STORAGE        9.5\n",
            {"column": "Flow"},
            "line 3 .*P707",
        ),
        ("n v\n1 1.5\n2 2.5\n3 3.5\n\f\nn v\n2 4.5\n3 5.5\n", {"column": "v"}, "line 7 may go on"),
        (
            "Reaction Forces\n\n1.0 6.5\n! swept\n2.0 1.5 8.5 7.5\n",
            {"table": "Forces", "column": 2},
            "line 3 has fewer",
        ),
        (ZONES, {"column": "p"}, "several tables.*inlet.*outlet"),
        (ZONES, {"column": "p", "table": "Zone"}, "several tables.*inlet.*outlet"),
        (COSTS, {"column": "Cost", "take": "last"}, "line 6 is a total"),
        (
            "item cost\npump 2.5\nvalve 1.5\nTotal cost 4.0\n",
            {"column": "cost", "take": "sum"},
            "line 4 may sum up",
        ),
        ("t a b\n1 2.5 3.5\n2 4.5 5.5\nRatio 1.8 1.6\n", {"column": "a"}, "line 4 may sum up"),
        ("t a\n1 4\n2 5\n...\n9 6\n", {"column": "a", "take": "max"}, "line 4 marks rows"),
        ("t a\n1 4\n2 5\n[98 more rows]\n", {"column": "a", "take": "last"}, "line 4 marks rows"),
        ("n a b\nJ1 1.5 2.5\nJ2 shut shut\nJ3 0.5 1.5\n", {"column": "a"}, "line 3 .*J2 shut"),
        ("t a b\n1 1.5 2.5\nWARNING: slow2 9.5 3.5\n3 0.5 1.5\n", {"column": "a"}, "line 3 looks like a row"),
        ("n a b\n#1 9.5 2.5\n2 0.5 1.5\n", {"column": 2}, "line 2 looks like the first row"),
        (
            "1.0 0.1 0.2 0.3\n    0.4 0.5 0.6\n2.0 0.1 0.2 0.3\n    0.4 0.5 0.6\n",
            {"column": 2},
            "line 2 has 3 cells",
        ),
        (
            "x y\n0.5 1\n0.1 2\n0.9 3\n\n0.4 4\n0.7 5\n",
            {"column": "y"},
            'line 6 may go on.*occurrence = "all"',
        ),
        ("f z\n1 3+4i\n", {"column": "z", "take": "max"}, "line 2 has '3\\+4i'.*part"),
        ("Z = 6.0-80.0i\n", {"pattern": r"Z = ([\d.]+)"}, "only a part"),
        (
            "d,q\n01/02/2024,1\n01/03/2024,2\n",
            {"column": "q", "against": "d"},
            "'01/02/2024' in line 2.*dates",
        ),
        ("d,q\n01/02/2024,1\n", {"column": "q", "against": "d", "dates": "%Y-%m-%d"}, "does not fit dates"),
        ("t a\n1 2.5\n2 1.5 e-3\n", {"column": "a"}, "line 3 .*1.5 e-3"),
        ("n     cost\nA   1 234.50\nB   2 900.00\n", {"column": "cost"}, "line 2 .*thousands"),
        ("n,v\nloss,2.5\n% loss,9.5\n", {"column": "v"}, "line 3 looks like a row"),
        (
            'VARIABLES="x","p"\nZONE T="up"\n0 1.5\n1 2.5\nZONE T="low"\n0 3.5\n1 4.5\n',
            {"column": "p"},
            "several",
        ),
        (ORPHAN.format("", "", ""), ALL_FORCES, "line 4 repeats a title"),
        ("n a b\nP5 1.5 2.5\n87 2.5 3.5\nP7 9.5\n90 0.5 1.5\n", {"column": "a"}, "line 4 .*P7 9.5"),
        ("part,mass\nWing,2.5\nFront spar\nTail,1.5\n", {"column": "mass"}, "line 3 .*Front spar"),
        ("t,a,b\n1,2,3\n2,4,5\n\f\nt,a,b\n...\n", {"column": "a"}, "line 6 marks rows"),
        ("t,a,b\n1,2,3\n2,4,5\n\f\nt,a,b\n3,6\n", {"column": "a"}, "line 6 "),
        (
            "# Forces\n\n# Heat Flux Summary\n1 2.5 3.5\n",
            {"table": "Forces", "column": 2},
            "line 3 may be a header",
        ),
        ("t;a\n1;1.234\n2;5,5\n", {"column": "a"}, "line 2 has '1.234'.*thousand"),
        ("1.5 " * 300_000, {"column": 1}, "line 1 is longer than the 500,000 characters"),
        ("t a\n1 2\n" + "1.5 " * 800_000 + "\n3 4\n", {"column": 2}, "line 3 is longer than the 500,000"),
    ],
    ids=lambda each: str(each)[:40],
)
def test_a_doubt_fails_the_run_and_names_what_settles_it(text, how, said):
    with pytest.raises(Unreadable, match=said):
        read(text, **how)


@pytest.mark.parametrize("title", [None, "^Step", "Thermo"])
@pytest.mark.parametrize(
    "other",
    ["SHAKE stats on step 9\n  1 0.9 0.1 2.5 64\n", "\nLoad\nid n share\n0 5 0.5\n\nStep Temp Press\n"],
)
def test_a_long_table_is_read_to_its_end_beyond_another(title, other):
    text = "Thermo\n\nStep Temp Press\n" + "".join(f"{i} {i}.5 7.0\n" + other * (i == 9) for i in range(1500))
    assert plain(read(text, table=title, column="Temp")) == [i + 0.5 for i in range(1500)]


@pytest.mark.parametrize("title", [None, "Forces"])
@pytest.mark.parametrize("occurrence", [1, 2, -2])
@pytest.mark.parametrize("first", ["Nose,2.5", "Nose,failed,failed", "..."])
def test_repeats_are_not_miscounted_for_a_lost_first_row(title, occurrence, first):
    rows = [f"Nose,{n}.5,1.5\nRib,{n}.25,2.5\nFin,{n}.75,3.5\n" for n in (1, 2, 3)]
    rows[0] = rows[0].replace("Nose,1.5,1.5", first)
    text = "".join(f"\nForces\n======\n\nPart,v,w\n{each}" for each in rows)
    try:
        found = read(text, table=title, column="v", row="Rib", occurrence=occurrence)
    except Unreadable as refusal:
        found = str(refusal)
    assert found == abs(occurrence) + 0.25 or str(found).startswith("in stdout, line ")


def test_another_table_amid_the_rows_hides_none_of_them():
    assert plain(read(SHAKEN, column="Temp")) == [1.5, 2.5, 3.5, 4.5]


def test_the_group_of_a_title_or_of_a_pattern_is_the_abscissa():
    curve = read(HOURS, table=r"at (\S+) hrs", occurrence="all", row="J-13", column="Head")
    assert curve.to_plain() == {"x": [0, 3600, 7200], "y": [60.25, 61.25, 62.25]}
    log = "step 1: drag 0.5\nstep 3: drag 0.25\n"
    assert read(log, pattern=r"step (\S+): drag (\S+)").to_plain() == {"x": [1, 3], "y": [0.5, 0.25]}
    assert read(log, pattern=r"step (\S+): drag (\S+)", take="max") == 0.5


@settings(max_examples=60)
@given(
    st.datetimes(datetime(1970, 1, 1), datetime(2060, 1, 1)).map(lambda each: each.replace(microsecond=0)),
    st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M:%S", None),
            ("%Y-%m-%d %H:%M:%SZ", None),
            ("%d.%m.%Y %H:%M:%S", None),
            ("%d-%b-%Y %I:%M:%S %p", None),
            ("%d/%m/%Y %H:%M:%S", "%d/%m/%Y"),
            ("%m/%d/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"),
            ("%Y%m%d%H%M%S", "%Y%m%d%H%M%S"),
        ]
    ),
    st.sampled_from([",", "\t", "   "]),
)
def test_any_date_is_read_in_seconds(start, forms, delimiter):
    moments = [start.replace(tzinfo=UTC) + timedelta(hours=7 * i) for i in range(3)]
    text = f"when{delimiter}q\n" + "".join(f"{each:{forms[0]}}{delimiter}1.5\n" for each in moments)
    against = 1 if delimiter == "   " else "when"
    assert read(text, column="q", against=against, dates=forms[1]).x.tolist() == [
        e.timestamp() for e in moments
    ]


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (["23:30", "0:15"], [84600, 87300]),
        (["36:00:00", "1-13:00:00.5"], [129600, 133200.5]),
        (["1h30m", "PT2H"], [5400, 7200]),
        (["01/02/1970", "13/02/1970"], [31 * 86400, 43 * 86400]),
        (["01/02/1970", "01/13/1970"], [86400, 12 * 86400]),
        (["1970-01-01T02:00+02:00", "1970-01-01 24:00"], [0, 86400]),
    ],
)
def test_times_are_read_in_seconds(cells, seconds):
    assert (
        read("t,q\n" + "".join(f"{each},1\n" for each in cells), column="q", against="t").x.tolist()
        == seconds
    )


@pytest.mark.parametrize(
    "row", ["{} {}", "N{},{}", "{} ({} 0 1)", "{};{},0", "| {} | {} |", "{:6}{:9} 1  Tank"]
)
@pytest.mark.parametrize("bad", ["...", "nan", None])
def test_a_line_far_down_a_long_table_is_accounted_for(row, bad):
    rows = [row.format(i, i) for i in range(5 * blocks.SAMPLE)]
    if bad is None:
        assert read("\n".join(rows), column=2, take="sum") == sum(range(len(rows)))
        return
    rows[333] = bad if bad == "..." else row.replace(",0", "").format(333, bad.rjust(9))
    with pytest.raises(Unreadable, match="line 334"):
        read("\n".join(rows), column=2, take="sum")


def test_every_line_gets_a_role():
    finder = BlockFinder()
    text = "Forces\n# in N\n\nt a b\n-----\n1 2.5 3.5\n2 4.5\nWARNING: slow\nPage 2\n..."
    pieces = [*finder.feed(batch(text)), *finder.flush()]
    found = [
        each if isinstance(each, Line) else each.line
        for each in pieces
        if isinstance(each, Line | blocks.Row)
    ]
    roles = ["text", "comment", "blank", "heading", "ruler", "row", "unknown", "remark", "page", "omission"]
    assert [each.role.value for each in found] == roles


@pytest.mark.parametrize(
    ("between", "most"),
    [(LOADS + "chatter\n" * 2000, 500), (LOADS * 500, 50)],
    ids=["text", "tables"],
)
def test_lines_far_from_any_title_are_passed_over(between, most):
    text = "".join(f"\nForces\nn v\n1 {n}.5\n{between}" for n in range(4))
    with patch.object(Joiner, "feed", autospec=True, side_effect=Joiner.feed) as feed:
        assert plain(read(text, **ALL_FORCES)) == [0.5, 1.5, 2.5, 3.5]
    assert feed.call_count < 4 * most
    assert plain(read("chatter 1\n" * 5000 + "\nForces\n1 2\n", table="Forces", column=2)) == [2]


def test_the_rows_of_a_sheet_are_read_as_a_report_is():
    sheet = [
        ["Gauge 7"],
        [],
        ["day", "flow rate", "note"],
        [datetime(1970, 1, 2), 0.1, None],
        [datetime(1970, 1, 3), "2.5", "a\tb"],
    ]
    (selection,) = select([Query("flow rate", against="day")], lines.of_sheet(sheet), delimiter="\t")
    assert selection.result("the sheet")[0].to_plain() == {"x": [86400, 172800], "y": [0.1, 2.5]}
    rows = [each.rows for each in Finder(delimiter="\t").rows(lines.of_sheet(sheet))]
    assert [(row.line.number, row.cells[2].text) for row in rows] == [(4, ""), (5, "a b")]


def test_one_pass_serves_all_outputs_and_each_tells_its_layout(tmp_path, monkeypatch):
    (tmp_path / "stdout.txt").write_text(HOURS + "\nHistory\nt e\n0 1\n5 2\n9 3\n")
    passes, of_text = [], lines.of_text
    monkeypatch.setattr(lines, "of_text", lambda log: passes.append(log) or of_text(log))
    readers = [
        Reader("head", table="Node Results", column="Head", take="max"),
        Reader("e", column="e", take="max"),
    ]
    outcome = Collector(readers=readers, required={"": ["head", "e"]}).read(Written(tmp_path), "")
    assert (outcome.outputs, len(passes)) == ({"head": 92.5, "e": 3}, 1)
    head, energy = outcome.sources.values()
    assert head.layout == {
        "title": "Node Results at # hrs:",
        "headings": ["Node", "Head"],
        "width": 2,
        "column": 2,
        "abscissa": None,
        "against": None,
        "tops": ["", ""],
        "name": "Head",
        "is_titled": True,
    }
    assert (head.extent, energy.extent) == (None, (0, 9, True, 4, False, False))


def test_a_study_reads_rows_and_repeats(project, cli):
    project.write("net.rpt", HOURS)
    outputs = r"""
        f = { goal = "minimize", column = "Head", row = "J-12" }
        p = { table = 'at (\S+) hrs', occurrence = "all", row = { Node = "J-13" }, column = "Head" }
        area = { formula = "integral(p)" }
    """
    project.study(budget=1, outputs=outputs, command='command = ["cat", "{{ study_dir }}/net.rpt"]')
    cli("run")
    found = json.loads(cli("best", "--json"))[0]["outputs"]
    assert found["f"] == 92.5
    assert math.isclose(found["area"], 61.25 * 7200)


@pytest.mark.parametrize(
    ("output", "said"),
    [
        ("row = 'a'", "row needs a column"),
        ("column = 1, row = []", "row must be a first cell"),
        ("column = 1, row = { a = true }", "row must be a first cell"),
        ("column = 1, until = '('", "until.*not a valid regular expression"),
        ("column = 1, occurrence = 'every'", 'a whole number or "all"'),
        ("column = 1, occurrence = true", 'a whole number or "all"'),
        ("column = 1, occurrence = 'all', table = '(a)(b)'", "only one group"),
        ("column = 1, default = 0", "default is one number"),
        ("column = 1, against = 2, dates = 'DD/MM/YYYY'", "has no field"),
        ("column = 1, against = 2, dates = '%d/%Q'", "is no format"),
        ("column = 1, part = 'modulus'", "Choose from: abs, real"),
        ("pattern = '(a)(b)(c)'", "has 3"),
        ("pattern = '(a)(b)', goal = 'minimize'", "is a curve"),
    ],
)
def test_a_mistake_is_named_before_any_run(project, cli, output, said):
    project.study(outputs=f'f = {{ goal = "minimize" }}\ng = {{ {output} }}')
    with pytest.raises(InputError, match=said):
        cli("run")
    assert not project.calls()


def test_groups_of_rows_that_empty_lines_part_stay_one_table_when_their_keys_lose_their_order():
    groups = [(298, 0.13, 52.2), (200, 0.01, 48.9), (250, 0.05, 50.7), (300, 0.14, 52.3)]
    rows = (f" {heat:.2f}  VIB.  {part:8.4f}\n         TOT.  {total:8.4f}\n" for heat, part, total in groups)
    text = "THERMO\n  TEMP   KIND   ENTROPY\n\n" + "\n".join(rows)
    for keys in ({}, {"occurrence": -1}):
        assert read(text, table="THERMO", column="ENTROPY", take="min", **keys) == 0.01


ENERGIES = ["strain energy      -7.1756 J", "work of the loads   0.0255 J", "heat               -7.1710 J"]


@pytest.mark.parametrize("side", ["", "|", "::"])
@pytest.mark.parametrize("rows", [ENERGIES, ENERGIES[::-1], ENERGIES[:2]])
def test_named_results_are_all_rows_whatever_their_words_and_their_frame(side, rows):
    text = "BALANCE\n" + "".join(f"{side} {row} {side}\n" for row in rows)
    assert read(text, table="BALANCE", column=2, take="min") == -7.1756
    assert read(text, table="BALANCE", column=2, row="work of the loads", default=0) == 0.0255
    assert read(text, table="BALANCE", column=2, row="strain energy", default=0) == -7.1756


def test_a_last_row_that_is_abbreviated_is_not_added_to_those_that_it_sums_up():
    with pytest.raises(Unreadable, match="may sum up"):
        read("part   mass\nWEB    1.5\nRIB    2.5\nTOT    4.0\n", column="mass", take="sum")


def test_the_numbers_of_columns_above_their_names_are_no_row():
    text = """Modes
                  1          2          3
                 xx         xy         yy
 Frequency    10.59      12.90      14.28
 Mass          4.29       4.50       1.83
"""
    assert read(text, table="Modes", column=2, take="max") == 10.59
