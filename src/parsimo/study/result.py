"""What a study has found."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsimo._types import Array
from parsimo.problem.problem import Problem
from parsimo.study.ranking import Pick, best, compromise
from parsimo.study.trial import Trial


@dataclass(frozen=True, eq=False)
class Front:
    """The feasible designs that no other beats on every objective, along the first."""

    x: Any  # (k, variables), or a list of k dicts
    fun: Array  # (k, objectives)
    trials: Sequence[Trial]

    def __len__(self) -> int:
        return len(self.trials)


class Result:
    """With several objectives, `x` and `fun` are the front's most balanced design."""

    def __init__(
        self, problem: Problem, trials: Iterable[Trial], message: str, diagnostics: list[dict[str, Any]]
    ) -> None:
        self._problem = problem
        self.history: Sequence[Trial] = [trial for trial in trials if trial.status != "pending"]
        self.diagnostics = diagnostics
        self.nfev = sum(trial._is_paid for trial in self.history)
        self._picks = best(problem, self.history)
        pick = compromise(problem, self._picks) if self._picks else None
        self.best: Trial | None = pick.trial if pick else None
        self.x: Any = pick.trial.x if pick else None
        self.fun: Any = _squeezed(pick.values if pick else [math.nan] * len(problem.outputs.goals))
        self.standard_error: Any = _squeezed(pick.errors) if pick and pick.errors else None
        self.feasible = bool(pick and pick.trial.feasible)
        self.front = _front(problem, self._picks if self.feasible else [])
        self.message = f"{message} {shortfall(self._picks)}".strip()

    def __repr__(self) -> str:
        failed = sum(trial.status == "failed" for trial in self.history if trial._is_paid)
        with np.printoptions(precision=6, threshold=20, linewidth=90):
            rows = {
                "message": self.message,
                "x": self.x,
                "fun": self.fun if self.standard_error is None else f"{self.fun} ± {self.standard_error}",
                "feasible": self.feasible,
                "nfev": f"{self.nfev} ({failed} failed)" if failed else self.nfev,
            }
            if len(self._problem.outputs.goals) > 1:
                rows["front"] = f"{len(self.front)} designs"
            return "\n".join(
                f"{name:>8}: " + str(value).replace("\n", "\n" + " " * 10) for name, value in rows.items()
            )


def shortfall(picks: list[Pick]) -> str:
    """A plain statement that there is no feasible design; empty if there is one."""
    if not picks:
        return "No design within the bounds and rules has been simulated successfully."
    trial = picks[0].trial
    broken = [f"{limit} (it is {trial.outputs[limit.name]:.6g})" for limit in trial._broken_limits()]
    return f"No feasible design was found. The nearest breaks {', '.join(broken)}." if broken else ""


def _squeezed(values: list[float]) -> float | Array:
    return values[0] if len(values) == 1 else np.array(values)


def _front(problem: Problem, picks: list[Pick]) -> Front:
    designs = [pick.trial.x for pick in picks]
    return Front(
        np.reshape(designs, (-1, len(problem.space.variables))) if problem.positional else designs,
        np.reshape([pick.values for pick in picks], (-1, len(problem.outputs.goals))),
        [pick.trial for pick in picks],
    )
