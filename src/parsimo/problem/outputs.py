"""What a simulation gives: goals, limits, recorded values, and their worst over cases and points."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Literal, NamedTuple, cast

from parsimo.common.checks import finite
from parsimo.common.text import exactly
from parsimo.errors import InputError, suggest
from parsimo.problem.censoring import read_censored
from parsimo.problem.conditions import Conditions
from parsimo.problem.curves import Curve, Reading
from parsimo.problem.formulas import Formulas
from parsimo.problem.measurements import MISFIT, Measured
from parsimo.problem.space import Space
from parsimo.problem.variables import Design

MAX_OUTPUTS = 1000
_MAX_GOALS = 255  # as many as moocore ranks
_MAX_CENSORED = 6  # whose ends are tried in every combination; with more, all are low or all are high
_NOTHING: Mapping[str, Any] = {}  # shared, as a long history has many valuations


@dataclass(frozen=True)
class Output:
    """With neither a goal nor a limit, an output is only recorded."""

    name: str
    goal: Literal["minimize", "maximize"] | None = None
    min: float | None = None
    max: float | None = None
    equals: float | None = None
    tolerance: float | None = None
    formula: str | None = None
    unit: str | None = None  # only shown
    abscissa: str | None = None  # the heading of a curve's, which is only shown too
    match: Mapping[str, Measured] | None = None  # by case
    ends: float | Literal["anywhere"] | None = None  # of its abscissa; None if the runs are to show it
    sigma: float | str | None = None  # the standard deviation of its noise, or the output that holds that

    def __post_init__(self) -> None:
        for key in ("min", "max", "equals", "tolerance"):
            if (value := getattr(self, key)) is not None:
                finite(key, value)
        if not isinstance(self.sigma, str | None) and finite("sigma", self.sigma) <= 0:
            raise InputError(f"sigma must be above 0, not {self.sigma:g}. An output without noise needs none")
        if self.min is not None and self.max is not None and self.min >= self.max:
            mend = "swap them" if self.min > self.max else "use equals with a tolerance"
            raise InputError(f"min ({self.min}) must be below max ({self.max}); {mend}")
        if self.equals is None:
            if self.tolerance is not None:
                raise InputError("tolerance belongs with equals; add equals or remove it")
        elif self.min is not None or self.max is not None:
            raise InputError("give equals, or min and max, not both")
        elif self.tolerance is None or self.tolerance <= 0:
            raise InputError("equals needs a tolerance above 0, as no simulation hits a value exactly")

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Output":
        match = {case: Measured(**each) for case, each in plain.get("match", {}).items()}
        return cls(**{**plain, "match": match or None})

    @property
    def sign(self) -> float:
        """What turns a goal into something to minimize."""
        return -1.0 if self.goal == "maximize" else 1.0

    @property
    def limits(self) -> Iterator["Limit"]:
        low, high = self.min, self.max
        if self.equals is not None and self.tolerance is not None:
            low, high = self.equals - self.tolerance, self.equals + self.tolerance
        if low is not None:
            yield Limit(self.name, ">=", low)
        if high is not None:
            yield Limit(self.name, "<=", high)

    @property
    def is_judged(self) -> bool:
        return bool(self.goal) or any(self.limits)

    def worst(self, least: float, most: float) -> float:
        """By its goal, or else by its limits. With neither, the most."""
        if self.goal or not self.is_judged:
            return least if self.goal == "maximize" else most
        return max(most, least, key=lambda value: max(limit.excess(value) for limit in self.limits))


class Limit(NamedTuple):
    name: str
    symbol: Literal["<=", ">="]
    bound: float

    def excess(self, value: float) -> float:
        """Above 0 where `value` breaks the limit."""
        return value - self.bound if self.symbol == "<=" else self.bound - value

    def __str__(self) -> str:
        return f"{self.name} {self.symbol} {exactly(self.bound)}"


@dataclass(frozen=True, slots=True)
class Valuation:
    """All that a design's stored outputs give."""

    numbers: Mapping[str, float]  # by name or key; for several cases or a limited curve, the worst
    curves: Mapping[str, Curve]
    spans: Mapping[str, tuple[float, float]]  # the least and most of all cases and points
    faults: Mapping[str, str]  # why an output has no value
    extremes: Sequence["Valuation"] = ()  # with each censored result at one end of what it may be

    @classmethod
    def as_stored(cls, stored: Mapping[str, Reading | None]) -> "Valuation":
        """With nothing worked out, as for a run that failed."""
        curves = {key: each for key, each in stored.items() if isinstance(each, Curve)}
        numbers = {key: each for key, each in stored.items() if not isinstance(each, Curve | None)}
        return cls(numbers, curves or _NOTHING, _NOTHING, _NOTHING)

    def against(self, limit: Limit) -> float:
        """The value that decides whether a limit is met. One that is not settled is mirrored to the other side."""
        span = self.spans.get(limit.name)
        value = self.numbers[limit.name] if span is None else span[limit.symbol == "<="]
        if not self.extremes or limit.excess(value) > 0 or self.settles(limit):
            return value
        return math.nextafter(2 * limit.bound - value, math.inf if limit.symbol == "<=" else -math.inf)

    def settles(self, limit: Limit) -> bool:
        """Whether a limit is met, or is broken, whatever the censored results are."""
        if not all(limit.name in each.numbers for each in self.extremes):
            return False
        return len({limit.excess(each.against(limit)) > 0 for each in self.extremes}) < 2


