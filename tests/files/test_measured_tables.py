"""Which cells of a table become measurements, and where along a curve each is matched."""

import json

import numpy as np
import openpyxl
import pytest

from parsimo import InputError
from parsimo.files.from_dict import from_dict
from parsimo.problem.curves import Curve, Undefined
from parsimo.problem.measurements import Measured

WELLS = "date,well 1,well 2,error\n2024-01-01,5.5,,0.1\n2024-01-02,6.5,7.5,0.2\n2024-01-04,dry,8.5,0.4\n"
LONG = "well,day,head\nA,1,5.5\nB,1,7.5\nA,2,6.5\nB,2,8.5\n"
JANUARY_1, DAY = 1704067200, 86400
OWN = {"column": "head", "against": "day"}


def read(folder, text, others=(), **keys):
    if text is not None:
        (folder / "m").write_text(text, encoding="utf-8")
    outputs = {"y": {"match": str(folder / "m"), **keys}, **{name: {"column": name} for name in others}}
    study = {"budget": 5, "variables": {"a": {"min": 0, "max": 1}}, "outputs": outputs}
    return from_dict(study, folder).problem.outputs.formulas.matched["y"]


@pytest.mark.parametrize(
    ("text", "keys", "abscissae", "values", "divisors"),
    [
        ("No,day,head\n1,0,10\n2,2,14", OWN, [0, 2], [10, 14], [1]),
        ("Head (m),Day\n10,0\n14,2", OWN, [0, 2], [10, 14], [1]),
        ("day,head,std dev\n0,10,0.5\n2,14,2", OWN, [0, 2], [10, 14], [0.5, 2]),
        ("day,head,flow\n0,10,3\n2,14,4", OWN | {"others": ["flow"]}, [0, 2], [10, 14], [1]),
        ("day,head,flow\n0,10,3\n2,14,4", {"measured": {"column": 3}}, [0, 2], [3, 4], [1]),
        ("t,y,w\n0,10,4\n1,99,0\n2,14,0.5", {"measured": {"weight": "w"}}, [0, 2], [10, 14], [0.25, 2]),
        ("t,y,w\n0,10,4\n2,14,1", {"measured": {"weight": 3}, "sigma": 2}, [0, 2], [10, 14], [0.5, 2]),
        ("0,10,1\n1,-9999.0,-9999\n2,14,2", {"measured": {"missing": -9999}}, [0, 2], [10, 14], [1, 2]),
        ("0,10\n1,ice\n2,14\n3,1e30", {"measured": {"missing": ["ice", 1e30]}}, [0, 2], [10, 14], [1]),
        ("0,10\n1,999\n2,14", {"measured": {"missing": []}}, [0, 1, 2], [10, 999, 14], [1]),
        ("0,950\n1,999\n2,900\n3,970", {}, [0, 1, 2, 3], [950, 999, 900, 970], [1]),
        (LONG, OWN | {"measured": {"row": {"well": "B"}}}, [1, 2], [7.5, 8.5], [1]),
        ("02/01/2024,1\n03/01/2024,2", {"measured": {"dates": "%d/%m/%Y"}}, [DAY, 2 * DAY], [1, 2], [1]),
        ("20240102,1\n20240103,2", {"measured": {"dates": "%Y%m%d"}}, [DAY, 2 * DAY], [1, 2], [1]),
        (WELLS, {"measured": {"column": "well 2", "sigma": "error"}}, [DAY, 3 * DAY], [7.5, 8.5], [0.2, 0.4]),
        (
            WELLS,
            {"measured": {"column": "well 1", "missing": "dry", "elapsed": "days since 2023-12-31"}},
            [1, 2],
            [5.5, 6.5],
            [1],
        ),
    ],
)
def test_the_columns_go_by_measured_then_by_heading_then_by_order(
    tmp_path, text, keys, abscissae, values, divisors
):
    measured = read(tmp_path, text, **keys)
    assert list(measured.points.x - JANUARY_1 * measured.is_dated) == abscissae
    assert (list(measured.values), list(measured.divisors)) == (values, divisors)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("t,y,weight\n1,2,20\n2,4,1", {}, "not clear what column 'weight' is"),
        ("day,head,quality\n1,2,20\n2,4,1", OWN, "not clear what column 'quality' is"),
        ("t,y,error (%)\n1,2,5\n2,4,5", {}, "not clear what column 'error"),
        ("day,head,x,weight\n1,2,3,20\n2,4,3,1", OWN, "not clear what column 'weight' is"),
        ("a,t,y\n1,0,10\n2,2,14", {}, "not clear what column 'y' is"),
        ("No,t,y\n1,0,10\n2,2,14", {"measured": {"column": "y"}}, "which column is the abscissa"),
        ("day,flow\n0,3\n2,4", OWN | {"others": ["flow"]}, "no column for this output"),
        (WELLS, {"measured": {"column": "well 3"}}, "no column 'well 3'.*'well 1', 'well 2'"),
        (WELLS, {"measured": {"column": "well 1"}}, "line 4: the value is 'dry'.*missing = 'dry'"),
        (WELLS, {"measured": {"sigma": "error"}}, "which column has the values"),
        (WELLS, {"measured": {"column": 2, "sigma": 4, "weight": 3}}, "do not go together"),
        (WELLS, {"measured": {"column": 2, "sigma": 2}}, "two purposes"),
        (WELLS, {"measured": {"column": 3, "elapsed": "weeks"}}, "days since 2024-01-01"),
        (WELLS, {"measured": {"colum": 2}}, "Did you mean 'column'"),
        (WELLS, {"measured": {"sigma": 0.1}}, "a column's heading"),
        (WELLS, {"measured": "m.csv"}, 'match = "wells.csv" for the file'),
        (WELLS, {"loss": "hubert"}, "Did you mean 'huber'"),
        (LONG, OWN, "several series"),
        (LONG, OWN | {"measured": {"row": {"well": "C"}}}, "no row has 'C'"),
        ("t,y,w\n1,2,-1", {"measured": {"weight": 3}}, "weight must be above 0"),
        ("Well A\nt,y\n1,2\n2,3\n\nWell B\nt,y\n1,5\n2,6", {}, "different tables"),
        *(
            (f"1,2.5\n2,{mark}\n3,16", {}, "line 2: .* mark of a gap")
            for mark in ("-9999", "-99.9", "9999", "1e30")
        ),
        ("1,2500\n2,-999\n3,9000", {}, "mark of a gap"),
    ],
)
def test_what_may_be_misread_is_refused(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **keys)


