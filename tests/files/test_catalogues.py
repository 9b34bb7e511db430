"""A variable that is one row of a table."""

import json
import pickle

import numpy as np
import openpyxl
import pytest

import parsimo

PIPES = """\
name,bore [mm],grade,price,remark
=A 1,10,steel,3.5,old stock
B,20,steel,5,"thin, bright"
C,30,brass,9.25,
D,40,brass,14,new
"""
VARIABLES = 'pipe = { catalogue = "pipes.csv", id = "name" }'
OUTPUTS = """
    cost = { goal = "minimize", formula = "2 * pipe.price + (1 if pipe.grade == 'brass' else 0)" }
    loss = { max = 4 }
"""
SCRIPT = """
    assert open('deck').read() == '{pipe} {0} {1}'.format(p['pipe.bore'], p['pipe.grade'], **p)
    print('loss =', 100 / p['pipe.bore'])
"""


@pytest.fixture
def pipes(project):
    project.write("pipes.csv", PIPES)
    project.write("deck.j2", "{{ pipe }} {{ pipe.bore }} {{ pipe.grade }}")
    return project.study(
        SCRIPT, budget=9, variables=VARIABLES, outputs=OUTPUTS, simulation='templates = ["deck.j2"]'
    )


def test_its_columns_are_names_everywhere_and_its_id_is_the_value(pipes):
    pipes.edit("seed = 1", "seed = 1\nrules = ['pipe.bore >= 20 or pipe.grade != \"steel\"']")
    assert "Every possible design has been tried" in pipes("run").stdout
    assert sorted((row["pipe"], row["cost"], row["status"]) for row in pipes.rows()) == [
        ("B", "10.0", "ok"),
        ("C", "19.5", "ok"),
        ("D", "29.0", "ok"),
    ]
    assert pipes.best()[0]["variables"] == {"pipe": "C"}
    assert json.loads(pipes("best", "--where", "pipe.bore > 30", "--json").stdout)[0]["variables"] == {
        "pipe": "D"
    }
    assert "loss  5" in pipes("check", "pipe=B").stdout
    pipes("reread")
    (pipes.folder / "study.toml").unlink()
    assert pickle.loads(pickle.dumps(parsimo.load(pipes.results))).x["pipe.price"] == 9.25


def test_rows_come_and_go_and_an_edited_one_is_named(pipes):
    pipes("run")
    pipes.write("pipes.csv", PIPES.replace("C,30,brass,9.25,\n", "") + "E,26,steel,6,\n")
    assert pipes.best()[0]["variables"] == {"pipe": "D"}
    pipes("run")
    assert (pipes.best()[0]["variables"], len(pipes.calls())) == ({"pipe": "E"}, 5)
    assert [(row["status"], row["cost"], row["feasible"]) for row in pipes.rows() if row["pipe"] == "C"] == [
        ("ok", "19.5", "false")
    ]
    pipes.edit("E,26,steel,6", "E,26,steel,60", "pipes.csv")
    assert "pipe.price of E was edited in its catalogue" in pipes("best", expect=1).stderr
    pipes("run", "--keep-results")
    assert (pipes.best()[0]["variables"], len(pipes.calls())) == ({"pipe": "D"}, 5)


@pytest.mark.parametrize(
    "saved",
    [
        ("Stock of May\n\n" + PIPES.replace(",", ";").replace(".", ",").replace("; b", ", b")).encode(
            "cp1252"
        ),
        PIPES.replace(",", "\t").replace("\t b", ", b").replace("\n", "\r\n").encode("utf-16"),
        PIPES.replace("remark\n", "remark\n,mm,,EUR,\n").encode("utf-8-sig"),
        None,
    ],
    ids=["semicolons", "tabs", "units", "workbook"],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, saved):
    (clean := tmp_path / "clean.csv").write_text(PIPES)
    expected, path = parsimo.Catalogue(clean, id="name"), tmp_path / ("pipes.csv" if saved else "pipes.xlsx")
    assert (expected.columns, expected.table["bore"]) == (("bore", "grade", "price"), [10, 20, 30, 40])
    if saved:
        path.write_bytes(saved)
    else:
        book = openpyxl.Workbook()
        for row in [list(expected.table), *zip(*expected.table.values(), strict=True)]:
            book.active.append(row)
        book.active["A2"].data_type = "s"
        book.save(path)
    assert parsimo.Catalogue(path, id="name").table == expected.table


