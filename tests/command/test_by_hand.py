import csv
import io

import pytest
from support import GOAL


@pytest.fixture
def lab(project):
    return project.study(
        budget=4, command=None, outputs=GOAL + '\ng = { max = 1.0 }\nnote = {}\nh = { formula = "2 * f" }'
    )


def ask(project, *arguments):
    return list(csv.DictReader(io.StringIO(project("ask", *arguments).stdout)))


def test_experiments_by_hand_need_no_living_process(lab):
    asked = ask(lab, "-n", 2) + ask(lab)
    assert [list(row) for row in asked] == [["id", "x", "y"]] * 3
    assert len({row["x"] for row in asked}) == 3
    lab("tell", 3, "f=-2.5", "g=0", "note=7")
    lab("tell", 1, "--failed", "the beaker broke")
    assert [(row["status"], row["reason"]) for row in lab.rows()] == [
        ("failed", "the beaker broke"),
        ("pending", ""),
        ("ok", ""),
    ]
    (best,) = lab.best()
    assert best["outputs"] == {"f": -2.5, "g": 0, "note": 7, "h": -5}
    assert best["variables"]["x"] == float(asked[2]["x"])
    assert "g is nan" in lab("tell", 2, "f=1", "g=nan").stdout
    assert len(ask(lab, "-n", 5)) == 1
    assert "budget of 4 is handed out" in lab("ask", expect=1).stderr
    assert "there is no [simulation]" in lab("run", expect=2).stderr


def test_a_wrong_tell_is_refused_and_the_trial_stays_pending(lab):
    assert "no trials yet" in lab("tell", 1, "f=1", "g=1", expect=2).stderr
    ask(lab)
    for values, said in [
        (["f=1"], "give g=... too"),
        (["f=1,5", "g=0"], "not a number"),
        (["F=1", "g=0"], "Did you mean 'f'"),
        (["f=1", "g=0", "h=2"], "worked out by its formula"),
        (["f", "g=0"], "name=value"),
        (["f=1", "f=2"], "given twice"),
    ]:
        assert said in lab("tell", 1, *values, expect=2).stderr
    assert lab.rows()[0]["status"] == "pending"


def test_a_filled_in_sheet_answers_the_pending_trials(lab):
    rows = [f"{float(row['x']):.15g};{float(row['y']):.15g};{row['id']},5;0" for row in ask(lab, "-n", 3)]
    lab.write("filled.csv", "\n".join(["x;y;f;g", *rows]).replace(".", ","))
    assert "3  answered pending trials" in lab("import", "filled.csv").stdout
    assert [row["f"] for row in lab.rows()] == ["1.5", "2.5", "3.5"]


def test_a_sheet_filled_in_bit_by_bit_with_rounded_designs(lab):
    asked = ask(lab, "-n", 3)

    def import_with(results):
        rows = [
            f"{row['id']},{float(row['x']):.2f},{float(row['y']):.2f},{f}"
            for row, f in zip(asked, results, strict=True)
        ]
        lab.write("filled.csv", "\n".join(["id,x,y,f,g", *rows]))
        return lab("import", "filled.csv").stdout

    assert "2  trials of the study are still pending" in import_with([",", "7,0", ","])
    assert "Imported 2 of 3" in import_with(["6,0", "7,0", "failed,"])
    rows = lab.rows()
    assert [(row["id"], row["status"]) for row in rows] == [("1", "ok"), ("2", "ok"), ("3", "failed")]
    assert float(rows[1]["x"]) == round(float(asked[1]["x"]), 2)


def test_a_trip_through_a_spreadsheet_doubles_nothing(project):
    project.study()("run")
    rows = [",".join(f"{float(row[name]):.15g}" for name in "xyf") for row in project.rows()]
    project.write("saved.csv", "\n".join(["x,y,f", *rows]))
    said = project("import", "saved.csv").stdout
    assert "Imported 0 of 6" in said
    assert "other values" not in said


def test_a_result_can_be_corrected_and_a_trial_discarded(lab):
    ask(lab, "-n", 3)
    lab("tell", 1, "f=-100", "g=0")
    lab("tell", 1, "f=1", "g=0", "--correct")
    lab("tell", 2, "--failed", "power cut")
    assert "there is no trial 9" in lab("discard", 3, 9, expect=2).stderr
    assert "Discarded 2 trials. 1 of 4 done." in lab("discard", 3, "--failed").stdout
    assert [(row["id"], row["f"]) for row in lab.rows()] == [("1", "1.0")]
