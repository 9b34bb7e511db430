"""The size of a report with 5,000 runs and a front of 500, and how soon it shows a design that is picked.

python -m benchmarks.studies.picking
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import parsimo

RUNS, FRONT, VARIABLES, PICKS = 5000, 500, 12, 20
# From the click until the frame that shows the design has been painted, and until the sections below have followed.
PICK = """async (row) => {
  const painted = () => new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
  const [cell, began] = [document.querySelectorAll("#front tbody tr")[row].cells[0], performance.now()];
  cell.click();
  do await painted(); while (!document.getElementById("design").textContent.includes(`Run ${cell.textContent}.`));
  const shown = performance.now() - began;
  while (document.body.dataset.picked !== cell.textContent) await painted();
  return [shown, performance.now() - began];
}"""


def main() -> None:
    study = parsimo.Study([(0, 1)] * VARIABLES, budget=1, n_objectives=3, n_constraints=2)
    x = np.random.default_rng(0).random((RUNS, VARIABLES))
    goals = (
        np.column_stack([x[:, :2], 2 - x[:, :2].sum(axis=1)])
        + 0.5 * x[:, 2:3] * (np.arange(RUNS) >= FRONT)[:, None]
    )
    goals[FRONT:] += 0.1
    study.add(x, list(zip(goals, x[:, 3:5] - 1, strict=True)))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = (result := study.result()).report(Path(folder, "report.html"))
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        times = np.array([page.evaluate(PICK, row) for row in range(1, FRONT, FRONT // PICKS)])
        print(f"A front of {len(result.front)}: {path.stat().st_size / 1e6:.1f} MB")
    for name, column in zip(("shown", "all sections follow"), times.T, strict=True):
        print(f"{name}: median {np.median(column):.0f} ms, slowest {column.max():.0f} ms")


if __name__ == "__main__":
    main()
