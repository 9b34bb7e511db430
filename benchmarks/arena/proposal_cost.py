"""Measures the CPU time of a proposal after 1,000 and after 10,000 evaluations, and the peak memory."""

import resource
import time

import numpy as np

import parsimo

DIMENSION, WARM_UP, TIMED = 10, 20, 100


def objective(x: np.ndarray) -> float:
    return float((x * x + 3 * np.sin(2 * x)).sum() + x[0] * x[1])


def milliseconds_per_proposal(known: int) -> float:
    designs = np.random.default_rng(0).uniform(-5, 5, (known, DIMENSION))
    study = parsimo.Study([(-5, 5)] * DIMENSION, budget=1000, seed=1)
    study.add(designs, [objective(x) for x in designs])
    seconds = []
    for _ in range(WARM_UP + TIMED):
        began = time.process_time()
        trial = study.ask()
        seconds.append(time.process_time() - began)
        study.tell(trial.id, objective(trial.x))
    return 1e3 * float(np.mean(seconds[WARM_UP:]))


if __name__ == "__main__":
    for known in (1_000, 10_000):
        print(f"{milliseconds_per_proposal(known):.1f} ms per proposal after {known:,} evaluations")
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB at the peak")
