"""Constants, and designs that are simulated in several cases."""

import pytest
from support import wait_until

import parsimo

CASES = """
[constants]
weight = 0.8
scale = 10

[cases]
cruise = { alpha = 2.0 }
climb = { alpha = 8.0 }
"""
OUTPUTS = """
cd = { goal = "minimize", unit = "counts" }
cl = { min = 1.0, max = 6.0 }
mix = { formula = "weight * cd.cruise + (1 - weight) * cd.climb" }
ratio = { formula = "cl / alpha" }
"""
FLIES = """
print(os.environ['PARSIMO_CASE'], file=open(f'{here}/cases.log', 'a'), flush=True)
print('cd =', p['scale'] * x * p['alpha'])
print('cl =', y * p['alpha'])
"""


def cases_run(project):
    return (project.folder / "cases.log").read_text().split()


def test_a_limit_holds_in_every_case_and_a_goal_is_judged_by_its_worst(project):
    shown = project.study(FLIES, budget=10, top=CASES, outputs=OUTPUTS)("run").stdout
    assert cases_run(project) == ["cruise", "climb"] * 10
    rows = project.rows()
    for row in rows:
        x, y = float(row["x"]), float(row["y"])
        got = [float(row[key]) for key in ("cd", "cd.cruise", "cd.climb", "mix", "ratio.climb")]
        assert got == pytest.approx([80 * x, 20 * x, 80 * x, 32 * x, y])
        assert (row["feasible"] == "true") == (0.5 <= y <= 0.75)
    assert {row["feasible"] for row in rows} == {"true", "false"}
    (best,) = project.best()
    assert best["outputs"]["cd"] == best["outputs"]["cd.climb"]
    assert f"{best['outputs']['cd']:.7g} counts" in shown

    project.edit("weight = 0.8", "weight = 0.5")  # only a formula has it
    project("run")
    assert float(project.rows()[0]["mix"]) == pytest.approx(50 * float(rows[0]["x"]))
    project.edit("scale = 10", "scale = 20")
    assert "the constant scale was edited" in project("run", expect=1).stderr


def test_cases_run_side_by_side(project):
    meet = f"{FLIES}\nwhile len(open(here + '/cases.log').readlines()) < 2:\n    time.sleep(0.01)"
    project.study(meet, budget=1, top=CASES, outputs=OUTPUTS, simulation="timeout = 60")(
        "run", "--workers", 2
    )
    assert project.rows()[0]["status"] == "ok"


def test_a_resume_repeats_only_the_missing_cases(project):
    hangs = f"{FLIES}\nif len(open(here + '/cases.log').readlines()) == 4:\n    time.sleep(600)"
    running = project.study(hangs, budget=2, top=CASES, outputs=OUTPUTS).start()
    project.wait_for_calls(4)
    wait_until(lambda: len(cases_run(project)) == 4)
    running.kill()
    running.wait()
    project("run")
    assert cases_run(project) == ["cruise", "climb", "cruise", "climb", "climb"]
    assert [row["status"] for row in project.rows()] == ["ok", "ok"]


def test_a_failed_case_is_named_and_spares_the_others(project):
    project.study(f"{FLIES}\nsys.exit(run == 2)", budget=3, top=CASES, outputs=OUTPUTS)("run")
    assert cases_run(project) == ["cruise", "climb", "cruise", "cruise", "climb"]
    assert project.rows()[1]["reason"] == "case cruise: exit code 1"


def test_an_added_case_is_run_for_the_old_designs(project):
    project.study(FLIES, budget=2, top=CASES, outputs=OUTPUTS)("run")
    project.edit("[variables]", "stall_ = { alpha = 15.0 }\n[variables]")
    assert "the case stall_ was added" in project("run", expect=1).stderr
    project("run", "--keep-results")
    assert cases_run(project)[4:] == ["stall_"] * 2
    assert [float(row["cd"]) / float(row["x"]) for row in project.rows()] == pytest.approx([150, 150])


def test_an_export_with_cases_imports_again(project):
    project.study(FLIES, budget=3, top=CASES, outputs=OUTPUTS)("run")
    project.write("runs.csv", project("export").stdout)
    before = project.rows()
    project("import", "runs.csv")
    project.results.rename(project.folder / "away")
    project("import", "runs.csv")
    keys = ("x", "cd", "cl.cruise", "mix", "feasible")
    assert [[row[key] for key in keys] for row in project.rows()] == [
        [row[key] for key in keys] for row in before
    ]


def test_constants_and_cases_reach_templates_and_rules(project):
    project.study(
        budget=4,
        top=f'rules = ["x * scale <= 2"]\n{CASES}',
        command='command = ["echo", "f = {{ x * scale + alpha + (case == \'climb\') }}"]',
    )("run")
    for row in project.rows():
        assert float(row["f.climb"]) == pytest.approx(10 * float(row["x"]) + 9)
        assert float(row["x"]) <= 0.2


def loads(project, bounds="min = 0, max = 1", **cases):
    top = "[cases]\n" + "".join(f"{name} = {{ load = {load} }}\n" for name, load in cases.items())
    return project.study("print('f =', x + p['load'])", budget=2, top=top, variables=f"x = {{ {bounds} }}")


