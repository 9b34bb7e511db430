"""The papers' methods and the samplers keep their seeded sequences, on which all stored runs of them rest.

A search on a fitted model magnifies rounding, so no whole run is the same on every processor and BLAS. Each sequence
in `sequences.json` therefore ends at three quarters of the length over which four builds agreed to 1e-5: OpenBLAS's
kernels for four generations of processors, on the newest and the oldest NumPy and SciPy that are allowed. Never record
one again to make this test pass. `benchmarks/sequences.py` compares whole runs on one machine, bit for bit.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from quick_settings import quickened

import parsimo
from parsimo.methods import Feature
from parsimo.methods.registry import METHODS

RECORDED = json.loads(Path(__file__).with_name("sequences.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", [name for name in METHODS if name != "auto"])
def test_a_seed_gives_the_recorded_designs(name):
    centres = [0.7] if Feature.ONE_GOAL in METHODS[name].handles else [0.7, 1.2]
    result = parsimo.minimize(
        lambda x: [((x - centre) ** 2 + 0.3 * np.sin(3 * x)).sum() + 0.2 * x[0] * x[1] for centre in centres],
        [(-3, 4)] * 3,
        budget=60,
        seed=1,
        method=quickened(METHODS[name]),
        n_objectives=len(centres),
    )
    trials = result.history[: len(RECORDED[name])]
    assert [trial.phase for trial in trials] == [row[0] for row in RECORDED[name]]
    np.testing.assert_allclose([trial.x for trial in trials], [row[1:] for row in RECORDED[name]], atol=1e-3)
