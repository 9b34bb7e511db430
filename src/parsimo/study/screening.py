"""Fails the trials that hold a sentinel. The journal keeps them as they came, since later results may clear them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy

from parsimo.problem.curves import Curve, Reading
from parsimo.problem.parts import PARTS
from parsimo.problem.problem import Problem
from parsimo.problem.sentinels import Extremes
from parsimo.study.trial import JudgedTrial


class Screening:
    def __init__(self, problem: Problem, trials: Iterable[JudgedTrial] = ()) -> None:
        """Screens these trials, which are changed in place, as are all that are added."""
        outputs = problem.outputs
        keys = [*outputs.required, *[PARTS] * (PARTS in outputs.stored and PARTS not in outputs.required)]
        columns = {key: outputs.columns[key] for key in keys}
        is_sole = len({each.name for each in columns.values()}) == 1
        self._extremes = {
            key: Extremes((limit.bound for limit in each.limits), should_vary=is_sole or bool(each.goal))
            for key, each in columns.items()
        }
        self._holders = {key: defaultdict[float, list[JudgedTrial]](list) for key in keys}
        for trial in trials:
            trial.note_sentinel(None)
            self.add(trial)

    def add(self, trial: JudgedTrial) -> list[JudgedTrial]:
        """Returns the earlier trials that have failed after all, or have not."""
        affected: dict[JudgedTrial, None] = {}
        for key, extremes in self._extremes.items():
            if (reading := trial.given(key)) is None:
                continue
            holders, before = self._holders[key], extremes.sentinels
            for value in extremes.add(reading):
                holders[value].append(trial)
                if value in extremes.sentinels:
                    affected[trial] = None
            if before != extremes.sentinels:
                changed = set(before).symmetric_difference(extremes.sentinels)
                affected |= dict.fromkeys(each for value in changed for each in holders[value])
            if len(holders) > len(extremes.counts):
                for value in holders.keys() - extremes.counts.keys():
                    del holders[value]
        had_sentinel = {each: each.has_sentinel for each in affected if each is not trial}
        sentinels = {key: each.sentinels for key, each in self._extremes.items()} if affected else {}
        for each in affected:
            each.note_sentinel(sentinel_in({key: each.given(key) for key in sentinels}, sentinels))
        return [each for each, had in had_sentinel.items() if each.has_sentinel != had]

    def suspects(self, trial: JudgedTrial) -> bool:
        """Whether it may yet turn out to hold a sentinel, once there are results to compare it with."""
        return any(
            trial in self._holders[key][value]
            for key, each in self._extremes.items()
            for value in each.suspects
        )

    def sentinels_with(self, more: Iterable[Mapping[str, Reading]]) -> dict[str, Sequence[float]]:
        """Of each output, if the study had these results too."""
        extremes = deepcopy(self._extremes)
        for outputs in more:
            for key in extremes.keys() & outputs.keys():
                extremes[key].add(outputs[key])
        return {key: each.sentinels for key, each in extremes.items()}


def sentinel_in(
    outputs: Mapping[str, Reading | None], sentinels: Mapping[str, Sequence[float]]
) -> str | None:
    """Why a run with these outputs has failed, if it has."""
    for key, values in sentinels.items():
        for value in values:
            reading = outputs.get(key)
            if value in reading.y if isinstance(reading, Curve) else value == reading:
                return f"{key} gave {value:.10g}, a sentinel for failure, far beyond any other result"
    return None


def spell_rejudged(trials: Iterable[JudgedTrial]) -> list[str]:
    """A line for each new verdict."""
    by_reason = defaultdict[str | None, list[int]](list)
    for trial in dict.fromkeys(trials):
        by_reason[trial.reason if trial.has_sentinel else None].append(trial.id)
    return [
        f"run{'s' * (len(ids) > 1)} {', '.join(map(str, ids[:10]))}{', ...' * (len(ids) > 10)} "
        + (f"failed after all: {reason}" if reason else "gave a true value after all, and no sentinel")
        for reason, ids in by_reason.items()
    ]
