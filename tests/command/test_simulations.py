"""What reaches a simulation, what is read from it, and what happens when it misbehaves."""

import json
import subprocess

import pytest
from support import BOWL, GOAL, PARSIMO, Project, is_alive, limited, posix_only

START = "x = { min = 0.0, max = 1.0, start = 1.0 }\ny = { min = 0.0, max = 1.0, start = 0.0 }"
FUNCTION = 'function = "model:simulate"'


def first_fails(how):
    return f"if run == 1:\n    {how}\nelse:\n    {BOWL}"


def test_a_run_gets_a_folder_with_everything_at_full_precision(project):
    project.write("case/deck.inp.j2", "x is {{ x }}, n is {{ n }}, twice {{ 2 * n }}\n")
    project.write("mesh/cells.txt", "cells")
    script = """
        seen = [sys.argv[1:], sys.stdin.read(), open("mesh/cells.txt").read(), os.environ["RUN"], p]
        json.dump(seen, open("seen.json", "w"))
        print("f = 1")
        print("a warning", file=sys.stderr)
    """
    project.study(
        script,
        budget=2,
        variables="""
            x = { min = 0, max = 1, start = 0.12345678901234568 }
            n = { min = 1, max = 9, integer = true, start = 4 }
        """,
        command='command = ["{{ python }}", "{{ study_dir }}/sim.py", "--x={{ x }}"]',
        simulation="""
            templates = ["case/deck.inp.j2"]
            files = ["mesh"]
            stdin = "case/deck.inp"
            environment = { RUN = "number {{ run_id }}" }
        """,
    )
    project("run")
    folder = project.results / "runs" / "000001"
    assert json.loads((folder / "seen.json").read_text()) == [
        ["--x=0.12345678901234568"],
        "x is 0.12345678901234568, n is 4, twice 8\n",
        "cells",
        "number 1",
        {"x": 0.12345678901234568, "n": 4},
    ]
    assert (folder / "stdout.txt").read_text() == "f = 1\n"
    assert (folder / "stderr.txt").read_text() == "a warning\n"
    assert [row["folder"] for row in project.rows()] == ["runs/000001", "runs/000002"]


def test_every_way_of_reading_an_output(project):
    script = """
        print("f = 9\\nf = 1.5D+01 kg\\nleaf = 3\\n  g: -2")
        open("solver.log", "w").write("peak stress   7\\npeak stress   250.5\\nh = 4")
        json.dump({"modes": {"first": 11, "all": [1, 2.5]}}, open("out.json", "w"))
    """
    outputs = """
        f = { goal = "maximize" }
        g = {}
        h = { file = "solver.log", equals = 4.0, tolerance = 0.01 }
        stress = { max = 300.0, file = "solver.log", pattern = 'peak stress\\s+(\\S+)' }
        freq = { min = 10.0, max = 20.0, file = "out.json", key = "modes.first" }
        second = { file = "out.json", key = "modes.all.1" }
        absent = {}
        twice = { formula = "2 * ratio" }
        ratio = { formula = "stress / f + x" }
    """
    project.study(script, budget=1, variables=START, outputs=outputs)
    shown = project("check").stdout
    assert "solver.log: peak stress   250.5" in shown
    assert "stdout has no line 'absent = ...'" in shown
    assert project.rows() == []
    project("run")
    values = {"f": 15, "g": -2, "h": 4, "stress": 250.5, "freq": 11, "second": 2.5, "absent": None}
    values |= {"twice": 35.4, "ratio": 17.7}
    (best,) = project.best()
    assert (best["variables"], best["outputs"], best["caveats"]) == ({"x": 1, "y": 0}, values, [])


def test_each_kind_of_failure_is_recorded_with_its_reason(project):
    project.write("out.txt", "g = 0\n")  # a stale result among the inputs
    script = """
        if run != 3:
            open("out.txt", "w").write("g = " if run == 4 else "g = 0")
        odd = {5: "f = 1\\nf = NaN", 6: "f = *****", 7: "Convergence failed at 3\\nf = 1", 8: "", 9: "f = 1,5"}
        print(odd.get(run, "f = 1"))
        sys.stdout.flush()
        if run == 10:
            os.abort()
        sys.exit({2: "mesh is tangled", 11: 3}.get(run, 0))
    """
    project.study(
        script,
        budget=11,
        outputs=GOAL + '\ng = { max = 1, file = "out.txt" }',
        simulation="files = ['out.txt']\nexit_codes = [0, 3]\nfail_on = ['Convergence failed']",
    )
    assert "run 2 failed: exit code 1: mesh is tangled" in project("run").stderr
    assert [row["reason"] for row in project.rows()] == [
        "",
        "exit code 1: mesh is tangled",
        "g: the simulation did not write out.txt",
        "g: '' is not a number",
        "f: 'NaN' is not a finite number",
        "f: '*****' is not a number",
        "stdout.txt says: Convergence failed at 3",
        "f: stdout has no line 'f = ...'",
        "f: '1,5' is not a number",
        "killed by SIGABRT",
        "",
    ]
    assert project.status()["failed"] == 9