def test_a_sheet_goes_by_its_headings_or_its_name(tmp_path):
    book = openpyxl.Workbook()
    for name, heading, value in (("one", "flow", 1), ("two", "head", 2)):
        sheet = book.create_sheet(name)
        for row in (["day", heading], [0, value], [1, None], [2, value]):
            sheet.append(row)
    book.save(tmp_path / "m")
    assert read(tmp_path, None, **OWN).values == [2, 2]
    assert read(tmp_path, None, measured={"sheet": "one"}).values == [1, 1]
    with pytest.raises(InputError, match="both fit"):
        read(tmp_path, None)


def test_dates_against_a_count_of_days_name_the_key(tmp_path):
    with pytest.raises(Undefined, match="days since"):
        read(tmp_path, "2024-01-02,1").residuals(Curve.of([1, 2], [0, 90]))


def loop(way):
    """Up to 3, back to 1 and up to 4, at a distance along that. The value is the distance."""
    return Curve.of(way, np.interp(way, [0, 3, 5, 8], [0, 3, 1, 4]))


@pytest.mark.parametrize("seed", range(20))
def test_a_loop_is_matched_along_its_path(seed):
    rng = np.random.default_rng(seed)
    count, jitter = (12, 0) if seed % 2 else (400, 0.03)
    measured = loop((np.arange(count) + rng.random(count)) * rng.uniform(5.5, 8) / count)
    places = (measured.x + rng.uniform(-jitter, jitter, count)).clip(0, np.where(measured.y < 6, 3, 4))
    places = np.where(measured.y > 4, places.clip(1), places)
    residuals = Measured(measured.y.tolist(), places.tolist()).residuals(loop(np.linspace(0, 8, 33)))
    assert np.abs(residuals).max() <= 5 * jitter + 1e-9


@pytest.mark.parametrize(
    ("x", "y", "places", "expected"),
    [
        ([0, 1, 2], [0, 2, 4], [1, 0.5, 1, 1], [2, 1, 2, 2]),
        ([0, 1, 1, 1, 2], [0, 9, 7, 6, 8], [0.5, 1, 1, 1, 1.5], [4.5, 9, 7, 6, 7]),
        ([0, 1, 1, 0], [0, 8, 6, 2], [0.5, 1, 1, 0.5], [4, 8, 6, 4]),
        ([0, 2, 0], [0, 4, 10], [1.5, 1, 0.5], [5.5, 7, 8.5]),
    ],
    ids=["replicates", "a hold", "a hold at the turn", "only the way back"],
)
def test_abscissae_that_repeat(x, y, places, expected):
    assert Measured(expected, places).simulated(Curve.of(y, x)) == pytest.approx(expected)


def test_measurements_that_go_further_round_than_the_curve_are_not_matched():
    with pytest.raises(Undefined, match="turn back"):
        Measured([0] * 9, [0, 1, 2, 1, 0, 1, 2, 1, 0]).residuals(Curve.of([0, 4, 1], [0, 2, 0]))


def test_best_has_the_intervals_and_forecasts_of_a_stored_fit(project, cli):
    project.write("m.csv", "day,head,weight\n0,1.1,10\n1,2.9,10\n2,-9999,10\n3,7.2,5\n4,8.9,10\n")
    variables = (
        "x = { min = 0.1, max = 10, log = true, prior = { value = 2, sigma = 1 } }\ny = { min = -3, max = 3 }"
    )
    outputs = """
        f = { column = 2, against = 1, match = "m.csv", sigma = 1, measured = { weight = 3, missing = -9999 } }
        level = { column = 2, against = 1, unit = "m" }
        end = { formula = "at(level, 9)" }
    """
    project.study(
        "for t in range(10):\n    print(t, x * t + y)", budget=12, variables=variables, outputs=outputs
    )
    shown = cli("run")
    (best,) = json.loads(cli("best", "--json"))
    matrix = np.array([[0, 10], [10, 10], [15, 5], [40, 10], [0.5, 0]])
    covariance, ahead = np.linalg.inv(matrix.T @ matrix), np.column_stack([np.arange(10), np.ones(10)])
    exact = np.sqrt(np.einsum("ij,jk,ik->i", ahead, covariance, ahead))
    assert best["forecasts"].keys() == {"level", "end"}
    assert best["forecasts"]["level"]["sd"] == pytest.approx(exact, rel=0.02)
    assert best["forecasts"]["end"] == {
        "value": best["outputs"]["end"],
        "sd": pytest.approx(exact[9], rel=0.02),
    }
    assert np.prod(best["intervals"]["x"]) == pytest.approx(best["variables"]["x"] ** 2, rel=2e-3)
    assert "95% intervals:" in shown
    assert shown.partition("Forecasts")[0].count("±") == 1
    cli("report", "--output", project.folder / "fit.html")
    assert "95% band" in (project.folder / "fit.html").read_text(encoding="utf-8")
