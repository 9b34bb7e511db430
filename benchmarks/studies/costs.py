"""The framework's own time and memory."""

import os
import resource
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

import parsimo
from benchmarks.studies.common import PARSIMO, write_study
from parsimo.methods import Feature, Lab, Recipe

VARIABLES = 10
MEMORY_CAP = 1 << 30


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float
    exit_code: int

    def __str__(self) -> str:
        return f"{self.wall:6.2f} s, {self.cpu:6.2f} s of CPU, {self.megabytes:4.0f} MB"


@dataclass(frozen=True, kw_only=True)
class RandomSearch(Recipe):
    """Costs next to nothing itself."""

    name = "random"
    handles = frozenset(Feature)

    async def run(self, lab: Lab) -> None:
        await lab.evaluate(lab.rng.random(lab.task.dimension), "random")


def overhead(folder: Path, count: int = 3000) -> None:
    for label, study in (("in memory", None), ("with the journal", folder / "study")):
        wall, cpu = time.perf_counter(), time.process_time()
        parsimo.minimize(np.sum, [(0, 1)] * VARIABLES, budget=count, method=RandomSearch(), study=study)
        wall, cpu = (1e3 * each / count for each in (time.perf_counter() - wall, time.process_time() - cpu))
        print(f"{label}: {wall:.2f} ms per evaluation, {cpu:.2f} ms of it CPU")


def scale(folder: Path) -> None:
    for count in (10_000, 100_000):
        study = write_study(folder / str(count), budget=1, variables=VARIABLES)
        x, table = np.random.default_rng(1).random((count, VARIABLES)), study.with_suffix(".csv")
        header = ",".join([*(f"x{i}" for i in range(VARIABLES)), "f"])
        np.savetxt(table, np.column_stack([x, ((x - 0.3) ** 2).sum(axis=1)]), delimiter=",", header=header)
        for command, *rest in (["import", table], ["run"], ["status"], ["export"]):
            cost = _cost([*PARSIMO, command, study, *rest])
            print(f"{count:7,} evaluations, {'open and run one' if command == 'run' else command:16}: {cost}")
            assert cost.exit_code == 0


def limits(folder: Path) -> None:
    study = write_study(folder, budget=1)
    text, table = study.read_text(), folder / "rows.csv"
    table.write_text("x0,x1,f\n" + "0.123456789,0.987654321,0.5\n" * 1_000_001)
    beyond = {
        "1,001 variables": text.replace(
            "[outputs]", "".join(f"v{i} = {{ min = 0, max = 1 }}\n" for i in range(999)) + "[outputs]"
        ),
        "1,001 outputs": text.replace(
            "[simulation]", "".join(f"g{i} = {{}}\n" for i in range(1000)) + "[simulation]"
        ),
        "a study file of 100 MB": "#" * 100_000_000 + "\n" + text,
        "a rule 400,000 deep": f'rules = ["{"(" * 400_000}x0{")" * 400_000} < 1"]\n{text}',
        "a rule 51 deep": f'rules = ["{"(" * 51}x0{")" * 51} < 1"]\n{text}',
        "a formula of 900,000 characters": text.replace(
            "[simulation]", f'g = {{ formula = "{"f+" * 450_000}f" }}\n[simulation]'
        ),
        "a key of 400,000 parts": "a." * 400_000 + f"b = 1\n{text}",
        "1,000,001 rows": text,
    }
    for label, content in beyond.items():
        study.write_text(content)
        cost = _cost(
            [*PARSIMO, "import", study, table] if content == text else [*PARSIMO, "run", study], MEMORY_CAP
        )
        print(f"{label:32}: exit code {cost.exit_code} after {cost.wall:.2f} s, {cost.cpu:.2f} s of CPU")


def tables(folder: Path) -> None:
    """`check` on a solver that only links to a table which is there already."""
    folder.mkdir(exist_ok=True)
    study, table = folder / "study.toml", folder / "table.dat"
    study.write_text(
        "budget = 1\n[variables]\nx = { min = 0, max = 1 }\n[outputs]\n"
        'f = { goal = "minimize", file = "table.dat", column = "Cd", take = "mean" }\n'
        f'[simulation]\ncommand = ["ln", "-s", "{table}"]\n'
    )
    dialects = {
        "plain": ("# Time Cd Cl Cm", "{}\t{:.6e}\t{:.6e}\t{:.6e}\n"),
        "with vectors": ("# Time Cd (U_x U_y)", "{}\t{:.6e}\t({:.6e} {:.6e})\n"),
    }
    for label, (header, row) in dialects.items():
        rows = np.random.default_rng(1).normal(size=(20_000, 3))
        block = "".join(row.format(1, *each) for each in rows)
        for megabytes in (10, 100, 1000):
            with table.open("w") as file:
                print(header, file=file)
                file.writelines(block for _ in range(round(megabytes * 1e6 / len(block))))
            cost = _cost([*PARSIMO, "check", study])
            print(f"{label:12} {table.stat().st_size / 1e6:5.0f} MB: {cost}", flush=True)
            assert cost.exit_code == 0


def startup(folder: Path, repeats: int = 15) -> None:
    commands = {
        "parsimo --help": [*PARSIMO, "--help"],
        "import scipy.optimize": [sys.executable, "-c", "import scipy.optimize"],
    }
    rounds = [[_cost(command).wall for command in commands.values()] for _ in range(repeats)]
    for label, times in zip(commands, zip(*rounds, strict=True), strict=True):
        print(f"{label}: {statistics.median(times):.3f} s")


def _cost(command: list[str | Path], memory_cap: int = resource.RLIM_INFINITY) -> Cost:
    began = time.perf_counter()
    process = subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (memory_cap, memory_cap)),
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return Cost(
        time.perf_counter() - began,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss / 1024,
        process.returncode,
    )
