"""Constants, and designs that are simulated in several cases."""

import pytest
from support import wait_until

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
