"""Which outputs get a model where there is no time for all, and whether each has enough runs."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from parsimo.analysis.model import Models
from parsimo.analysis.trust import MAX_VARIABLES
from parsimo.errors import StudyError

_MAX_MODELS = 12  # one takes about half a second
_FEWEST_POINTS = 10


def modelled(models: Models, foremost: Sequence[str]) -> tuple[list[str], int]:
    """The outputs that have a model, `foremost` first, and how many more `parsimo predict` has."""
    columns = models.problem.outputs.columns
    if not 0 < len(models.centre) <= MAX_VARIABLES:
        return [], 0
    numeric = set[str]().union(*(trial.numbers for trial in models.data.trials))
    others = sorted(columns, key=lambda key: (key != columns[key].name, not columns[key].is_judged))
    waiting, names = [key for key in dict.fromkeys([*foremost, *others]) if key in numeric], list[str]()
    while waiting and len(names) < _MAX_MODELS:
        with suppress(StudyError):
            models.fit(name := waiting.pop(0))
            names.append(name)
    return names, len(waiting)


def foremost_when_exploring(models: Models) -> list[str]:
    """The outputs that are numbers, and first those with a limit."""
    outputs, trials = models.problem.outputs.by_name, models.data.trials
    numeric = [name for name in outputs if any(name in trial.numbers for trial in trials)]
    return sorted(numeric, key=lambda name: not outputs[name].is_judged)


def accuracies(models: Models) -> dict[str, float]:
    """Q² of each output that an exploring study models."""
    names = modelled(models, foremost_when_exploring(models))[0]
    found = {key: models.fit(key).r_squared for key in names if not too_few(models, key)}
    return {key: q2 for key, q2 in found.items() if not np.isnan(q2)}


def too_few(models: Models, output: str) -> str:
    """Why nothing can be said of this output's model; empty if something can."""
    if len(models.centre) > MAX_VARIABLES:
        return f"No model is fitted to more than {MAX_VARIABLES} variables."
    needed = max(_FEWEST_POINTS, len(models.centre) + 5)
    is_enough = output in models.fitted and all(
        it.fit.apart >= needed for it in models.fitted[output].parts.values()
    )
    return (
        "" if is_enough else f"A model needs at least {needed} successful runs of clearly different designs."
    )
