"""How much of the time sixteen workers are simulating, when a run sleeps 1 to 10 seconds."""

import subprocess
import time
from pathlib import Path

import numpy as np

from benchmarks.studies.common import PARSIMO, write_study

WORKERS, BUDGET = 16, 480


def measure(folder: Path) -> None:
    sleeps = np.random.default_rng(1).uniform(1, 10, BUDGET).round(3)
    folder.joinpath("sleeps").write_text("".join(f"{each}\n" for each in sleeps))
    shell = f'sleep $(sed -n "$PARSIMO_ID"p {folder / "sleeps"})'
    study = write_study(folder, budget=BUDGET, workers=WORKERS, variables=10, shell=shell)
    began = time.monotonic()
    subprocess.run([*PARSIMO, "run", study], capture_output=True, check=True)
    wall = time.monotonic() - began
    print(
        f"{BUDGET} runs in {wall:.0f} s: busy {sleeps.sum() / (WORKERS * wall):.1%} of the time, start and end included"
    )
