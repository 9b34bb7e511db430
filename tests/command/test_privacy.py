"""The results tell nobody more than the inputs do, and no message repeats a secret."""

import os
import reprlib
import sqlite3
import stat
import string
import textwrap
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import BOWL, GATED, PATIENCE, posix_only, tuned, wait_until

import parsimo
from parsimo.simulation.job import MAX_DETAIL, MAX_REASON, failure
from parsimo.simulation.masking import Secrets

KEY = "Zq81-made-up-5f3a9c"
KEYED = f'environment = {{ SOLVER_KEY = "{KEY}", OMP_NUM_THREADS = "4" }}\n'
BATCH = '[cluster]\nkind = "slurm"\nper_run = true\nwalltime = "1h"\njob_script_prologue = ["set -x"]'
REFUSED = f"if run < 2:\n    sys.exit('4 seats refused ' + os.environ['SOLVER_KEY'])\n{BOWL}"


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def passed_on(project):
    project("report")
    return "".join(map(str, [project.rows(), project.status(), (project.folder / "study.html").read_text()]))


@posix_only("file modes")
def test_copies_keep_their_modes_and_what_a_private_folder_hides(project):
    given = {"deck.j2": 0o640, "open.j2": 0o644, "vendor/alloy": 0o644, "run.sh": 0o750, "mesh": 0o600}
    given |= {"safe/a": 0o644, "safe/b.j2": 0o644, "safe/c": 0o644, "safe/d": 0o644, "case/e": 0o604}
    for name, bits in given.items():
        project.write(name, "text").chmod(bits)
    (project.folder / "case" / "link").symlink_to("../safe/c")
    for name, bits in {"vendor": 0o710, "safe": 0o700, "case": 0o755}.items():
        (project.folder / name).chmod(bits)
    keys = """
        templates = ["deck.j2", "open.j2", "safe/b.j2"]
        files = ["vendor", "run.sh", "safe/a", "case"]
        link_files = ["mesh", "safe/d"]
    """
    project.study(budget=1, simulation=keys)("run")
    expected = {"deck": 0o640, "open": 0o644, "vendor": 0o710, "vendor/alloy": 0o644, "run.sh": 0o750}
    expected |= {"case": 0o755, "case/e": 0o604}
    expected |= dict.fromkeys(["safe/a", "safe/b", "case/link", "mesh", "d"], 0o600)
    assert {name: mode(project.results / "runs" / "000001" / name) for name in expected} == expected


@pytest.mark.skipif(os.name == "posix" and os.geteuid() != 0, reason="only root can give a file to any group")
@posix_only("file modes")
def test_a_copy_is_not_opened_to_another_group(project):
    os.chown(path := project.write("alloy", "text"), -1, os.getegid() + 1)
    path.chmod(0o640)
    project.study(simulation='files = ["alloy"]')("check")
    assert mode(project.results / "check" / "alloy") == 0o600


@posix_only("file modes")
def test_the_results_are_closed_with_the_study_file(project):
    study = project.study(budget=1).folder / "study.toml"
    study.chmod(0o600)
    project("check")
    assert mode(project.results) == 0o700
    study.chmod(0o644)
    project.results.chmod(0o755)
    project("run")
    assert mode(project.results) == 0o755
    study.chmod(0o640)
    project("run", "--fresh")
    folders = [project.results, project.folder / "study.parsimo.old-1"]
    assert [mode(each) & 0o007 for folder in folders for each in (folder, folder / "journal.db")] == [0] * 4
    assert mode(folders[1]) == 0o750


@pytest.mark.parametrize("way", ["steps", "function", "batch"])
def test_no_message_repeats_a_secret(project, spool, way):
    keys = BATCH * (way == "batch")
    commands = {
        "function": {"command": 'function = "model:simulate"'},
        "steps": {"command": 'steps = [["true"], ["{{ python }}", "{{ study_dir }}/sim.py"]]'},
    }
    model = """
        import os
        def simulate(p):
            if int(os.environ["PARSIMO_ID"]) < 2:
                raise RuntimeError("4 seats refused " + os.environ["SOLVER_KEY"])
            return {"f": 1}
    """
    project.write("model.py", model)
    templated = KEYED.replace("made-up", "made-up{{ run_id * 1111 }}")
    project.study(REFUSED, budget=2, simulation=templated + keys, **commands.get(way, {}))
    brisk = tuned("from parsimo.simulation import script; script.SHUTDOWN_SECONDS = 0")
    assert project.start(program=brisk).wait(PATIENCE) == 0, project.log()
    checked, reread = project("check", expect=1), project("reread")
    assert "0 changed" in reread.stdout
    for text in (project.log(), checked.stdout + checked.stderr, passed_on(project)):
        assert "4 seats refused ***" in text
        assert "made-up" not in text
    assert not [each for each in project.results.rglob("*.sh.begun") if mode(each) & 0o077]


