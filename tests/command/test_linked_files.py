"""No run can change the originals of `link_files`, nor what another run reads."""

import os
import shutil
import subprocess

import pytest
from support import BOWL, GATED, PARSIMO, PATIENCE, Project, need, posix_only, tuned

from parsimo.simulation.links import LARGE

LINKS = 'link_files = ["restart.dat", "mesh"]\n'
READS = """
assert open("restart.dat").read() == "converged" and os.listdir("mesh") == ["cells"]
assert open("mesh/cells").read() == "cells"
"""
WRITES = [
    'open("restart.dat", "w").write("overwrote")',
    'open("restart.dat", "a").write("more")',
    'os.remove("mesh/cells")',
    'open("mesh/new", "w")',
    'os.rename("mesh/cells", "mesh/other")',
    (
        'old = os.stat("mesh/cells"); open("mesh/cells", "w").write("CELLS"); '
        'os.utime("mesh/cells", ns=(old.st_atime_ns, old.st_mtime_ns))'
    ),
]
BRISK = tuned("from parsimo.simulation import script; script.SHUTDOWN_SECONDS = 0")


@pytest.fixture
def linked(project):
    project.write("restart.dat", "converged")
    project.write("mesh/cells", "cells")
    return project


def originals(project):
    paths = [project.folder / "restart.dat", *(project.folder / "mesh").iterdir()]
    return {path: (path.read_bytes(), path.stat().st_mtime_ns, path.stat().st_mode) for path in paths}


def copies_of(project, name):
    return len({each.stat().st_ino for each in (project.results / "linked").rglob(name)})


