"""What a simulation gives: goals, limits, recorded values, and formulas over them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Literal, NamedTuple

from parsimo.common.checks import finite
from parsimo.errors import InputError
from parsimo.problem.expression import Expression, parse_formula
from parsimo.problem.variables import Design

MAX_OUTPUTS = 1000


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

    def __post_init__(self) -> None:
        for key in ("min", "max", "equals", "tolerance"):
            if (value := getattr(self, key)) is not None:
                finite(key, value)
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


class Limit(NamedTuple):
    name: str
    symbol: Literal["<=", ">="]
    bound: float

    def excess(self, value: float) -> float:
        """Above 0 where `value` breaks the limit."""
        return value - self.bound if self.symbol == "<=" else self.bound - value

    def __str__(self) -> str:
        return f"{self.name} {self.symbol} {self.bound:.10g}"


class Outputs:
    """All outputs of a problem, in the user's order."""

    def __init__(self, outputs: Sequence[Output], numeric_variables: Collection[str]) -> None:
        if len(outputs) > MAX_OUTPUTS:
            raise InputError(f"there are {len(outputs):,} outputs; at most {MAX_OUTPUTS:,} are supported")
        self.by_name = {output.name: output for output in outputs}
        self.goals = [output for output in outputs if output.goal]
        if not self.goals:
            raise InputError('no output has a goal; give one goal = "minimize" or goal = "maximize"')
        self.limits = [limit for output in outputs for limit in output.limits]
        self.measured = [output.name for output in outputs if output.formula is None]
        self._formulas = self._ordered_formulas({*numeric_variables, *self.by_name})
        self.judged = [output.name for output in outputs if output.goal or any(output.limits)]
        self.required = self._measured_behind(self.judged)

    def complete(self, measured: Mapping[str, float], design: Design) -> dict[str, float]:
        """Every output that has a finite value, formulas included."""
        values = {name: measured[name] for name in self.measured if name in measured}
        if not self._formulas:
            return values
        known = design | values
        for name, formula in self._formulas.items():
            if math.isfinite(value := formula(known)):
                known[name] = values[name] = value
        return {name: values[name] for name in self.by_name if name in values}

    def _ordered_formulas(self, names: Collection[str]) -> dict[str, Expression]:
        formulas = {}
        for name, output in self.by_name.items():
            if output.formula is not None:
                try:
                    formulas[name] = parse_formula(output.formula, names)
                except InputError as error:
                    raise InputError(f"outputs.{name}.formula: {error}") from None
        try:
            order = list(
                TopologicalSorter({name: each.names for name, each in formulas.items()}).static_order()
            )
        except CycleError as error:
            raise InputError(f"outputs: the formulas go in a circle: {' -> '.join(error.args[1])}") from None
        return {name: formulas[name] for name in order if name in formulas}

    def _measured_behind(self, names: Collection[str]) -> list[str]:
        needed = set(names)
        for name, formula in reversed(self._formulas.items()):
            if name in needed:
                needed |= formula.names
        return [name for name in self.measured if name in needed]
