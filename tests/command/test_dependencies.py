"""Something that the runs have used is changed. Every study here has the stress LOAD / t, and a limit of 100."""

import csv
import html
import io
import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing

import pytest
from support import Project, wait_until

import parsimo

NOTE = "open(os.environ['CALLS'], 'a').write('0 0\\n')\n"
SOLVE = f"import json, os, sys\n{NOTE}t = json.load(open('parameters.json'))['t']\n"
PRINT = "\nprint('mass =', t)\nprint('stress =', load / t)\n"
SHELL = """#!/bin/sh
echo 0 0 >> "$CALLS"
awk -v t="$1" 'BEGIN { print "mass =", t; print "stress =", %s / t }'
"""
PYTHON = 'command = ["{{ python }}", "-S", "{{ study_dir }}/solve.py"%s]'
FUNCTION = 'function = "model:simulate"'
MODEL = (
    "import os\n{}\ndef simulate(p):\n    "
    + NOTE
    + "    {}\n    return dict(mass=p['t'], stress=load / p['t'])\n"
)
FROM_ARGUMENT = {"solve.py": f"{SOLVE}load = float(open(sys.argv[1] + sys.argv[2]).read()){PRINT}"}

# The simulation, its files, and the one of them that holds the load. OUT is a folder outside the study's.
WAYS = {
    "a program on the PATH": (
        'command = ["plate", "{{ t }}"]',
        {"../bin/plate": SHELL % 200},
        "../bin/plate",
    ),
    "a program by its path": (
        'command = ["OUT/bin/plate", "{{ t }}"]',
        {"../bin/plate": SHELL % 200},
        "../bin/plate",
    ),
    "a program in a shell's line": (
        'command = ["sh", "-c", "true && plate {{ t }}"]',
        {"../bin/plate": SHELL % 200},
        "../bin/plate",
    ),
    "a program behind two wrappers": (
        'steps = [["true"], ["{{ study_dir }}/go.sh", "{{ t }}"]]',
        {
            "go.sh": '#!/bin/sh\nlaunch "$1"\n',
            "../bin/launch": '#!/bin/sh\nplate "$1"\n',
            "../bin/plate": SHELL % 200,
        },
        "../bin/plate",
    ),
    "a named file": (
        PYTHON % ', "{{ study_dir }}/a load.txt", ""',
        FROM_ARGUMENT | {"a load.txt": "200"},
        "a load.txt",
    ),
    "a named file elsewhere": (
        PYTHON % ', "OUT/data/f.txt", ""',
        FROM_ARGUMENT | {"../data/f.txt": "200"},
        "../data/f.txt",
    ),
    "a file named from the run's folder": (
        PYTHON % ', "../../../f.txt", ""',
        FROM_ARGUMENT | {"f.txt": "200"},
        "f.txt",
    ),
    "a named folder": (
        PYTHON % ', "OUT/data", "/a/f.txt"',
        FROM_ARGUMENT | {"../data/a/f.txt": "200"},
        "../data/a/f.txt",
    ),
    "a file named in the environment": (
        PYTHON % "" + '\nenvironment = { TABLE = "OUT/data/f.txt" }',
        {"solve.py": f"{SOLVE}load = float(open(os.environ['TABLE']).read()){PRINT}", "../data/f.txt": "200"},
        "../data/f.txt",
    ),
    "a file that a template includes": (
        PYTHON % "" + '\ntemplates = ["deck.j2"]',
        {
            "solve.py": f"{SOLVE}load = float(open(open('deck').read().split('\"')[1]).read()){PRINT}",
            "deck.j2": '*INCLUDE, INPUT="{{ study_dir }}/../data/f.inc"',
            "../data/f.inc": "200",
        },
        "../data/f.inc",
    ),
    "a file that a script finds beside itself": (
        PYTHON % "",
        {"solve.py": f"{SOLVE}load = float(open(sys.path[0] + '/f.txt').read()){PRINT}", "f.txt": "200"},
        "f.txt",
    ),
    "a module that a script looks for elsewhere": (
        PYTHON % "",
        {
            "solve.py": f"{SOLVE}sys.path.append('OUT/lib')\nfrom physics import load{PRINT}",
            "../lib/physics.py": "load = 200",
        },
        "../lib/physics.py",
    ),
    "a file in a folder beside the study's": (
        'command = ["{{ study_dir }}/go.sh", "{{ t }}"]',
        {"go.sh": SHELL % """'$(cat "$(dirname "$0")/../data/f.dat")'""", "../data/f.dat": "200"},
        "../data/f.dat",
    ),
    "a script's module on the PYTHONPATH": (
        PYTHON % "" + '\nenvironment = { PYTHONPATH = "OUT/lib" }',
        {"solve.py": f"{SOLVE}from physics import load{PRINT}", "../lib/physics.py": "load = 200"},
        "../lib/physics.py",
    ),
    "a module beside a script elsewhere": (
        'command = ["{{ python }}", "-S", "OUT/lib/solve.py"]',
        {"../lib/solve.py": f"{SOLVE}from physics import load{PRINT}", "../lib/physics.py": "load = 200"},
        "../lib/physics.py",
    ),
    "a function's module elsewhere": (
        FUNCTION,
        {
            "model.py": MODEL.format(
                "import sys\nsys.path.append('OUT/lib')", "load = __import__('phy' + 'sics').load"
            ),
            "../lib/physics.py": "load = 200",
        },
        "../lib/physics.py",
    ),
    "a file that a detached function opens": (
        FUNCTION + "\ndetach = true",
        {
            "model.py": MODEL.format("load = float(open('OUT/data/f' + '.txt').read())", "pass"),
            "../data/f.txt": "200",
        },
        "../data/f.txt",
    ),
}


