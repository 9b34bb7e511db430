"""Groups failed trials by what went wrong."""

import re
from collections import defaultdict
from collections.abc import Iterable

from parsimo.study.trial import JudgedTrial

_MEASUREMENT = re.compile(
    r"-?\d+\.\d+(?:[eE][+-]?\d+)?|\d{4,}"
)  # an exit code tells reasons apart; these do not


def failure_kind(reason: str) -> str:
    return _MEASUREMENT.sub("#", reason)


def group_failures(trials: Iterable[JudgedTrial]) -> dict[str, list[JudgedTrial]]:
    """The largest group first, each under the reason of its first trial."""
    groups = defaultdict(list)
    for trial in trials:
        if trial.reason is not None:
            groups[failure_kind(trial.reason)].append(trial)
    return {str(group[0].reason): group for group in sorted(groups.values(), key=len, reverse=True)}
