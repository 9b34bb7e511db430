"""What stands in for the answer, and for the advice to go on, in a study with no goal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsimo.analysis.convergence import is_used_up
from parsimo.analysis.model import Models
from parsimo.analysis.trust import GOOD
from parsimo.common.text import titled
from parsimo.report.answer import demand
from parsimo.report.matters import grade, too_few
from parsimo.study.display import Display
from parsimo.study.trial import JudgedTrial

_EXCELLENT = 0.99  # a Q² that leaves an error of a tenth of the output's own spread


def ranges(models: Models, ok: Sequence[JudgedTrial]) -> list[dict[str, Any]]:
    """A row for each output that is a number: what the runs gave, and how well its model fits."""
    rows, q2, display = [], _accuracies(models), Display(models.problem, ok)
    for key, output in models.problem.outputs.columns.items():
        if not (values := [trial.numbers[key] for trial in ok if key in trial.numbers]):
            continue
        within = sum(all(limit.excess(value) <= 0 for limit in output.limits) for value in values)
        rows.append(
            {
                "name": titled(key, output.unit),
                "values": [
                    display.shown(key, float(each), 5)
                    for each in np.quantile(values, [0, 0.5, 1], method="nearest")
                ],
                "wanted": demand(output),
                "within": f"{within:,} of {len(values):,}" * output.is_judged,
                "grade": grade(models.fit(key)) if key in q2 else "",
                "q2": q2.get(key),
            }
        )
    return rows


def advice(models: Models, finished: Sequence[JudgedTrial], first: str) -> dict[str, str]:
    """By the poorest model. `first` is the output to speak of while there is none."""
    if is_used_up(models.problem, finished):
        return {"verdict": "Nothing is left to try", "evidence": "Every possible design has been run."}
    if not (q2 := _accuracies(models)):
        return {"verdict": "Too early to tell", "evidence": too_few(models, first) or "No output has varied."}
    poorest = min(q2, key=q2.__getitem__)
    evidence = f"The poorest model is that of {poorest}, with Q² = {q2[poorest]:.3f}."
    if q2[poorest] >= _EXCELLENT:
        return {"verdict": "The models are accurate", "evidence": f"{evidence} Go on only for finer detail."}
    if q2[poorest] >= GOOD:
        return {
            "verdict": "The models show the trends",
            "evidence": f"{evidence} Go on for closer predictions.",
        }
    return {
        "verdict": "Go on",
        "evidence": f"{evidence} If more runs do not raise that, it is rough or noisy.",
    }


def _accuracies(models: Models) -> dict[str, float]:
    found = {key: models.fit(key).r_squared for key in models.rows if not too_few(models, key)}
    return {key: q2 for key, q2 in found.items() if not np.isnan(q2)}
