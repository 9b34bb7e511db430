"""Curves as outputs: in formulas, limits, the journal and the export."""

import csv
import io
import json

import pytest

from parsimo import InputError

# A peak of 4 x at 2, on uneven abscissae.
TABLE = 'command = ["printf", "t v w\\n0 0 1\\n1 {{ 2 * x }} 1\\n2 {{ 4 * x }} 1\\n4 0 1\\n"]'
CURVES = """
f = { goal = "maximize", column = "v", take = "max" }
v = { column = "v", against = "t" }
w = { column = "w", against = "t" }
short = { column = "w", against = "t", last = 2 }
"""
START = "x = { min = 0.0, max = 1.0, start = 1.0 }"
FORMULAS = {
    "max(v) + min(v - w)": 3,
    "mean(v) + sum(w)": 5.5,
    "rms(v)^2": 5,
    "integral(v)": 8,
    "at(v, 3) + at(v, 0.25)": 2.5,
    "argmax(v)": 2,
    "crossing(v, 3)": 1.5,
    "crossing(between(v, 2, 4), 1)": 3.5,
    "sum(max(v, w))": 8,
    "max(sqrt(v) * 2 * x)": 4,
    "at(v, 5)": None,
    "crossing(v, 9)": None,
    "max(log(v))": None,
    "max(v + short)": None,
}


def test_formulas_work_point_by_point_and_reduce(project, cli):
    outputs = "".join(f'"{text}" = {{ formula = "{text}" }}\n' for text in FORMULAS)
    project.study(budget=1, variables=START, outputs=CURVES + outputs, command=TABLE)
    cli("run")
    got = json.loads(cli("best", "--json"))[0]["outputs"]
    assert {text: got[text] for text in FORMULAS} == pytest.approx(FORMULAS)
    checked = cli("check")
    for why in ("5 lies outside the curve", "never reaches 9", "undefined at 0", "curves of 2 and 4 points"):
        assert why in checked


def test_a_limit_on_a_curve_holds_at_every_point(project, cli):
    outputs = CURVES.replace("v = { column", "v = { min = -1, max = 2, column")
    project.study(budget=12, variables=START, outputs=outputs, command=TABLE)
    cli("run")
    assert json.loads(cli("best", "--json"))[0]["variables"]["x"] == pytest.approx(0.5, abs=0.01)


def test_curves_are_stored_exported_and_imported_exactly(project, cli):
    project.study(budget=3, variables=START, outputs=CURVES, command=TABLE)
    cli("run")
    exported = cli("export")
    rows = list(csv.DictReader(io.StringIO(exported)))
    points = list(csv.DictReader(io.StringIO(cli("export", "--curves"))))
    for row in rows:
        x = float(row["x"])
        assert json.loads(row["v"]) == {"x": [0, 1, 2, 4], "y": [0, 2 * x, 4 * x, 0]}
        own = [float(each["y"]) for each in points if (each["id"], each["output"]) == (row["id"], "v")]
        assert own == [0, 2 * x, 4 * x, 0]

    project.results.rename(project.folder / "away")
    cli("import", project.write("runs.csv", exported))
    project.edit("[simulation]", 'area = { formula = "integral(v)" }\n[simulation]')
    again = list(csv.DictReader(io.StringIO(cli("export"))))
    assert [row["v"] for row in again] == [row["v"] for row in rows]
    assert [float(row["area"]) for row in again] == pytest.approx([8 * float(row["x"]) for row in rows])


def test_a_function_may_return_a_sequence(project, cli):
    project.write("model.py", "import numpy\ndef simulate(p):\n    return {'v': p['x'] * numpy.arange(4)}\n")
    outputs = 'v = {}\nf = { goal = "minimize", formula = "sum(v)" }'
    project.study(budget=1, variables=START, outputs=outputs, command='function = "model:simulate"')
    cli("run")
    assert json.loads(cli("best", "--json"))[0]["outputs"]["f"] == 6


@pytest.mark.parametrize(
    ("top", "outputs", "said"),
    [
        ("", "g = { goal = 'minimize', column = 2 }", "is a curve, and a goal needs one number"),
        ("", "g = { goal = 'minimize', formula = '2 * v' }", "is a curve, and a goal needs one number"),
        ("", "g = { formula = 'mean(f)' }", r"mean\(\) takes a curve"),
        ("", "g = { column = 0 }", "a number from 1"),
        ("", "g = { column = 1, take = 'average' }", "Choose from: first, last"),
        ("", "g = { column = 1, pattern = '(.)' }", "do not go together"),
        ("", "g = { table = 'T' }", "table needs a column"),
        ("", "g = { column = 1, table = '(' }", "not a valid regular expression"),
        ("", "g = { occurrence = 0 }", "counts from 1"),
        ("[constants]\nx = 1", "", "names both a variable"),
        ("[constants]\nk = nan", "", "must be a finite number"),
        ("[cases]\na = { k = 1 }\nb = {}", "", "cases.b has no k"),
        ("[cases]\n'../a' = { k = 1 }", "", "as it gets a folder"),
        ("[cases]\na = { k = 1 }", "g = { formula = 'f.b' }", "'f.b' is not a number known here"),
        ("[cases]\na = { k = 1 }\nb = { k = 2 }", "g = { formula = 'max(f)' }", "To combine the cases"),
    ],
)
def test_a_mistake_is_named_before_any_run(project, cli, top, outputs, said):
    project.study(top=top, outputs=CURVES + outputs)
    with pytest.raises(InputError, match=said):
        cli("run")
    assert not project.calls()