class Outputs:
    """All outputs of a problem, in the user's order. A key names an output's value in one case, as `cd.cruise`."""

    def __init__(self, outputs: Sequence[Output], space: Space, conditions: Conditions) -> None:
        check_output_count(len(outputs))
        self.by_name = {output.name: output for output in outputs}
        for output in (each for each in outputs if isinstance(each.sigma, str)):
            if output.sigma not in (others := [name for name in self.by_name if name != output.name]):
                raise InputError(
                    f"the sigma of {output.name} must be a number, or the name of another output, not "
                    f"{output.sigma!r}. {suggest(str(output.sigma), others)}"
                )
        self.goals = [output for output in outputs if output.goal]  # with none, the study explores
        if len(self.goals) > _MAX_GOALS:
            raise InputError(
                f"there are {len(self.goals)} goals, and at most {_MAX_GOALS} can be ranked; combine them"
            )
        self.limits = [limit for output in outputs for limit in output.limits]
        matches = {output.name: output.match for output in outputs if output.match}
        self.measured = [
            each.name for each in outputs if each.formula is None and not (matches and each.name == MISFIT)
        ]
        self.is_fit = bool(matches) and [(goal.name, goal.sign) for goal in self.goals] == [(MISFIT, 1)]
        self.judged = [output.name for output in outputs if output.is_judged]
        self.formulas = Formulas(
            {output.name: output.formula for output in outputs}, space, conditions, matches, self.is_fit
        )
        self.keys = self.formulas.keys  # of each output, by case
        self.stored = [key for name in self.measured for key in self.keys[name].values()]
        needed = self.formulas.behind(self.judged if self.goals else list(self.by_name))
        # Under scatter, each case's limit must be modelled on its own: where two bind, their worst has a kink.
        is_scattered = any(each.scatter is not None for each in space.variables.values())
        self.constraints = [
            limit._replace(name=key)
            for output in outputs
            for key in (self.keys[output.name].values() if is_scattered else [output.name])
            for limit in output.limits
        ]
        self.required = [key for key in self.stored if key in needed]
        self._required = set(self.required)
        self.columns = {  # every name that has a value, and the output that it belongs to
            key: output for output in outputs for key in (output.name, *self.keys[output.name].values())
        }
        self._is_plain = not conditions.cases and len(self.measured) == len(outputs)
        self.ends = {
            key: end for key in self.stored if not isinstance(end := self.columns[key].ends, str | None)
        }

    @cached_property
    def spanning(self) -> list[str]:
        """The keys behind a goal or limit that depend on how far a run came, and have no `ends`."""
        names = {self.columns[key].name for key in self.required}
        found = {name for name in names if self.by_name[name].ends is None and self._needs_all_of(name)}
        return [key for key in self.required if self.columns[key].name in found]

    def _needs_all_of(self, name: str) -> bool:
        """Its last points are as good as `take = "last"`. A value at a place is right, or else there is none."""
        output = self.by_name[name]
        if output.is_judged or not self.goals:
            return True
        if output.match:
            return any(each.abscissae is None for each in output.match.values())
        keys = "|".join(map(re.escape, [*self.keys[name].values(), name]))
        word = rf"(?<![\w.])(?:{keys})(?![\w.])"
        partial = re.compile(rf"{word}\s*\[\s*-\s*\d+\s*:?\s*\]|\b(?:at|crossing)\(\s*{word}\s*,")
        needed = {self.columns[key].name for key in self.formulas.behind(self.judged) if key in self.columns}
        texts = [self.by_name[each].formula or "" for each in needed]
        is_partly_used = any(map(partial.search, texts))
        return not is_partly_used or any(re.search(word, partial.sub("", text)) for text in texts)

    @cached_property
    def counted(self) -> list[str]:
        """The keys that match one number at each of their points, so that with fewer points they would fit better."""
        return [key for key, each in self.formulas.matched.items() if each.abscissae is None]

    def required_in(self, case: str) -> frozenset[str]:
        """The outputs without which a simulation of this case has failed."""
        return frozenset(name for name in self.measured if self.keys[name][case] in self._required)

    def evaluate(self, stored: Mapping[str, Reading], design: Design) -> Valuation:
        """Works out the formulas, and the worst of each output's cases and points."""
        if self._is_plain and not any(type(each) is Curve for each in stored.values()):
            return Valuation(cast("Mapping[str, float]", stored), _NOTHING, _NOTHING, _NOTHING)
        readings = {key: stored[key] for key in self.stored if key in stored}
        worked_out, faults = self.formulas.work_out(readings, design)
        readings |= worked_out
        numbers: dict[str, float] = {}
        all_curves: dict[str, Curve] = {}
        all_spans: dict[str, tuple[float, float]] = {}
        for name, output in self.by_name.items():
            found = {key: readings[key] for key in self.keys[name].values() if key in readings}
            curves = {key: each for key, each in found.items() if isinstance(each, Curve)}
            all_curves.update(curves)
            if curves and output.goal:
                faults[name] = f"{name} is a curve, where a goal needs one number; reduce it, as with max()"
                continue
            spans = {key: _span(each) for key, each in found.items() if output.is_judged or key not in curves}
            numbers.update({key: output.worst(*span) for key, span in spans.items()})
            all_spans.update(spans if len(self.constraints) > len(self.limits) else {})
            if len(spans) == len(self.keys[name]):
                lows, highs = zip(*spans.values(), strict=True)
                all_spans[name] = span = min(lows), max(highs)
                numbers[name] = output.worst(*span)
        self._follow_worst_cases(numbers)
        return Valuation(numbers, all_curves, all_spans, faults)

    def evaluate_censored(
        self, stored: Mapping[str, Reading], design: Design, censored: Mapping[str, str]
    ) -> Valuation:
        """As `evaluate`, where some outputs were told as `<0.05` is."""
        ends = {key: found.ends for key, text in censored.items() if (found := read_censored(text))}
        corners = product(*ends.values()) if len(ends) <= _MAX_CENSORED else zip(*ends.values(), strict=True)
        extremes = [
            self.evaluate({**stored, **dict(zip(ends, each, strict=True))}, design) for each in corners
        ]
        return replace(self.evaluate(stored, design), extremes=extremes)

    def _follow_worst_cases(self, numbers: dict[str, float]) -> None:
        """A formula that is only recorded is given in the worst case of the judged output that it is made from."""
        for name, keys in self.keys.items():
            if len(keys) > 1 and name in numbers and name not in self.judged:
                uses = self.formulas.uses(name)
                for leader in [each for each in self.judged if each in uses and len(self.keys[each]) > 1][:1]:
                    worst = [
                        case for case in keys if numbers.get(self.keys[leader][case]) == numbers.get(leader)
                    ]
                    numbers[name] = numbers[keys[worst[0]]] if worst else numbers[name]


def check_output_count(count: int) -> None:
    if count == 0:
        raise InputError('there are no outputs; give at least one, such as mass = { goal = "minimize" }')
    if count > MAX_OUTPUTS:
        raise InputError(f"there are {count:,} outputs; at most {MAX_OUTPUTS:,} are supported")


def _span(reading: Reading) -> tuple[float, float]:
    return (
        (float(reading.y.min()), float(reading.y.max())) if isinstance(reading, Curve) else (reading, reading)
    )