def test_a_timeout_ends_the_whole_tree_even_a_daemon(project):
    script = f"""
        if run == 1:
            import signal
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            for daemon in (False, True):
                if os.fork() == 0:
                    if daemon:
                        os.setsid()
                        os.fork() and os._exit(0)
                    open(os.path.join(here, f"child-{{os.getpid()}}"), "w").close()
                    time.sleep(600)
            time.sleep(600)
        {BOWL}
    """
    project.study(script, budget=2, simulation='timeout = "2s"')("run")
    assert [row["reason"] for row in project.rows()] == ["timed out after 2 s", ""]
    children = [int(path.name.removeprefix("child-")) for path in project.folder.glob("child-*")]
    assert len(children) == 2
    assert not any(map(is_alive, [*children, project.calls()[0][1]]))


def test_what_a_finished_run_left_in_the_background_is_ended(project):
    project.study(command="""command = ["sh", "-c", "sleep 600 & echo f = $!"]""", budget=1)("run")
    assert not is_alive(int(project.best()[0]["outputs"]["f"]))


def test_a_flood_of_bytes_is_read_in_bounded_memory(project):
    script = """
        out = sys.stdout.buffer
        out.write(b"g = 2\\n")
        out.seek(1 << 30)  # a hole, which reads as one line of a gigabyte
        out.write(b"\\xff\\xfe\\x80\\nf = 1\\n\\xc3")
    """
    project.study(script, budget=1, outputs=GOAL + "\ng = {}")
    project("run", **limited(DATA=600 << 20))
    assert project.best()[0]["outputs"] == {"f": 1, "g": 2}
    (project.results / "runs" / "000001" / "stdout.txt").unlink()


def test_a_missing_program_stops_the_study_before_any_run(project):
    project.study(command='command = ["no-such-solver"]')
    assert "cannot find or run the program 'no-such-solver'" in project("run", expect=1).stderr
    assert not project.results.exists()


def test_a_program_beside_the_study_is_found(project):
    project.write("driver.sh", "#!/bin/sh\necho f = $1").chmod(0o755)
    project.study(command='command = ["./driver.sh", "{{ x }}"]', variables=START, budget=1)("run")
    assert project.best()[0]["outputs"] == {"f": 1}


