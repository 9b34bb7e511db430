"""A sheet goes to the bench and comes back: in parts, at other settings, with notes, limits of detection and typos."""

import csv
import io
import subprocess

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Project, need
from typer.testing import CliRunner

import parsimo
from parsimo.cli.commands import app

VARIABLES = """
    temp = { min = 20, max = 90, step = 5, unit = "°C" }
    resin = { min = 10, max = 60, unit = "%" }
    cure = { choices = ["=A1", "007", "slow"] }
"""
OUTPUTS = """
    filler = { formula = "100 - resin", unit = "%" }
    strength = { goal = "maximize", unit = "MPa" }
    impurity = { max = 0.5 }
    colour = {}
"""
TEMP, RESIN, CURE, FILLER, STRENGTH, IMPURITY, COLOUR, NOTES = range(1, 9)


class Bench:
    def __init__(self, project, cli):
        self.project, self.cli, self.path = project, cli, project.folder / "week.xlsx"
        cli("ask", "-n", 4, "--output", self.path.name)

    def fill(self, cells):
        """By the trial's id and the column."""
        book = openpyxl.load_workbook(self.path)
        for (id, column), value in cells.items():
            book.active.cell(id + 1, column + 1).value = value
        book.save(self.path)
        return self.cli("import", self.path.name)

    def fill_all(self, more=None):
        results = {(id, STRENGTH): 20 + id for id in range(1, 5)} | {
            (id, IMPURITY): id / 10 for id in range(1, 5)
        }
        return self.fill(results | (more or {}))

    def column(self, name):
        return [row[name] for row in self.project.rows()]


@pytest.fixture(params=["", "noisy = true"], ids=["plain", "noisy"])
def bench(project, cli, request):
    return Bench(
        project.study(budget=20, top=request.param, variables=VARIABLES, outputs=OUTPUTS, command=None), cli
    )


def test_a_sheet_has_units_formulas_and_room_for_results(bench):
    header, *rows = openpyxl.load_workbook(bench.path).active.iter_rows()
    headings = [
        "id",
        "temp [°C]",
        "resin [%]",
        "cure",
        "filler [%]",
        "strength [MPa]",
        "impurity",
        "colour",
        "notes",
    ]
    assert [cell.value for cell in header] == headings
    for row, stored in zip(rows, bench.project.rows(), strict=True):
        assert (row[RESIN].value, row[CURE].value) == (float(stored["resin"]), stored["cure"].lstrip("'"))
        assert (row[CURE].data_type, row[FILLER].value) == ("s", 100 - row[RESIN].value)
        assert [cell.value for cell in row[STRENGTH:]] == [None] * 4
    assert "Imported 0 of 4" in (said := bench.fill({}))
    assert "ignored" not in said
    assert bench.column("status") == ["pending"] * 4


def test_no_file_is_overwritten_and_no_design_is_handed_out_for_it(bench):
    for command in ("ask", "export"):
        for name, why in (
            ("week.xlsx", "exists"),
            ("week.ods", r"\.xlsx or \.csv"),
            ("no/week.csv", "no folder"),
        ):
            with pytest.raises(parsimo.InputError, match=why):
                bench.cli(command, "--output", name)
    assert len(bench.project.rows()) == 4


def test_results_come_in_parts_and_an_unchanged_sheet_changes_nothing(bench):
    bench.fill({(1, STRENGTH): 21, (2, STRENGTH): 22, (2, NOTES): "assay to come"})
    assert bench.column("status") == ["pending"] * 4
    bench.cli("ask", "--pending", "--output", "open.csv")
    text = (bench.project.folder / "open.csv").read_text("utf-8-sig")
    assert [row[STRENGTH::3] for row in csv.reader(io.StringIO(text))][1:3] == [
        ["21.0", ""],
        ["22.0", "assay to come"],
    ]
    bench.fill({(1, STRENGTH): None, (1, IMPURITY): 0.1, (2, IMPURITY): 0.2, (3, STRENGTH): "failed"})
    assert bench.column("status") == ["ok", "ok", "failed", "pending"]
    assert "Corrected" not in bench.fill({(1, COLOUR): 7, (2, NOTES): "assay to come; it came"})
    before = bench.project.rows()
    assert [(row["strength"], row["colour"]) for row in before[:2]] == [("21.0", "7.0"), ("22.0", "")]
    assert before[1]["notes"] == "assay to come; it came"
    assert "Imported 0 of 4" in bench.fill({})
    assert bench.project.rows() == before