@pytest.fixture
def plate(tmp_path, monkeypatch):
    project = Project(tmp_path / "study")
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("CALLS", str(project.folder / "calls.log"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python overlooks an edit within the second

    def make(simulation, files, *, top="", outputs="", budget=3):
        for name, text in files.items():
            path = project.write(name, text.replace("OUT", tmp_path.as_posix()))
            path.chmod(0o755 if text.startswith("#!") else 0o644)
        return project.study(
            budget=budget,
            top=top,
            variables="t = { min = 1, max = 9, start = 3 }",
            outputs='mass = { goal = "minimize" }\nstress = { max = 100 }\n' + outputs,
            command=simulation.replace("OUT", tmp_path.as_posix()),
        )

    yield make
    project.end_processes()


def on_path(plate, **options):
    return plate(*WAYS["a program on the PATH"][:2], **options)


@pytest.mark.parametrize("way", WAYS)
def test_an_edit_of_what_the_runs_used_is_named_until_it_is_undone(plate, way):
    simulation, files, holder = WAYS[way]
    (study := plate(simulation, files))("run")
    answer = study.best()
    study.edit("200", "600", holder)
    name = holder.rpartition("/")[2]
    assert name in study.status()["withheld"]
    assert name in study("run", "--budget", 5, expect=1).stderr
    assert study.status()["done"] == 3

    study.edit("600", "200", holder)
    assert study.best() == answer
    paid = len(study.calls())
    study("run", "--budget", 4)
    assert len(study.calls()) == paid + 1


def test_stale_results_give_no_verdict_anywhere_and_are_all_exported(plate):
    (study := on_path(plate, budget=8))("run")
    rows = study.rows()
    study.edit("200", "600", "../bin/plate")
    for command in (["best"], ["best", "--json"], ["analyze"], ["predict", "t=4"]):
        refusal = study(*command, expect=1)
        assert "the program plate has changed" in refusal.stderr
        assert not refusal.stdout
    assert study.status()["best"] == []
    assert "Best" not in study("status").stdout
    assert study.rows() == [row | {"front": ""} for row in rows]
    study("report")
    page = html.unescape((study.folder / "study.html").read_text("utf-8"))
    assert "There is no answer for now" in page
    assert all(
        f'<section id="{each}"' not in page for each in ("convergence", "constraints", "matters", "what-if")
    )
    with pytest.warns(UserWarning, match="stale"):
        result = parsimo.load(study.folder / "study.toml")
    assert (result.x, result.feasible, len(result.front), len(result.history)) == (None, False, 0, 8)
    with pytest.raises(parsimo.StudyError, match="plate"):
        _ = result.model


def test_a_new_build_that_gives_the_same_results_costs_one_run_outside_the_budget(plate):
    (study := on_path(plate, top="[cases]\na = { n = 1 }\nb = { n = 2 }"))("run")
    best = study.best()[0]["id"]
    study.edit("200", "200.0001", "../bin/plate")
    assert f"Repeating run {best} once, outside the budget" in study("run", "--budget", 4).stderr
    assert (len(study.calls()), study.status()["done"]) == (2 * 5, 4)
    assert (study.results / "repeats/1/b/stdout.txt").read_text().startswith("mass")
    study("run", "--budget", 5)
    assert len(study.calls()) == 2 * 6


def test_results_that_a_repeat_refutes_can_still_be_declared_to_hold(plate):
    (study := on_path(plate))("run")
    t = study.best()[0]["variables"]["t"]
    study.edit("200", "201", "../bin/plate")
    assert f"stress = {201 / t:.6g}, where it was {200 / t:.6g}" in study("run", expect=1).stderr
    assert "the program plate" in study("run", expect=1).stderr
    study("run", "--keep-results", "--budget", 4)
    assert len(study.calls()) == 3 + 1 + 1
    assert study.best()


def test_a_repeat_that_cannot_start_refutes_nothing(plate):
    (study := on_path(plate))("run")
    study.edit("awk", "no-such-awk", "../bin/plate")
    assert "could not be repeated" in study("run", expect=1).stderr


def test_a_file_that_no_script_spells_out_is_tested_by_a_repeat(plate):
    files = {
        "solve.py": f"{SOLVE}load = float(open(sys.path[0] + '/%s.txt' % (6 * 7)).read()){PRINT}",
        "42.txt": "200",
    }
    (study := plate(PYTHON % "", files))("run")
    study.write("42.txt", "600")
    assert "42.txt" in study("run", expect=1).stderr
    assert "a repeat of run" in study("best", expect=1).stderr


@pytest.mark.parametrize("mode", ["a", "w"])
def test_what_the_runs_write_is_no_input(plate, mode):
    names = "sys.argv[1], sys.argv[2] + '/last.txt', sys.argv[2] + f'/{t}'"
    writes = f"for name in {names}:\n    open(name, {mode!r}).write('x')"
    files = {
        "solve.py": f"{SOLVE}load = 200\n{writes}{PRINT}",
        "all.log": "",
        "out/last.txt": "",
        "notes.txt": "a",
    }
    (study := plate(PYTHON % ', "{{ study_dir }}/all.log", "{{ study_dir }}/out"', files, budget=4))("run")
    study("check")
    study.write("all.log", "cleared")
    study.write("notes.txt", "b")
    study.write("runs.csv", study("export").stdout)
    assert all((study.folder / name).read_text() for name in ("notes.txt", "runs.csv"))
    assert not study("best").stderr
    study("run", "--budget", 8, "--workers", 2)
    study.write("notes.txt", "c")
    study.write("runs.csv", study("export").stdout)
    study("run", "--budget", 8)
    assert len(study.calls()) == 8 + 1


@pytest.mark.parametrize(("new", "code"), [("200.0", 0), ("600", 1)])
@pytest.mark.parametrize("during", [1, 3])
def test_a_named_file_that_is_edited_while_the_study_runs_is_tested_at_once(plate, during, new, code):
    waits = f"\nwhile os.environ['PARSIMO_ID'] == '{during}' and not os.path.exists(sys.path[0] + '/go'):\n    pass"
    files = {
        "solve.py": FROM_ARGUMENT["solve.py"] + "open(sys.path[0] + f'/read {t}', 'w')" + waits,
        "f.txt": "200",
    }
    study = plate(PYTHON % ', "{{ study_dir }}/f.txt", ""', files, budget=8)
    running = study.start()
    wait_until(lambda: len(list(study.folder.glob("read *"))) == during)
    study.write("f.txt", new)
    study.write("go", "")
    assert running.wait() == code
    assert "the file f.txt changed while the study ran" in study.log()
    assert len(study.calls()) == (max(during, 2) if code else 8) + 1
    assert bool(study.status()["best"]) != code


def test_a_constant_of_a_formula_is_free_unless_the_solver_reads_it(plate):
    reads = "load = sum(value for name, value in json.load(open('parameters.json')).items() if name.startswith('w'))"
    study = plate(
        PYTHON % "",
        {"solve.py": SOLVE + reads + PRINT},
        top="[constants]\nprice = 2\nweight = 200",
        outputs='cost = { formula = "price * mass + 0 * weight" }',
    )
    study("run")
    study.edit("price = 2", "price = 5")
    (best,) = study.best()
    assert best["outputs"]["cost"] == pytest.approx(5 * best["outputs"]["mass"])
    study("run")
    study.edit("weight = 200", "weight = 600")
    assert "the constant weight was edited" in study("run", expect=1).stderr
    assert not study.status()["best"]


@pytest.mark.parametrize("theirs", [None, SHELL % "200.0"])
def test_a_colleagues_copy_answers_without_the_program_or_with_another_build(
    plate, tmp_path, monkeypatch, theirs
):
    (study := on_path(plate))("run")
    answer = study.best()
    copy = Project(shutil.copytree(study.folder, tmp_path / "copy", copy_function=shutil.copy))
    shutil.rmtree(tmp_path / "bin")
    if theirs:
        copy.write("../other/plate", theirs).chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path / 'other'}{os.pathsep}{os.environ['PATH']}")
    assert [each["outputs"] for each in copy.best()] == [each["outputs"] for each in answer]
    if theirs:
        assert "gave the same results" in copy("run").stderr


def test_a_copy_that_lacks_a_file_still_shows_an_edit_of_the_study_file(plate):
    files = {"../bin/plate": SHELL % 200, "mesh": ""}
    (
        study := plate(
            'command = ["plate", "{{ t }}", "{{ n }}"]\nfiles = ["mesh"]', files, top="[constants]\nn = 1"
        )
    )("run")
    (study.folder / "mesh").unlink()
    assert study.best()
    study.edit("\nn = 1", "\nn = 2")
    assert not study.status()["best"]


def test_on_another_machine_the_best_design_is_repeated_once(plate):
    (study := on_path(plate))("run")
    elsewhere = "import socket; socket.gethostname = lambda: 'other'\nfrom parsimo.cli import main; main()"
    for _ in range(2):
        assert study.start(program=[sys.executable, "-c", elsewhere, "run", "study.toml"]).wait() == 0
    assert len(study.calls()) == 4
    assert not study("best").stderr


@pytest.mark.parametrize("way", ["a program on the PATH", "a file that a script finds beside itself"])
@pytest.mark.parametrize(("load", "code"), [(None, 0), ("200.0", 0), ("600", 1)])
def test_a_study_with_no_record_goes_on_unless_a_newer_file_gives_other_results(plate, way, load, code):
    (study := plate(*WAYS[way][:2]))("run")
    with closing(sqlite3.connect(study.results / "journal.db")) as database, database:
        database.execute("DELETE FROM meta WHERE key = 'used'")
    if load:
        study.edit("200", load, WAYS[way][2])
    assert study.best()
    study("run", expect=code)
    assert len(study.calls()) == 3 + bool(load)
    assert bool(study.status()["best"]) != code


def test_a_large_mesh_that_was_written_is_seen_without_reading_it(plate):
    study = plate(
        'command = ["plate", "{{ t }}"]\nlink_files = ["mesh"]',
        {"../bin/plate": SHELL % 200, "mesh": ""},
        budget=1,
    )
    os.truncate(study.folder / "mesh", 70_000_000)
    study("run")
    assert study.best()
    (study.folder / "mesh").touch()
    assert "the file mesh has changed" in study.status()["withheld"]
    study("run")
    assert len(study.calls()) == 1
    assert study.best()


def test_starting_afresh_runs_the_old_best_design_first(plate):
    (study := on_path(plate, budget=8))("run")
    t = study.best()[0]["variables"]["t"]
    study.edit("200", "600", "../bin/plate")
    study.edit("[outputs]", "n = { min = 0, max = 4, start = 1 }\n[outputs]")
    study("run", "--fresh", "--budget", 3)
    assert [(float(row["t"]), row["n"], row["phase"]) for row in study.rows()[:2]] == [
        (t, "1.0", "old best"),
        (3, "1.0", "start"),
    ]
    assert float(study.rows()[0]["stress"]) == pytest.approx(600 / t, rel=1e-5)

    n = json.loads(study("best", "--json").stdout)[0]["variables"]["n"]
    study.edit("min = 1, max = 9, start = 3", "min = 20, max = 30")
    sheet = list(csv.DictReader(io.StringIO(study("ask", "--fresh", "-n", 2).stdout)))
    assert (len(sheet), float(sheet[0]["t"]), float(sheet[0]["n"])) == (2, 20, n)


@pytest.mark.parametrize(
    ("before", "after"),
    [("", "fail_on = ['DIVERGED']"), ("exit_codes = [0, 3]", "exit_codes = [0]")],
)
def test_a_stricter_test_of_failure_applies_to_the_stored_runs(plate, before, after):
    diverges = f"\nif t == 3:\n    print('DIVERGED')\n    sys.exit({3 * bool(before)})"
    study = plate(f"{PYTHON % ''}\n{before} #", {"solve.py": f"{SOLVE}load = 200{PRINT}{diverges}"})
    study("run")
    study.edit(" #", "\nfail_on = ['never printed'] #" if before else "exit_codes = [0, 7]\n #")
    assert study.best()
    study.edit(before or " #", after)
    assert "run 1 would be judged otherwise" in study.status()["withheld"]
    assert "parsimo reread" in study("run", expect=1).stderr
    study("reread")
    assert [row["status"] for row in study.rows()] == ["failed", "ok", "ok"]
    study("run", "--budget", 4)
    assert len(study.calls()) == 4


def test_a_script_that_only_shares_a_word_with_the_solver_withholds_nothing(plate):
    files = {"solve.py": f"{SOLVE}load = plot = 200  # as in plot.py{PRINT}", "plot.py": "print(1)"}
    study = plate(PYTHON % "", files)
    assert (study.folder / "plot.py").read_text()
    study("run")
    study.write("plot.py", "print(2)")
    assert study.best()


def test_a_variable_of_the_shell_that_the_solver_uses_is_tested_by_a_repeat(plate, monkeypatch):
    (study := plate('command = ["plate", "{{ t }}"]', {"../bin/plate": SHELL % "'${LOAD:-200}'"}))("run")
    monkeypatch.setenv("UNUSED", "600")
    assert "Repeating" not in study("run").stderr
    monkeypatch.setenv("LOAD", "600")
    assert "a variable of the shell" in study("run", expect=1).stderr


def test_a_file_that_is_added_to_a_folder_that_the_solver_goes_through_counts(plate):
    script = SHELL % """'$(cat "$(dirname "$0")"/loads/*.dat | tail -n 1)'"""
    (
        study := plate(
            'command = ["{{ study_dir }}/go.sh", "{{ t }}"]', {"go.sh": script, "loads/a.dat": "200\n"}
        )
    )("run")
    study.write("loads/b.dat", "600\n")
    assert "loads" in study("best", expect=1).stderr
    assert "a repeat of run" in study("run", expect=1).stderr