def run_as_a_user(project):
    """Root too is bound by modes, once it has given up its capabilities."""
    drop = [] if os.geteuid() else [need("setpriv", "util-linux"), "--bounding-set=-all", "--inh-caps=-all"]
    if drop and subprocess.run([*drop, "sh", "-c", "! test -w /proc/version"]).returncode:
        pytest.skip("root cannot give up its capabilities here")
    command = [*drop, *PARSIMO, "run", "study.toml"]
    done = subprocess.run(command, cwd=project.folder, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("way", ["command", "function", "batch"])
def test_a_run_that_writes_fails_and_harms_nobody(linked, spool, way):
    writes = WRITES if way == "command" else WRITES[:1]
    body = READS + "".join(f"if run == {2 * i}: {each}\n" for i, each in enumerate(writes, 1))
    keys = '[cluster]\nkind = "slurm"\nper_run = true\nwalltime = "1h"' * (way == "batch")
    settings = {"budget": 2 * len(writes) + 1, "simulation": LINKS + keys}
    if way == "function":
        lines = ["run = int(os.environ['PARSIMO_ID'])", *body.splitlines(), "return {'f': p['x']}"]
        linked.write("model.py", "import os\ndef simulate(p):\n" + "".join(f"    {each}\n" for each in lines))
        settings["command"] = 'function = "model:simulate"'
    before = originals(linked.study(body + BOWL, top="workers = 2" * (way == "batch"), **settings))
    assert linked.start(program=BRISK).wait(PATIENCE) == 0, linked.log()
    linked("reread")
    rows = linked.rows()
    assert [row["status"] for row in rows] == ["ok", "failed"] * len(writes) + ["ok"]
    assert all("copy_files" in row["reason"] for row in rows[1::2])
    assert originals(linked) == before


def test_a_run_in_flight_never_sees_what_another_writes_even_after_a_kill(linked):
    script = f"if run > 1:\n    {WRITES[0]}\n    sys.exit()\n{GATED}\n{READS}"
    linked.study(script, budget=3, simulation=LINKS + "detach = true")
    driver = linked.start()
    linked.wait_for_calls(1)
    driver.kill()
    driver.wait()
    driver = linked.start("--workers", "2")
    linked.wait_for_calls(3)
    linked.write("go", "")
    assert driver.wait(PATIENCE) == 0, linked.log()
    assert [row["status"] for row in linked.rows()] == ["ok", "failed", "failed"]


def test_what_changes_no_content_is_allowed_and_needs_no_new_copy(linked):
    linked.write("lib/helper.py", "")
    script = """
        os.remove("restart.dat")
        open("restart.dat", "w").write("f = 7\\nlonger than the file that it replaces\\n")
        open("mesh/cells", "r+").close()
        os.link("mesh/cells", "cells")
        sys.path.append("lib")
        sys.dont_write_bytecode = False
        import helper
    """
    outputs = 'f = { goal = "minimize", file = "restart.dat" }'
    linked.study(script, budget=2, outputs=outputs, simulation='link_files = ["restart.dat", "mesh", "lib"]')
    linked("run")
    assert [float(row["f"]) for row in linked.rows()] == [7, 7]
    assert len({each.stat().st_ino for each in linked.results.glob("runs/*/cells")}) == 1
    assert not (linked.folder / "lib" / "__pycache__").exists()


def test_what_one_run_left_in_a_linked_folder_is_not_read_as_another_runs(linked):
    script = 'run == 2 and open("mesh/f.txt", "w").write("f = 1")'
    linked.study(script, budget=2, outputs='f = { goal = "minimize", file = "mesh/f.txt" }', simulation=LINKS)
    linked("run", expect=1)
    linked("reread")
    assert [row["status"] for row in linked.rows()] == ["failed", "failed"]


def test_the_copy_follows_an_edit_and_a_move(linked, tmp_path_factory):
    script = 'print("f =", open("restart.dat").read())'
    linked.write("restart.dat", "2")
    linked.study(script, budget=1, simulation=LINKS + 'keep = "failed-and-best"')("run")
    linked.write("restart.dat", "1")
    linked("run", "--keep-results", "--budget", 2)
    moved = Project(tmp_path_factory.mktemp("moved"))
    shutil.move(linked.results, moved.folder)
    shutil.copytree(linked.folder, moved.folder, dirs_exist_ok=True)
    moved("run", "--budget", 3)
    moved("reread")
    assert [float(row["f"]) for row in moved.rows()] == [2, 1, 1]
    assert copies_of(moved, "cells") == 1


@posix_only("file modes")
def test_runs_in_flight_share_a_large_file_where_modes_protect_it(project):
    project.write("mesh/cells", "c" * LARGE)
    project.study(f"open('mesh/cells').read()\n{BOWL}", top="workers = 3", simulation='link_files = ["mesh"]')
    run_as_a_user(project)
    assert project.status()["ok"] == 6
    assert (len(list(project.results.glob("linked/runs/*/mesh"))), copies_of(project, "cells")) == (3, 1)


@posix_only("file modes")
@pytest.mark.parametrize("write", ["echo more >> cells", "chmod u+w cells; echo more >> cells"])
def test_only_the_run_that_wants_to_write_to_a_shared_file_fails(project, write):
    original = project.write("cells", "c" * LARGE)
    script = f"os.system({write!r}) if run == 2 else print('size =', os.path.getsize('cells'))\n{BOWL}"
    outputs = 'f = { goal = "minimize" }\nsize = {}'
    project.study(script, budget=4, top="workers = 2", outputs=outputs, simulation='link_files = ["cells"]')
    run_as_a_user(project)
    rows = project.rows()
    assert "copy_files" in rows.pop(1)["reason"]
    assert [float(row["size"]) for row in rows] == [LARGE] * 3
    assert original.stat().st_size == LARGE


@posix_only("symbolic links for every user")
@pytest.mark.parametrize("key", ["files", "link_files"])
def test_a_symbolic_link_in_a_folder_is_no_way_back(linked, key):
    (linked.folder / "mesh" / "state").symlink_to("../restart.dat")
    linked.study(f'open("mesh/state", "w").write("new")\n{BOWL}', simulation=f'{key} = ["mesh"]')
    linked("check", expect=int(key == "link_files"))
    assert (linked.folder / "restart.dat").read_text() == "converged"


@posix_only("symbolic links for every user")
@pytest.mark.parametrize(("target", "why"), [("..", "own results"), (".", "no end"), ("loop", "cannot read")])
def test_a_folder_whose_copy_would_have_no_end_is_refused(linked, target, why):
    (linked.folder / "mesh" / "loop").symlink_to(target)
    assert why in linked.study(simulation='files = ["mesh"]')("run", expect=2).stderr