def test_a_cell_may_repeat_the_unit_of_its_heading(tmp_path):
    (path := tmp_path / "pipes.csv").write_text("name,bore [mm],grade\nA,20 mm,316 L\nB,2.5mm,304 L\n")
    assert parsimo.Catalogue(path).row("B") == {"bore": 2.5, "grade": "304 L"}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("B,20", "C,20", "'C' is there twice"),
        ("B,20", ",20", "one is blank"),
        ("B,20", "B,", "'bore' has numbers, but none for 'B'"),
        ("B,20", "B,2 cm", "'bore' has numbers, but '2 cm' for 'B'"),
        ("D,40", "Total,40", "line 5 is named 'Total'"),
        ("name,", "nam,", "no column 'name'"),
        ("3.5,old", "3,5,old", "line 2 has 6 values under 5 headings"),
        (PIPES.partition("\n")[2], "", "no rows"),
    ],
)
def test_a_bad_table_is_named_before_any_run(pipes, cli, old, new, said):
    pipes.edit(old, new, "pipes.csv")
    with pytest.raises(parsimo.InputError, match=said):
        cli("status")


def test_at_the_bench_a_sheet_shows_the_row_and_another_may_be_used(project, cli):
    project.write("pipes.csv", PIPES)
    project.study(variables=f"{VARIABLES}\nx = {{ min = 0, max = 1 }}", outputs=OUTPUTS, command=None)
    cli("ask", "-n", 2, "--output", "week.xlsx")
    book = openpyxl.load_workbook(project.folder / "week.xlsx")
    header, first, second = book.active.iter_rows()
    assert [each.value for each in header] == [
        "id",
        "pipe",
        "x",
        "pipe.bore",
        "pipe.grade",
        "pipe.price",
        "cost",
        "loss",
        "notes",
    ]
    first[1].value = used = "B" if first[1].value != "B" else "D"
    first[7].value = second[7].value = 1
    book.save(project.folder / "week.xlsx")
    assert "ignored" not in cli("import", "week.xlsx")
    assert next((row["pipe"], row["cost"]) for row in project.rows()) == (
        used,
        {"B": "10.0", "D": "29.0"}[used],
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_columns_lead_to_a_row_among_the_best_hundredth(seed):
    table = np.random.default_rng(seed).random((3000, 4))
    losses = ((table - [0.3, 0.7, 0.5, 0.5]) ** 2) @ [3, 2, 1, 0]
    rows = parsimo.Catalogue(
        [{"code": i, **dict(zip("abcd", row, strict=True))} for i, row in enumerate(table)]
    )
    result = parsimo.minimize(lambda design: losses[design["row"]], {"row": rows}, budget=30, seed=seed)
    assert (losses < result.fun).sum() < 30
    assert result.model.predict({"row": int(losses.argmin())}) == pytest.approx(losses.min(), abs=0.05)
    assert len({trial.x["row"] for trial in result.history}) >= 28  # a repeat may test for noise


def test_rows_that_are_described_alike_are_each_tried():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(
        {"size": [1.0, 1.0, 2.0, 2.0, 2.0]}, index=pandas.Index(list("abcde"), name="lot")
    )
    result = parsimo.minimize(
        lambda it: "ebdca".index(it["lot"]), {"lot": parsimo.Catalogue(frame)}, budget=9
    )
    assert (result.x, result.nfev) == ({"lot": "e", "lot.size": 2.0}, 5)
