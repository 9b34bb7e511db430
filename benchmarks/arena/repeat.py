"""Makes the runs that docs/comparison.md lacks, then rewrites its tables and plot. Stop it at any time."""

from __future__ import annotations

import argparse
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import page
import plot
from plan import CPU_RIVALS, HERE, PEERS, RESULTS, SIDE_BY_SIDE, VERDICTS
from solvers import OURS

MEMORY_CAP = 8 << 30  # address space of a process; PyTorch maps much that it never touches
CPU_CAP = 4 * 3600  # seconds of a process


def run(suite: str, solver: str, folder: Path, instances: str, *options: str) -> None:
    print(f"\n{suite}: {solver}", flush=True)
    save = str(folder / suite / f"{solver}.jsonl")
    arguments = [suite, "--solver", solver, "--instances", instances, "--save", save, *options]
    subprocess.run([sys.executable, HERE / "arena.py", *arguments], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--afresh", action="store_true", help="first delete the stored runs of Parsimo")
    parser.add_argument("--peers-afresh", action="store_true", help="first empty those of the peers (hours)")
    parser.add_argument("--jobs", default="2")
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_CAP, CPU_CAP))

    if options.afresh:
        shutil.rmtree(RESULTS, ignore_errors=True)
    for verdict in VERDICTS:
        peers = sorted((PEERS / verdict.suite).glob("*.jsonl"))
        for file in peers if options.peers_afresh else ():
            file.write_text("")
        for solver in [*(file.stem for file in peers), *verdict.ours]:
            folder = RESULTS if solver in OURS else PEERS
            run(verdict.suite, solver, folder, verdict.instances_of(solver), "--jobs", options.jobs)
    for suite, (rival, cases) in CPU_RIVALS.items():
        for case in cases:  # in turns, so that both meet the same load
            for solver in ("project", rival):
                run(suite, solver, SIDE_BY_SIDE, "1", "--cases", case, "--jobs", "1")
    page.rewrite()
    plot.draw(page.PAGE.with_suffix(".png"))
    subprocess.run([sys.executable, HERE / "proposal_cost.py"], check=True)


if __name__ == "__main__":
    main()
