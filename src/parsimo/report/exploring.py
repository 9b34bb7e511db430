"""What stands in for the answer in a study with no goal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parsimo.analysis.model import Models
from parsimo.analysis.modelled import accuracies
from parsimo.study.display import Display
from parsimo.study.trial import JudgedTrial


class Range(NamedTuple):
    key: str
    values: list[str]  # the least, the median and the most
    runs: int
    within: int  # of those, within the limits
    q2: float | None


def ranges(models: Models, ok: Sequence[JudgedTrial]) -> list[Range]:
    """For each output that is a number: what the runs gave, and how well its model fits."""
    rows, q2, display = [], accuracies(models), Display(models.problem, ok)
    for key, output in models.problem.outputs.columns.items():
        if values := [trial.numbers[key] for trial in ok if key in trial.numbers]:
            within = sum(all(limit.excess(value) <= 0 for limit in output.limits) for value in values)
            quantiles = np.quantile(values, [0, 0.5, 1], method="nearest").tolist()
            rows.append(
                Range(
                    key, [display.shown(key, each, 5) for each in quantiles], len(values), within, q2.get(key)
                )
            )
    return rows
