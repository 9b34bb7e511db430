"""Groups failed trials by what went wrong."""

import re
from collections import defaultdict
from collections.abc import Iterable

from parsimo.study.trial import JudgedTrial

# A code, a step or a name such as x2 tells reasons apart; other numbers do not.
_MEASUREMENT = re.compile(
    r"-?\d+\.\d+(?:[eE][+-]?\d+)?|\d{4,}"
    r"|(?<![\w-])(?<!code )(?<!^step )(?<!: step )(?<!signal )(?<!Errno )-?\d+(?:[eE][+-]?\d+)?"
)


def failure_kind(reason: str) -> str:
    return _MEASUREMENT.sub("#", reason)


def group_failures(trials: Iterable[JudgedTrial]) -> dict[str, list[JudgedTrial]]:
    """The largest group first, each under the reason of its first trial."""
    groups = defaultdict(list)
    for trial in trials:
        if trial.reason is not None:
            groups[failure_kind(trial.reason)].append(trial)
    return {str(group[0].reason): group for group in sorted(groups.values(), key=len, reverse=True)}