def test_a_row_is_its_trial_at_the_settings_that_were_used(bench):
    asked = [float(each) for each in bench.column("temp")]
    used = [asked[0] + (1 if asked[0] < 90 else -1), 20 if asked[1] > 55 else 90, *asked[2:]]
    assert "2  were run at other settings" in bench.fill_all(
        {(1, TEMP): used[0], (2, TEMP): used[1], (1, STRENGTH): 99}
    )
    assert list(map(float, bench.column("temp"))) == used
    assert bench.column("feasible") == ["true"] * 4
    assert bench.project.best()[0]["variables"]["temp"] == used[0]
    assert "Imported 0 of 4" in bench.fill({})
    assert len(bench.cli("ask", "-n", 3).splitlines()) == 4


def test_a_changed_value_is_a_correction_and_an_older_sheet_cannot_undo_it(bench):
    bench.fill_all({(2, STRENGTH): 226})
    assert "Corrected trial 2: strength from 226 to 22.6" in bench.fill({(2, STRENGTH): 22.6})
    assert bench.column("strength") == ["21.0", "22.6", "23.0", "24.0"]
    assert bench.column("corrections") == ["", "strength from 226 to 22.6", "", ""]
    with pytest.raises(
        parsimo.InputError, match=r"line 3 has strength = 226 for trial 2, which was corrected to 22\.6"
    ):
        bench.fill({(2, STRENGTH): 226, (1, STRENGTH): 1})
    assert bench.column("strength")[:2] == ["21.0", "22.6"]
    assert "from 22.6 to 226" in bench.cli("tell", 2, "strength=226", "--correct")
    assert bench.project.status()["done"] == 4


def test_a_failure_and_a_setting_are_corrected_too(bench):
    bench.fill_all({(3, IMPURITY): "n/a"})
    used = 12 if float(bench.column("resin")[0]) > 35 else 58
    said = bench.fill({(3, IMPURITY): 0.3, (1, RESIN): used})
    assert "trial 3: status from failed to ok" in said
    assert "trial 1: resin from" in said
    assert (bench.column("status"), float(bench.column("resin")[0])) == (["ok"] * 4, used)


@pytest.mark.parametrize(
    ("typed", "limit", "is_met"),
    [
        ("<0.05", "max = 0.5", True),
        ("< 0.05", "max = 0.05", True),
        ("<0.05", "max = 0.03", False),
        ("<0.05", "min = 0.01", False),
        (">100", "min = 100", True),
        ("≥100", "max = 500", False),
        ("<-5", "max = -4", True),
    ],
)
@pytest.mark.parametrize("by_formula", [False, True])
def test_a_censored_result_settles_only_the_limits_that_it_can(
    project, cli, typed, limit, is_met, by_formula
):
    outputs = f"g = {{}}\nh = {{ formula = 'g + 0', {limit} }}" if by_formula else f"g = {{ {limit} }}"
    project.study(outputs=f"f = {{ goal = 'minimize' }}\n{outputs}", command=None)
    cli("ask")
    cli("tell", 1, "f=1", f"g={typed}")
    (best,), (row,) = project.best(), project.rows()
    assert (best["feasible"], best["outputs"]["g"], row["g"]) == (is_met, typed, typed)
    assert is_met or f"not settled by g {typed}" in cli("best")
    assert any("Goals and formulas take that as" in each for each in best["caveats"]) == by_formula
    project.write("runs.csv", cli("export"))
    assert "Imported 0 of 1" in cli("import", "runs.csv")