def loads_in(project, key):
    return [round(float(row[key]) - float(row["x"])) for row in project.rows()]


def test_a_case_that_comes_back_with_other_values_is_run_again_and_the_old_runs_are_kept(project):
    loads(project, a=1, b=2)("run")
    for load in (50, 2):
        loads(project, a=1)("run")
        loads(project, a=1, b=load)
        assert [row["f.b"] == "" for row in project.rows()] == [load == 50] * 2
        project("run", "--keep-results")
        assert loads_in(project, "f.b") == [load] * 2
        assert len(project.calls()) == 6


def test_a_design_outside_the_bounds_waits_for_its_new_case(project):
    loads(project, a=1)("run")
    loads(project, "min = 2, max = 3", a=1, b=2)("run", "--keep-results")
    assert [row["status"] for row in project.rows()] == ["pending", "pending", "ok", "ok"]
    loads(project, "min = 0, max = 3", a=1, b=2)("run", "--budget", 4)
    assert (loads_in(project, "f.b"), len(project.calls())) == ([2] * 4, 8)


def test_a_rebuilt_run_of_a_case_that_is_gone_is_kept_for_its_return(project):
    loads(project, a=1)("run")
    loads(project, "min = 2, max = 3", b=2)
    (project.results / "journal.db").unlink()
    project("reread")
    project("run")
    loads(project, "min = 0, max = 3", a=1)("run", "--keep-results", "--budget", 4)
    assert [id for id, _ in project.calls()] == [1, 2, 3, 4, 3, 4]
    assert loads_in(project, "f.a") == [1] * 4


def test_an_imported_design_is_run_in_a_new_case(project):
    loads(project, a=1)("run")
    project("import", project.write("old.csv", "x,f.a\n0.125,1.125"))
    loads(project, a=1, b=2)("run", "--keep-results")
    assert (loads_in(project, "f"), len(project.calls())) == ([2] * 3, 5)
    project.edit('"minimize"', """ "minimize", pattern = 'f = (.+)'""")
    project("reread")
    assert loads_in(project, "f.a") == [1] * 3


def test_by_hand_only_the_open_outputs_are_told(project):
    project.study(top="[cases]\na = { load = 1 }", command=None)("ask")
    project("tell", 1, "f.a=3")
    project.edit("[variables]", "b = { load = 2 }\n[variables]")
    project("ask")
    project("tell", 1, "f.b=2")
    assert project.best()[0]["outputs"] == {"f": 3, "f.a": 3, "f.b": 2}
    project.edit("load = 2", "load = 50")
    assert "the constant load of the case b was edited" in project("best", expect=1).stderr


def test_a_new_case_is_first_run_for_the_leading_designs_and_its_cost_is_told(project):
    script = "print('f =', (x - 0.3) ** 2 + y + p['load'])"
    project.study(script, budget=20, top="[cases]\nlight = { load = 1 }")("run")
    (leader,) = project.best()
    project.edit("[variables]", "heavy = { load = 2 }\n[variables]")
    done = project("run", "--keep-results")
    assert "heavy will be run for 5 leading designs: 5 simulations" in done.stderr
    assert "For the other 15, which would take 15 simulations" in done.stderr
    project("run")
    assert (len(project.calls()), project.status()["state"]) == (25, "finished")
    (best,) = project.best()
    assert (best["id"], best["outputs"]["f"]) == (leader["id"], pytest.approx(leader["outputs"]["f"] + 1))
    assert "15 earlier designs cannot be the best, for lack of the case heavy" in best["caveats"][0]
    project("run", "--budget", 22)
    assert len(project.calls()) == 29
    project("run", "--all-designs", "--budget", 22)
    assert (len(project.calls()), project.best()[0]["caveats"]) == (44, [])


@pytest.mark.parametrize("constants", ["[constants]\nload = 1\n", ""])
def test_a_study_without_cases_gets_its_first(project, constants):
    project.study("print('f =', (x - 0.3) ** 2 + y + p.get('load', 1))", budget=10, top=constants)("run")
    before = [float(row["f"]) for row in project.rows()]
    if constants:
        project.edit(constants, "")
    project.edit("[variables]", "[cases]\nlight = { load = 1 }\nheavy = { load = 2 }\n[variables]")
    if not constants:  # nothing tells which of the two it was run in
        assert "only that one" in project("run", "--keep-results", expect=2).stderr
        project.edit("heavy =", "# heavy =")
        project("run", "--keep-results")
        project.edit("# heavy =", "heavy =")
    project.edit("budget = 10", "budget = 4")
    done = project("run", "--keep-results")
    assert "heavy will be run for 5 leading designs" in done.stderr
    assert ("10 runs, 0 failed" in done.stdout, len(project.calls())) == (True, 15)
    assert "10 of 4 runs done" in parsimo.load(project.folder / "study.toml")._repr_html_()
    project("run", "--all-designs")
    project("reread")
    assert [float(row["f.light"]) for row in project.rows()] == before
    assert [float(row["f"]) for row in project.rows()] == pytest.approx([each + 1 for each in before])
    assert len(project.calls()) == 20
