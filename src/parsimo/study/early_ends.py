"""Notices a curve that ends before the others do, as when a solver gives up and still exits with 0."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from parsimo.problem.problem import Problem
from parsimo.study.trial import JudgedTrial

_USUAL = 3  # runs whose curves end at one place, before that counts as the rule
_SHORT = 0.02  # of the curve's span


def early_ends(problem: Problem, trials: Iterable[JudgedTrial]) -> list[str]:
    """Sentences on each such curve behind a goal or limit."""
    spans = defaultdict[str, dict[int, tuple[float, float]]](dict)
    for trial in trials:
        for key in problem.outputs.required if trial.is_ok and trial.curves and not trial.level else ():
            if (curve := trial.curves.get(key)) and curve.abscissa is not None:
                spans[key][trial.id] = float(curve.x[0]), float(curve.x[-1])
    warnings = []
    for key, by_run in spans.items():
        (((start, end), count),) = Counter(by_run.values()).most_common(1)
        short = [
            id for id, span in by_run.items() if (end - span[1]) * (end - start) > _SHORT * (end - start) ** 2
        ]
        if short and count >= max(_USUAL, len(by_run) / 3):
            warnings.append(
                f"{key} usually ends at {end:g}, but earlier in run {', '.join(map(str, short[:10]))}. If the "
                'solver gave up there, rule such runs out by a limit on the last row\'s abscissa (take = "last").'
            )
    return warnings[:3]