def test_a_censored_result_is_modelled_at_half_and_takes_a_decimal_comma(project, cli):
    project.study(outputs="f = { goal = 'minimize' }\ng = { max = 0.5 }", command=None)
    project.write("old.csv", "x;y;f;g\n0,5;0,5;1,5;<0,05\n")
    cli("import", "old.csv")
    assert parsimo.load(project.folder).best.outputs["g"] == 0.025
    assert project.rows()[0]["g"] == "<0.05"


def test_another_table_with_like_ids_answers_no_trial(bench):
    rows = "".join(f"{id},{20 + 15 * id},{61 - 9 * id},slow,{id},0.1\n" for id in range(1, 5))
    bench.project.write("old.csv", f"id,temp,resin,cure,strength,impurity\n{rows}")
    bench.cli("import", "old.csv", "--no-by-id")
    assert bench.column("status") == ["pending"] * 4 + ["ok"] * 4


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(2, 8))
def test_a_foreign_table_never_replaces_a_result(tmp_path_factory, seed, dimension, count):

    names, rng = "abcd"[:dimension], np.random.default_rng(seed)
    variables = "\n".join(f"{name} = {{ min = 0, max = 1 }}" for name in names)
    project = Project(tmp_path_factory.mktemp("lab")).study(budget=9, variables=variables, command=None)
    for name, value in (("ours.csv", 1), ("theirs.csv", 2)):
        rows = [
            f"{id},{','.join(map(str, rng.random(dimension)))},{value + id / 10}"
            for id in range(1, count + 1)
        ]
        path = project.write(name, "\n".join([f"id,{','.join(names)},f", *rows]))
        CliRunner().invoke(app, ["import", str(project.folder), str(path)])
    assert [float(row["f"]) for row in project.rows()[:count]] == [1 + id / 10 for id in range(1, count + 1)]


def test_a_row_that_is_added_to_the_sheet_is_a_further_run_once_it_is_whole(bench):
    extra = {(5, TEMP): 40, (5, RESIN): 33, (5, CURE): "slow", (5, STRENGTH): 5}
    bench.fill_all(extra)
    assert len(bench.project.rows()) == 4
    for _ in range(2):
        bench.fill({(5, IMPURITY): 0.2, (5, NOTES): "a hunch"})
        assert [(row["phase"], row["notes"]) for row in bench.project.rows()[4:]] == [("imported", "a hunch")]


def test_an_added_row_is_corrected_like_any_other(bench):
    extra = {(5, TEMP): 40, (5, RESIN): 33, (5, CURE): "slow", (5, STRENGTH): 216, (5, IMPURITY): 0.2}
    assert "The extra row in line 6 is trial 5" in bench.fill_all(extra)
    assert "Corrected trial 5: strength from 216 to 21.6" in bench.fill({(5, STRENGTH): 21.6})
    assert "Corrected trial 5: temp from 40 to 45" in bench.fill({(5, TEMP): 45})
    bench.fill({(6, TEMP): 50, (6, RESIN): 33, (6, CURE): "slow", (6, STRENGTH): 22, (6, IMPURITY): 0.3})
    added = [(row["temp"], row["strength"]) for row in bench.project.rows()[4:]]
    assert [tuple(map(float, each)) for each in added] == [(45, 21.6), (50, 22)]
    assert openpyxl.load_workbook(bench.path).active.column_dimensions["I"].number_format == "@"


def test_a_heading_may_change_its_case_but_its_unit_may_not(bench):
    assert "Imported 4 of 4" in bench.fill_all({(0, STRENGTH): "Strength [MPa]", (0, TEMP): "TEMP [°C]"})
    with pytest.raises(parsimo.InputError, match="no column 'strength'"):
        bench.fill({(0, STRENGTH): "strength [mPa]"})


