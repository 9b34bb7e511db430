"""A Python objective, as `minimize` takes it."""

import math
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsimo.errors import InputError
from parsimo.problem.problem import present
from parsimo.simulation.job import Blame, Job, Outcome, failure, failure_from


@dataclass(frozen=True)
class Returns:
    """The shape of what an objective returns, and the names under which its numbers are stored."""

    n_objectives: int
    n_constraints: int

    @property
    def objective_names(self) -> list[str]:
        return (
            ["objective"] if self.n_objectives == 1 else [f"objective_{i}" for i in range(self.n_objectives)]
        )

    @property
    def constraint_names(self) -> list[str]:
        return [f"constraint_{i}" for i in range(self.n_constraints)]

    def read(self, returned: Any) -> Outcome:
        """None, an exception or a non-finite number is a failure. Any other shape raises `InputError`."""
        if returned is None:
            return failure("returned None")
        if isinstance(returned, Exception):
            return failure_from(returned)
        if isinstance(returned, float | np.floating) and not math.isfinite(returned):
            return failure(f"returned {returned}")
        parts = returned if self.n_constraints else (returned, ())
        if (
            not isinstance(parts, tuple | list | np.ndarray)
            or getattr(parts, "ndim", 1) == 0
            or len(parts) != 2
        ):
            raise self._misshapen(returned)
        if any(isinstance(each, bool | np.bool_) for each in np.ravel(np.array(parts[1], dtype=object))):
            raise InputError("a constraint must be a number that is <= 0 where it is met, not True or False")
        outputs: dict[str, float] = {}
        for names, part in zip((self.objective_names, self.constraint_names), parts, strict=True):
            numbers = self._numbers(part, returned)
            if len(numbers) != len(names) and not (len(numbers) == 1 and not math.isfinite(numbers[0])):
                raise self._misshapen(returned)
            for name, number in zip(names, numbers, strict=False):
                if not math.isfinite(number):
                    return failure(f"returned {number} for {name}")
                outputs[name] = number
        return Outcome(outputs)

    def _numbers(self, part: Any, returned: Any) -> list[float]:
        if type(part) is float:
            return [part]
        try:
            if not isinstance(part, str | bytes) and not np.iscomplexobj(part):
                return np.asarray(np.ma.filled(np.ma.asarray(part, dtype=float), np.nan)).ravel().tolist()
        except OverflowError:
            return [math.inf]
        except (TypeError, ValueError):
            pass
        raise self._misshapen(returned)

    def _misshapen(self, returned: Any) -> InputError:
        wanted = "a number" if self.n_objectives == 1 else f"{self.n_objectives} numbers"
        if self.n_constraints:
            wanted = f"a pair: {wanted}, and a list of {self.n_constraints} for the constraints"
        return InputError(
            f"the objective gave {reprlib.repr(returned)}, but n_objectives={self.n_objectives} and "
            f"n_constraints={self.n_constraints} call for {wanted}"
        )


@dataclass(frozen=True)
class ObjectiveEvaluator:
    objective: Callable[[Any], Any]
    names: Sequence[str]
    positional: bool
    returns: Returns

    def __call__(self, job: Job) -> Outcome:
        try:
            returned = self.objective(present(dict(job.design), self.names, self.positional))
        except Exception as error:
            return failure_from(error)
        try:
            return self.returns.read(returned)
        except InputError as error:
            return failure(str(error), blame=Blame.CODE)