@pytest.mark.parametrize(
    ("name", "right", "wrong", "shown"),
    [
        ("sim.py", "print(", "prnt(", "NameError: name 'prnt'"),
        ("study.toml", "sim.py", "sin.py", "can't open file"),
        ("sim.py", '"f ="', '"F ="', "though it has 'F'"),
    ],
)
def test_a_broken_set_up_stops_early_and_costs_nothing_once_mended(project, name, right, wrong, shown):
    project.study(budget=8).edit(right, wrong, name)
    assert shown in project("check", expect=1).stderr
    error = project("run", expect=1).stderr.partition("Error: All")[2]
    assert shown in error
    assert "runs/000003" in error
    assert [row["status"] for row in project.rows()] == ["failed"] * 3
    project.edit(wrong, right, name)
    project("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 8


def test_a_set_up_that_breaks_midway_does_not_burn_the_budget(project):
    project.study(
        f"if run > 2 and not os.path.exists(here + '/mended'):\n    sys.exit(127)\n{BOWL}", budget=9
    )
    assert "The last 3 runs failed" in project("run", expect=1).stderr
    project.write("mended", "")
    project("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 9


def test_a_mended_formula_needs_no_run_again(project):
    project.study(
        "print('g =', run**2)", outputs='g = {}\nf = { goal = "minimize", formula = "sqrt(-g)" }', budget=3
    )
    assert "the formula for f has no finite value" in project("run", expect=1).stderr
    project.edit("-g", "g")
    project("run")
    assert [row["f"] for row in project.rows()] == ["1.0", "2.0", "3.0"]
    assert len(project.calls()) == 3


def test_a_function_takes_and_returns_a_dict_in_the_runs_folder(project):
    model = """
        import os, time
        def simulate(design):
            run = int(os.environ["PARSIMO_ID"])
            print("log of", run)
            if run == 2:
                raise RuntimeError("diverged")
            if run == 3:
                time.sleep(600)
            if run == 4:
                os.abort()
            return {"f": design["x"], "nested": {"g": int(os.path.exists("parameters.json"))}}
    """
    project.write("model.py", model)
    project.study(
        budget=5,
        variables=START,
        outputs=GOAL + '\ng = { key = "nested.g" }',
        command=FUNCTION,
        simulation="timeout = 2",
    )
    project("run")
    rows = project.rows()
    assert (rows[0]["f"], rows[0]["g"]) == ("1.0", "1.0")
    reasons = [
        "",
        "RuntimeError: diverged",
        "timed out after 2 s",
        "the worker process crashed: killed by SIGABRT",
        "",
    ]
    assert [row["reason"] for row in rows] == reasons
    assert (project.results / "runs" / "000005" / "stdout.txt").read_text() == "log of 5\n"


def test_a_function_that_cannot_be_imported_is_shown_and_costs_nothing(project):
    project.write("model.py", "def simulat(design):\n    return {'f': 1}\n")
    project.study(budget=2, command=FUNCTION)
    assert "has no attribute 'simulate'" in project("run", expect=1).stderr
    project.edit("simulat", "simulate", "model.py")
    project("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 2


def test_retries_keep_each_attempts_folder(project):
    script = f"if len(open(here + '/calls.log').readlines()) < 3:\n    sys.exit('no licence')\n{BOWL}"
    project.study(script, budget=2, simulation="retries = 2")("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 2
    folders = sorted(path.name for path in (project.results / "runs").iterdir())
    assert folders == ["000001", "000001.attempt-1", "000001.attempt-2", "000002"]


def test_only_the_failed_and_the_best_folders_can_be_kept(project):
    project.study(first_fails("sys.exit(1)"), budget=10, simulation='keep = "failed-and-best"')("run")
    assert sorted(int(path.name) for path in (project.results / "runs").iterdir()) == [
        1,
        project.best()[0]["id"],
    ]
    assert len(project.rows()) == 10


@pytest.mark.parametrize(
    ("top", "runs", "ending"),
    [
        ("target = 2.5", 3, "The target is reached"),
        ("stall = 2", 6, "The last 2 runs brought no"),
        ("time_limit = 2", 7, "The time limit"),
    ],
)
def test_a_study_stops_where_it_was_told_to(project, top, runs, ending):
    project.study(
        "time.sleep(2 * (run == 7))\nprint('f =', min(run, 4))",
        budget=20,
        top=top,
        outputs='f = { goal = "maximize" }',
    )
    assert project("run").stdout.startswith(ending)
    assert len(project.calls()) == runs or (top.startswith("time") and len(project.calls()) < runs)


def test_hostile_names_and_choices_stay_text(tmp_path):
    project = Project(tmp_path / "dossier d'été $(x)")
    choices = ["$(touch pwned)", "=1+1", "'; DROP TABLE trials; --", '"<script>{{ 7 * 7 }}', "[bold]a,b\n"]
    project.study(
        """print("=f[/x] =", len(sys.argv[1]) * (sys.argv[1] == p["@a b"]))""",
        budget=5,
        variables=f'"@a b" = {{ choices = {json.dumps(choices)} }}',
        outputs='"=f[/x]" = { goal = "maximize" }',
        command="""command = ["{{ python }}", "{{ study_dir }}/sim.py", "{{ parameters['@a b'] }}"]""",
    )
    assert "=f[/x]" in project("run").stdout
    cells = {row["'@a b"]: float(row["'=f[/x]"]) for row in project.rows()}
    assert cells == {"'=1+1" if choice == "=1+1" else choice: len(choice) for choice in choices}
    assert project.best()[0]["variables"] == {"@a b": choices[2]}
    assert not list(tmp_path.rglob("pwned"))


@posix_only("#! lines")
def test_a_script_is_run_as_a_shell_would_and_windows_line_ends_are_named(project):
    (driver := project.write("driver", "echo f = 4\n")).chmod(0o755)
    project.study(command='command = ["./driver", "{{ x }}"]')
    assert "no template or argument uses y" in project("check").stdout
    driver.write_bytes(b"#!/bin/sh\r\necho f = 4\r\n")
    assert "has Windows line ends" in project("check", expect=1).stderr


def test_a_study_goes_on_when_nobody_reads_its_progress(project):
    with subprocess.Popen(
        [*PARSIMO, "run", "study.toml"], cwd=project.study().folder, stderr=subprocess.PIPE
    ) as process:
        process.stderr.close()
    assert len(project.rows()) == 6


def test_no_run_changes_what_the_next_is_given(project, monkeypatch):
    model = """
        import os
        def simulate(p):
            seen = sum(p["loads"]) + p["gusts"][0][0] + len(os.environ.get("ADDED", "") + os.environ["KEPT"])
            p["loads"].append(100)
            p["gusts"][0][0] = 1000
            os.environ["ADDED"] = os.environ.pop("KEPT")
            return {"f": seen}
    """
    monkeypatch.setenv("KEPT", "four")
    project.write("model.py", model)
    project.write("deck.j2", "{{ loads.pop() }}")
    more = "templates = ['deck.j2']\n[constants]\nloads = [1, 2]\n[cases]\nwind = { gusts = [[10]] }"
    project.study(budget=2, command=FUNCTION, simulation=more)("run")
    assert [float(row["f"]) for row in project.rows()] == [17, 17]
    assert [each.read_text() for each in project.results.rglob("deck")] == ["2", "2"]