def test_a_slipped_decimal_point_is_pointed_out(bench):
    bench.fill_all()
    bench.cli("ask", "-n", 2)
    assert "Check" not in bench.project("tell", 5, "strength=30", "impurity=0.45").stderr
    said = bench.project("tell", 6, "strength=225", "impurity=0.2").stderr
    assert "Check trial 6: strength = 225 is far from the other results, which lie between 21 and 30" in said


def test_under_noise_no_true_value_is_stated_below_the_detection_limit(project, cli):
    outputs = "f = { goal = 'minimize' }\nresidue = { max = 0.1 }"
    project.study(top="noisy = true", variables="x = { min = 0, max = 1 }", outputs=outputs, command=None)
    rows = [f"{i / 11},{i + i % 2 / 3},{'<0.05' if i < 8 else i / 100}" for i in range(12)]
    cli("import", project.write("old.csv", "\n".join(["x,f,residue", *rows])).name)
    (best,) = project.best()
    assert best["estimates"]["residue"] == {"value": None, "standard_error": None}
    assert "all that is known is that residue is <0.05" in " ".join(best["caveats"])
    assert "± " in cli("status").partition("Best f = ")[2].partition("allowing for noise")[0]


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
def test_an_export_keeps_text_as_text_and_imports_again(bench, suffix):
    notes = ["=cmd|' /C calc'!A0", "#N/A", '+1 °C, "warm"\nsecond line', "007"]
    bench.fill_all({(4, IMPURITY): "<0.05"})
    for id, text in enumerate(notes, 1):
        bench.cli("tell", id, "--correct", "--notes", text)
    before = bench.project.rows()
    bench.cli("export", "--output", f"all.{suffix}")
    assert list(before[0])[-2:] == ["front", "notes"]
    if suffix == "xlsx":
        cells = [
            row[-1] for row in openpyxl.load_workbook(bench.project.folder / "all.xlsx").active.iter_rows(2)
        ]
        assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in notes]
    assert "Imported 0 of 4" in bench.cli("import", f"all.{suffix}")
    bench.project.results.rename(bench.project.folder / "away")
    bench.cli("import", f"all.{suffix}")
    for name in ("resin", "cure", "impurity", "notes"):
        assert bench.column(name) == [row[name] for row in before]


@pytest.mark.parametrize("kind", ["xlsx", "csv:Text - txt - csv (StarCalc):44,34,76"])
def test_a_sheet_reads_the_same_as_libreoffice_saves_it(project, cli, kind):
    bench = Bench(project.study(budget=20, variables=VARIABLES, outputs=OUTPUTS, command=None), cli)
    asked = bench.column("resin"), bench.column("cure")
    book = openpyxl.load_workbook(bench.path)
    for row in book.active.iter_rows(2):
        row[STRENGTH].value, row[IMPURITY].value, row[NOTES].value = f"=20+A{row[0].row}", "<0.05", "1/2 full"
    book.save(bench.path)
    profile = f"-env:UserInstallation={(project.folder / 'profile').as_uri()}"
    program = need("soffice", "libreoffice-calc-nogui")
    command = [program, profile, "--headless", "--convert-to", kind, "--outdir", "saved", "week.xlsx"]
    subprocess.run(command, cwd=project.folder, check=True, capture_output=True)
    assert "other settings" not in cli("import", f"saved/week.{kind.partition(':')[0]}")
    assert (bench.column("resin"), bench.column("cure")) == asked
    assert [(row["strength"], row["impurity"], row["notes"]) for row in project.rows()] == [
        (f"{20 + id}.0", "<0.05", "1/2 full") for id in range(1, 5)
    ]


def test_work_by_hand_is_no_time_of_simulation(bench):
    bench.fill_all()
    assert bench.column("seconds") == [""] * 4