@posix_only("file modes")
def test_nor_does_a_retry_or_the_status_of_a_run(project):
    script = f"""
print("no licence for", os.environ["SOLVER_KEY"], end=" ", flush=True)
if len(open(here + "/calls.log").readlines()) == 1:
    sys.exit(1)
{GATED}"""
    driver = project.study(
        script, budget=1, simulation=KEYED + "retry_on = ['no licence']\ndetach = true"
    ).start()
    lines = lambda: [each["last_line"] for each in project.status()["simulations"]]  # noqa: E731
    wait_until(lambda: "waiting" in "".join(lines()))
    assert lines() == ["no licence for *** waiting"]
    assert [mode(each) for each in (project.results / "detached").iterdir()] == [0o600]
    project.write("go", "")
    assert driver.wait(PATIENCE) == 0
    assert "printed: no licence for ***" in project.log()


def test_a_stored_secret_is_masked_and_stays_so_when_it_is_replaced(project):
    project.write("mesh", "")
    project.study(REFUSED, budget=2, simulation=KEYED + 'files = ["mesh"]')("run")
    with closing(sqlite3.connect(project.results / "journal.db")) as database, database:
        database.execute(
            "UPDATE trials SET reason = replace(reason, '***', ?1), detail = ?1 WHERE id = 1", [KEY]
        )
    (project.folder / "mesh").unlink()
    assert KEY not in passed_on(project)
    assert parsimo.load(project.folder / "study.toml").history[0].detail == "***"
    project.write("mesh", "")
    project("run")
    project.edit(KEY, "another-key-0123")
    assert KEY not in passed_on(project)
    project("reread")
    assert project.rows()[0]["reason"] == "exit code 1: 4 seats refused ***"


def test_a_number_is_read_whatever_it_resembles(project):
    keys = 'environment = { LICENSE_KEY = "123456789" }'
    project.study("print('f =', os.environ['LICENSE_KEY'])", budget=1, simulation=keys)("run")
    assert project.best()[0]["outputs"] == {"f": 123456789}


@given(
    st.text(string.ascii_letters + string.digits + "+/=-_\\'\" \n", min_size=8, max_size=60),
    st.integers(0, 70),
    st.sampled_from(["SOLVER_API_KEY", "LicenceToken", "DB_PASSWORD_2", "ANYTHING"]),
)
def test_no_cut_fold_or_quoting_lets_a_secret_through(middle, shift, name):
    secret = f"k3Y7{middle}9xQ2"
    texts = [secret, repr(secret), reprlib.repr(secret), textwrap.fill(secret, 11), repr(secret[: 8 + shift])]
    cut = failure("#" * (MAX_REASON - shift) + secret + "#" * 70, secret + "#" * (MAX_DETAIL - shift))
    for text in (*texts, cut.reason, cut.detail):
        masked = Secrets({name: secret}, Path()).mask(text)
        assert sum(map(str.isalnum, masked)) < 4, masked


@pytest.mark.parametrize(
    ("name", "value", "text", "masked"),
    [
        ("PASSWORD", "hunter2", "login as ann, hunter2, failed", "login as ann, ***, failed"),
        ("PIN", "4711", "node 4711, with pin 4711", "node 4711, with pin ***"),
        ("API_KEY", "code", "exit code 1: ['run', '-key', 'code']", "exit code 1: ['run', '-key', '***']"),
        ("DATABASE", "pg://ann:a81Hx02kk9Lq@host/db", "refused a81Hx02kk9Lq", "refused ***"),
        ("STORE", "/K7MDENG/bPxRfiCYz2EXAMPLEKEY", "as /K7MDENG/bPxRfiCYz2EXAMPLEKEY", "as ***"),
        ("OMP_NUM_THREADS", "4", "exit code 4: OMP_NUM_THREADS=4", None),
        ("LICENSE_KEY", "1", "exit code 1: license 1 of 10", None),
        ("TOKEN", "e", "e: the mesh is tangled", None),
        ("LICENSE", "file", "the license file is missing", None),
        ("LICENSE_MODE", "network", "the network is down", None),
        ("LM_LICENSE_FILE", "27000@license.example.com", "no license\nat step 2700", None),
        ("SOLVER_HOME", "/opt/solver/version-2024", "no /opt/solver/version-2024/bin", None),
        ("SOLVER_HOME", r"C:\Program Files\Solver 2024", r"no C:\Program Files\Solver 2024\bin", None),
        ("TABLE", "materials/steel-2024.dat", "no materials/steel-2024.dat", None),
        ("WIDTH", "0.12345678901234568", "0.12345678901234568 is too thin", None),
        ("DB_URL", "postgres://bob:Tr0ub4dor3@db/x", "refused Tr0ub4dor3", "refused ***"),
        ("OPTIONS", "-np 4 -pw hunter2 -v", "refused hunter2", "refused ***"),
    ],
)
def test_what_is_a_secret(name, value, text, masked):
    assert Secrets({name: value}, Path()).mask(text) == (masked or text)
