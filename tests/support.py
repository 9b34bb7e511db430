"""A user's folder with a study in it, and the real command run there."""

import csv
import ctypes
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import textwrap
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import warm_start
from typer.testing import CliRunner

from parsimo.cli.commands import app
from parsimo.simulation.readers.reader import Reader
from parsimo.simulation.readers.written import Written

PARSIMO = [sys.executable, "-m", "parsimo"]
IS_WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows, that one cannot be caught
LINUX_COMMAND = re.compile(
    r"""\[["']\$?(sh|bash|echo|cat|printf|cp|touch|sleep|true|false)\b|^#!/bin/(sh|bash)"""
)
PATIENCE = 100  # seconds; only a broken test waits this long

# Every start is noted in calls.log, so that a test can count what was paid for.
SCRIPT_HEAD = """\
import json, os, sys, time
here = os.path.dirname(os.path.abspath(__file__))
p = json.load(open("parameters.json"))
run = int(os.environ["PARSIMO_ID"])
x, y = p.get("x", 0), p.get("y", 0)
with open(os.path.join(here, "calls.log"), "a") as log:
    log.write(f"{run} {os.getpid()}\\n")
"""
BOWL = 'print("f =", (x - 0.3) ** 2 + (y - 0.6) ** 2)'
GATED = f"""
print("waiting", flush=True)
while not (os.path.exists(f"{{here}}/go") or os.path.exists(f"{{here}}/go {{run}}")):
    time.sleep(0.05)
{BOWL}"""
COMMAND = 'command = ["{{ python }}", "-S", "{{ study_dir }}/sim.py"]'
XY = "x = { min = 0.0, max = 1.0 }\ny = { min = 0.0, max = 1.0 }"
GOAL = 'f = { goal = "minimize" }'


def need(program, package=None, advice=None):
    if path := shutil.which(program):
        return path
    if sys.platform == "win32":
        pytest.skip(f"needs Linux's {program}")
    message = f"needs {program}: " + (advice or f"apt-get install {package or program}")
    return pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)


def posix_only(what):
    return pytest.mark.skipif(os.name != "posix", reason=f"Windows has no {what}")


def need_posix(what):
    if os.name != "posix":
        pytest.skip(f"Windows has no {what}")


def limited(**limits):
    """Keywords that start a process under these limits, as FSIZE=1024."""
    resource = pytest.importorskip("resource", reason="Windows has no limits on resources")

    def limit():
        for name, most in limits.items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (most, most))

    return {"preexec_fn": limit}


def tuned(statements):
    """`parsimo run`, with a long wait shortened."""
    return [sys.executable, "-c", f"{statements}\nfrom parsimo.cli import main\nmain()", "run", "study.toml"]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def bowl(x):
    return float(((x - 0.3) ** 2).sum())


def read_output(printed, **how):
    """The output `f` of a run that printed this."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "stdout.txt").write_bytes(printed.encode() if isinstance(printed, str) else printed)
        return Reader("f", **how).read(Written(Path(folder)))[0]


class Project:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.results = self.folder / "study.parsimo"
        self._started = []

    def write(self, name, text):
        for found in LINUX_COMMAND.finditer(text):
            need(found[1] or found[2])
        if "os.fork" in text:
            need_posix("fork")
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    def script(self, body):
        self.write("sim.py", SCRIPT_HEAD + textwrap.dedent(body))

    def study(
        self, script=BOWL, *, budget=6, top="", variables=XY, outputs=GOAL, command=COMMAND, simulation=""
    ):
        self.script(script)
        sections = [f"budget = {budget}\nseed = 1", top, "[variables]", variables, "[outputs]", outputs]
        sections += ["[simulation]", command, simulation] if command else []
        self.write("study.toml", "\n".join(map(textwrap.dedent, sections)) + "\n")
        return self

    def edit(self, old, new, name="study.toml"):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        self.write(name, text.replace(old, new))

    def call(self, *arguments, expect=0, **options):
        arguments = list(map(str, arguments))
        if options or not warm_start.can_run(arguments):
            done = subprocess.run(
                [*PARSIMO, *arguments],
                cwd=self.folder,
                capture_output=True,
                encoding="utf-8",
                timeout=PATIENCE * 3,
                **options,
            )
        else:
            done = warm_start.run(arguments, self.folder, PATIENCE * 3)
        assert done.returncode == expect, done.stdout + done.stderr
        assert "parsimo/cli/" not in done.stderr, "a traceback of our own"
        return done

    def __call__(self, command, *arguments, **options):
        return self.call(command, "study.toml", *arguments, **options)

    def start(self, *arguments, program=(*PARSIMO, "run", "study.toml"), **options):
        environment = options.pop("env", os.environ) | {"TEST_PROJECT": str(self.folder)}
        with (self.folder / "run.log").open("w") as log:
            process = subprocess.Popen(
                [*program, *arguments], cwd=self.folder, stdout=log, stderr=log, env=environment, **options
            )
        self._started.append(process)
        return process

    def end_processes(self):
        for process in self._started:
            with suppress(psutil.Error):
                for child in (
                    psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
                ):
                    child.kill()
            process.kill()
            process.wait()
        for process in (
            psutil.process_iter(["environ"]) if self._started else ()
        ):  # detached runs and batch jobs
            with suppress(psutil.Error):
                if (process.info["environ"] or {}).get("TEST_PROJECT") == str(self.folder):
                    process.kill()

    def log(self):
        return (self.folder / "run.log").read_text()

    def states(self):
        time.sleep(0.1)  # it is asked in loops
        return {each["id"]: each["state"] for each in self.status()["simulations"]}

    def _look(self, command, *arguments):
        """In this process, as the start of another costs a second."""
        done = CliRunner().invoke(
            app, [command, str(self.folder / "study.toml"), *arguments], catch_exceptions=False
        )
        assert done.exit_code == 0, done.output
        return done.stdout

    def rows(self):
        return list(csv.DictReader(io.StringIO(self._look("export"))))

    def best(self):
        return json.loads(self._look("best", "--json"))

    def status(self):
        return json.loads(self._look("status", "--json"))

    def calls(self):
        """The id and the process of each simulation that has begun."""
        log = self.folder / "calls.log"
        lines = log.read_text().splitlines(keepends=True) if log.exists() else []
        return [tuple(map(int, line.split())) for line in lines if line.endswith("\n")]

    def wait_for_calls(self, count):
        wait_until(lambda: len(self.calls()) >= count)
        return self.calls()
