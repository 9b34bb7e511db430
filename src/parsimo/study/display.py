"""How results are printed: with the digits that show how they vary, and on which side of a limit they lie."""

from collections.abc import Iterable, Sequence

from parsimo.common.text import digits_to_tell, exactly, shown
from parsimo.problem.curves import Curve, Reading
from parsimo.problem.outputs import Limit
from parsimo.problem.problem import Problem
from parsimo.study.trial import JudgedTrial


class Display:
    def __init__(self, problem: Problem, trials: Iterable[JudgedTrial]) -> None:
        """`trials` are those that a reader may compare."""
        self._outputs = problem.outputs.columns
        self._numbers = [each.numbers for each in trials if each.is_ok]
        self._digits: dict[str, int] = {}

    def digits(self, key: str, fewest: int = 7) -> int:
        if key not in self._digits:
            self._digits[key] = digits_to_tell((each.get(key) for each in self._numbers), 0)
        return max(self._digits[key], fewest)

    def shown(self, key: str, reading: Reading | str | None, fewest: int = 7) -> str:
        limits = list(self._outputs[key].limits)

        def spelt(value: float | None, digits: int) -> str:
            return shown(value, digits, lambda number: [limit.excess(number) > 0 for limit in limits])

        if isinstance(reading, str):
            return reading
        if not isinstance(reading, Curve):
            return spelt(reading, self.digits(key, fewest))
        ends = float(reading.y.min()), float(reading.y.max())
        return "curve, " + " to ".join(spelt(end, digits_to_tell(ends, 5)) for end in ends)


def breach(trial: JudgedTrial, limit: Limit) -> str:
    value, censored = trial.against(limit), trial.record.censored or {}
    if not trial.settles(limit):
        return f"{limit} (not settled by {', '.join(f'{key} {text}' for key, text in censored.items())})"
    if limit.name in censored:
        return f"{limit} (it is {censored[limit.name]})"
    return f"{limit} (it is {shown(value, 6, lambda number: limit.excess(number) > 0)})"


def spell_corrections(corrections: Iterable[Sequence[object]]) -> str:
    return "; ".join(f"{name} from {exactly(old)} to {exactly(new)}" for name, old, new in corrections)


def run_numbers(ids: Sequence[int], most: int = 10) -> str:
    """Such as "run 3" or "runs 3, 5, ..."."""
    return f"run{'s' * (len(ids) > 1)} {', '.join(map(str, ids[:most]))}{', ...' * (len(ids) > most)}"
