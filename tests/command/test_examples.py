import json
import os
import re
import subprocess
from contextlib import suppress

import pytest
from support import PARSIMO, need

from parsimo.examples import EXAMPLES

# From the simulators themselves, driven without Parsimo; the truss's are the textbook's for equal areas.
FIRST_OUTPUTS = {
    "adjoint": {"weight": 8392.94},
    "frame": {"mass": 0.785 * 16 * 96, "sway": 10 * 16 * 16 / (12 * 210e6 * 12072e-8) * 1e3},
    "truss": {"weight": 8392.94, "sag2": 3.93957 / 2, "stress1": 19.5365 / 2, "stress3": -20.4635 / 2},
    "airfoil": {"cl": 0.3358, "cd": 0.00624, "ratio": 53.81, "thickness": 0.12},
    "opamp": {"unity": 1.713997e7, "power": 4.183246e-4},
    "diode": {"misfit": 20514.17},
    "yagi": {"gain": 10.42, "resistance": 68.235},
    "diffuser": {"p_inlet": 0.21248},
    "beam": {"mass": 60 * 80 * 1000 * 7.85e-6, "deflection": 3.0886},  # beam theory gives 3.10
    "pipes": {"cost": 12400 * 260 / 1000, "pressure": 38.11},
    "aquifer": {"baseflow": 2193.18},
}


def need_solver_of(name):
    if (solver := EXAMPLES[name]) and not solver.is_module:
        need(solver.name, advice=solver.advice)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_as_it_is(project, name):
    need_solver_of(name)
    folder = "study" if name == "diffuser" else "my study"  # OpenFOAM takes no space in a path
    project.call("init", name, folder)
    shown = project.call("check", folder, env=os.environ | {"DISPLAY": ":99"}).stdout
    for output, value in FIRST_OUTPUTS[name].items():
        assert float(re.findall(rf"^  {output} +(-?\d\S*)", shown, re.MULTILINE)[-1]) == pytest.approx(
            value, rel=1e-3
        )
    project.call("run", f"{folder}/{name}.toml", "--budget", 4)
    assert json.loads(project.call("status", folder, "--json").stdout)["cost"] > 3


@pytest.mark.parametrize(
    ("name", "is_good"),
    [
        ("truss", lambda got: 5060 < got["weight"] < 1.01 * 5060.85),
        ("airfoil", lambda got: got["ratio"] >= 170),
        ("diffuser", lambda got: got["recovery"] > 0.4),
        ("diode", lambda got: got["misfit"] < 30),  # the values that made its data give 31.8
        ("beam", lambda got: got["mass"] < 20),
    ],
    ids=["truss", "airfoil", "diffuser", "diode", "beam"],
)
def test_the_main_job(project, name, is_good):
    need_solver_of(name)
    project.call("init", name)
    study = project.folder / f"{name}.toml"
    study.write_text("seed = 1\n" * ("seed" not in study.read_text()) + study.read_text())
    project.call("run", study, "--workers", 1)
    (best,) = json.loads(project.call("best", study, "--json").stdout)
    assert best["feasible"]
    assert is_good(best["outputs"])


def test_pipes_halves_the_cost_well_within_its_budget(project):
    project.call("init", "pipes")
    project.edit("budget = 300", "budget = 90\nseed = 1", "pipes.toml")
    project.call("run", "pipes.toml", "--workers", 1)
    (best,) = json.loads(project.call("best", "pipes.toml", "--json").stdout)
    cost, pressure, hilltop = (best["outputs"][name] for name in ("cost", "pressure", "hilltop"))
    assert cost < FIRST_OUTPUTS["pipes"]["cost"] / 2
    assert hilltop["x"] == [hour * 3600 for hour in range(0, 24, 4)]
    assert 30 <= pressure <= min(hilltop["y"])


def test_aquifer_finds_the_values_that_made_its_heads_and_forecasts_the_third_year(project):
    need_solver_of("aquifer")
    project.call("init", "aquifer")
    project.edit("budget = 60", "budget = 40\nseed = 1", "aquifer.toml")
    project.call("run", "aquifer.toml", "--workers", 1)
    (best,) = json.loads(project.call("best", "aquifer.toml", "--json").stdout)
    notes = "".join(re.findall("^# [kl].*", (project.folder / "wells.csv").read_text(), re.MULTILINE))
    truth = {name: float(value) for name, value in re.findall(r"(\w+) (\d+\.?\d*)", notes)}
    assert len(truth) == 10
    assert sum(low < truth[name] < high for name, (low, high) in best["intervals"].items()) >= 9
    baseflow, wetland = (best["forecasts"][name] for name in ("baseflow", "wetland"))
    assert abs(baseflow["value"] - 3394.8) < 2 * baseflow["sd"] < 800
    assert abs(wetland["value"][-1] - 50.3865) < 2 * wetland["sd"][-1] < 0.2


def test_a_missing_solver_comes_with_the_way_to_get_it(project):
    project.call("init", "pipes")
    project.edit('"-c"', '"-S", "-c"', "pipes.toml")  # a Python without its packages
    assert "pip install owa-epanet" in project.call("check", "pipes.toml", expect=1).stderr
    without = os.environ | {"PATH": ""}
    assert "apt-get install nec2c" in project.call("init", "yagi", env=without).stdout
    assert "apt-get install nec2c" in project.call("check", "yagi.toml", expect=1, env=without).stderr


def test_init_never_overwrites_an_edited_file(project):
    project.call("init")
    project.call("init")
    project.edit("budget = 200", "budget = 9", "truss.toml")
    assert "exists already" in project.call("init", expect=2).stderr
    assert "budget = 9" in (project.folder / "truss.toml").read_text()
    assert "Did you mean 'airfoil'" in project.call("init", "airfiol", expect=2).stderr


def test_a_terminal_gets_a_live_bar(project):
    project.study("time.sleep(0.3)\nprint('f =', 1 / (run - 2))", budget=5)
    screen, terminal = pytest.importorskip(
        "pty", exc_type=ImportError, reason="Windows has no pseudo-terminals"
    ).openpty()
    with subprocess.Popen(
        [*PARSIMO, "run", "study.toml"],
        cwd=project.folder,
        stdout=terminal,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    ):
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while data := os.read(screen, 4096):
                shown += data
    os.close(screen)
    assert "━" in shown.decode()
    assert re.search(r"\d/5 done, 1 failed, 1 running, \d+s left", shown.decode())
    assert "best f = -1 (run 1)" in shown.decode()


def test_methods_are_listed_with_their_settings(project):
    listed = project.call("methods").stdout
    assert {"auto", "gs-soma", "hsaga", "tenne", "ei-cma-es"} <= set(listed.splitlines())
    assert "population=100" in project.call("methods", "gs-soma").stdout
