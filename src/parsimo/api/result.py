"""What a study has found."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parsimo.analysis.advice import Advice
from parsimo.analysis.answer import Answer
from parsimo.analysis.calibration import Calibration
from parsimo.analysis.convergence import trace
from parsimo.analysis.model import FittedModel
from parsimo.analysis.noise import plain_estimates
from parsimo.analysis.remarks import about_yield
from parsimo.common.text import counted
from parsimo.common.types import Array
from parsimo.errors import InputError, StudyError, suggest
from parsimo.problem.parts import PARTS, unpacked
from parsimo.problem.problem import Problem
from parsimo.study.costs import cost_of, spelt
from parsimo.study.engine import Engine
from parsimo.study.ranking import Pick
from parsimo.study.snapshot import Account, Snapshot
from parsimo.study.status import Status
from parsimo.study.table import header, rows
from parsimo.study.trial import Trial

if TYPE_CHECKING:
    import pandas
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False)
class Front:
    """The feasible designs that no other beats on every objective, along the first."""

    x: Any  # (k, variables), or a list of k dicts
    fun: Array  # (k, objectives)
    trials: Sequence[Trial]

    def __len__(self) -> int:
        return len(self.trials)


class Result:
    """What a study has found. `minimize`, `run`, `load` and `Study.result` each give one.

    Attributes:
        x: The best feasible design, or else the nearest to feasible. With several objectives, the front's most
            balanced design. After `choose`, the chosen one. None before the first success, and with no goal.
        fun: Its objective: a number, or an array for several. NaN if there is no `x`.
        feasible: Whether `x` meets every constraint, and the `reliability` if there is one.
        best: The `Trial` behind `x`.
        history: All finished trials, by id.
        front: The feasible designs that no other beats, as its `x`, `fun` and `trials`.
        nfev: Calls of the objective that were charged to the budget.
        cost: The same, with the shares of the cheaper versions.
        status: Why the study ended, as a `Status`.
        message: The status and the caveats in words.
        caveats: Sentences on what limits the answer.
        standard_error: With noise, that of `fun`, which is then an estimate of the true value.
        estimates: With noise, the true value and standard error of each goal and constraint.
        claims: Each `Claim` of the latest verification.
        yield_: With scatter, the chance that a copy of `x` meets every constraint.
        yield_losses: With scatter, each variable's share of the loss.
        parts: With `combine`, the array at `x`.
        residuals: Of a fit at `x`: simulated minus measured, divided by the sigma where one is given.
        standard_errors: Those of a fit's variables: an array or a dict, as `x` is.
        intervals: The 95% interval of each of a fit's variables.
        correlations: The correlation matrix of a fit's variables, in their order, as an array.
        forecasts: The `value` and `sd` of each of a fit's other outputs.
        sigmas: The sigmas that a fit has estimated, by output. For `least_squares` the key is "residuals".
        method: The name of the last method that proposed a design.
        scaled: The settings of a paper's method that were scaled to the budget.
        seed: The seed, also if it was drawn.
        diagnostics: What the method recorded: dicts with a `kind`, and `after`, the number of results by then.

    Examples:
        >>> result = parsimo.minimize(lambda x: abs(x["ribs"] - 3), {"ribs": parsimo.Integer(1, 5)}, budget=5)
        >>> result.x, result.fun, result.feasible, len(result.history)
        ({'ribs': 3}, 0.0, True, 5)
    """

    def __init__(
        self, source: Engine | Snapshot, message: str, withheld: str = "", status: Status | None = None
    ) -> None:
        """The source's journal must still be open. An engine's results give no verdict for the reason `withheld`."""
        account = source.account() if isinstance(source, Snapshot) else Account.of(source, withheld)
        self._take_history(account, message, status)
        self.answer = answer = Answer(account)
        problem, pick = account.problem, answer.chosen
        self.best: Trial | None = answer.best
        self.x: Any = pick.trial.x if pick else None
        self.fun: Any = _squeezed(pick.values if pick else [math.nan] * max(len(problem.outputs.goals), 1))
        self.standard_error: Any = _squeezed(pick.errors) if pick and pick.errors else None
        self.estimates, self.claims = plain_estimates(pick), answer.verdicts.claims
        self.feasible = bool(pick and pick.feasible)
        self.front = _front(problem, [] if answer.standing else answer.picks)
        built = pick.yield_ if pick else None
        self.yield_ = built.value if built else None
        self.yield_losses = dict(built.losses) if built else {}
        whole = source.journal.whole
        self.parts = (
            unpacked(whole(pick.trial.record).outputs)
            if pick and PARTS in pick.trial.record.outputs
            else None
        )
        fit = answer.with_fit(whole).fit
        self.residuals = fit.residuals if fit else None
        errors, correlations = _by_variable(problem, fit) if fit else (None, None)
        self.standard_errors: Any = errors
        self.correlations: Any = correlations
        self.intervals: Any = _intervals(problem, fit, self.x) if fit else None
        self.forecasts = {key: each.to_dict() for key, each in fit.forecasts.items()} if fit else None
        self.sigmas = dict(fit.sigmas) if fit else None
        self.caveats = answer.caveats
        said = [message, answer.standing, answer.estimate, *about_yield(pick), *self.caveats]
        self.message = " ".join(filter(None, said))

    def _take_history(self, account: Account, message: str, status: Status | None) -> None:
        """All that takes no time to work out."""
        self._problem, self.diagnostics, self.message = account.problem, account.diagnostics, message
        self._finished = [trial for trial in account.trials if trial.status != "pending"]
        self.history: Sequence[Trial] = self._finished
        self.nfev = sum(trial.is_paid and not trial.level for trial in self._finished)
        self.cost, self.seed = cost_of(self._finished), account.seed
        self.method, self.scaled, _ = account.method_as_run
        self.status = Status.STALE if account.withheld else status or account.status

    @cached_property
    def trace(self) -> Array:
        """After each run of `history`: the best feasible value, or with several goals the front's hypervolume."""
        incumbents = self.answer.ranking.incumbents(self._finished)
        return trace(self._problem.outputs.goals, incumbents, np.arange(1, len(incumbents) + 1))

    @property
    def advice(self) -> Advice:
        """Whether more runs are likely to pay, as `parsimo status` and the report say it."""
        return self.answer.advice

    @cached_property
    def model(self) -> FittedModel:
        """Models of the outputs, to predict with."""
        return FittedModel(self.answer.models)

    def sensitivity(self, *outputs: str) -> dict[str, dict[str, Any]]:
        """Sobol's indices, as `parsimo analyze --json` prints them.

        Args:
            *outputs: The names of the outputs. By default it takes all.
        """
        return self.answer.sensitivity(outputs)

    def to_frame(self) -> "pandas.DataFrame":
        """The history, indexed by id, with the columns of `parsimo export`. Needs pandas."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install pandas") from None
        optional = ["corrections"] * any(each.record.corrections for each in self._finished)
        front = self.answer.front_ids if hasattr(self, "answer") else None
        columns = header(self._problem, optional)
        frame = pandas.DataFrame(rows(self._finished, self._problem, front, optional), columns=columns)
        return frame.set_index(columns[0])

    def plot(self, name: str | None = None) -> "Figure":
        """One of the report's plots, as a Plotly figure.

        Args:
            name: A key of `figures()`. By default it is the front, or with one goal the best value over the runs.
        """
        from parsimo.report.convergence import convergence_figure
        from parsimo.report.front import front_figures
        from parsimo.report.picked import offered
        from parsimo.report.plots import for_plotly

        answer = self.answer
        if name not in (None, "progress") or not answer.problem.outputs.goals:
            if (figure := (figures := self.figures()).get(name or "designs")) is None:
                raise InputError(f"there is no plot {name!r}. {suggest(str(name), figures)}")
            return figure
        if name is None and answer.is_front:
            return for_plotly(
                next(iter(front_figures(answer.problem, offered(answer), answer.full_runs).values()))
            )
        if not answer.picks or (plain := convergence_figure(answer)) is None:
            raise StudyError(f"there is no progress to plot. {answer.standing}")
        return for_plotly(plain)

    def figures(self) -> dict[str, "Figure"]:
        """All the report's plots by name, such as "progress" and "importance: f". It fits the models first."""
        from parsimo.report.content import figures
        from parsimo.report.plots import for_plotly

        with np.errstate(over="ignore", invalid="ignore"):
            return {name: for_plotly(each) for name, each in figures(self.answer).items()}

    def _repr_html_(self) -> str | None:
        from parsimo.report.notebook import as_html

        return as_html(self.answer, self.message) if hasattr(self, "answer") else None

    def report(self, path: str | os.PathLike[str], title: str = "Parsimo study") -> Path:
        """Writes one HTML file that works offline.

        Args:
            path: The file to write. It is also returned.
            title: The page's heading.
        """
        from parsimo.report.page import write_report

        return write_report(self.answer, title, Path(path))

    def __repr__(self) -> str:
        failed = sum(
            trial.status == "failed" for trial in self._finished if trial.is_paid and not trial.level
        )
        with np.printoptions(floatmode="unique", threshold=20, linewidth=90):
            lines = {
                "message": self.message,
                "x": self.x,
                "fun": self.fun if self.standard_error is None else f"{self.fun} ± {self.standard_error}",
                "feasible": self.feasible,
                "nfev": f"{self.nfev} ({failed} failed)" if failed else self.nfev,
            }
            if self._problem.conditions.levels:
                lines["cost"] = spelt(self.cost)
            if self.standard_errors is not None:
                lines["errors"] = self.standard_errors
            if not self._problem.outputs.goals:
                lines = {name: lines[name] for name in ("message", "nfev")}
            if len(self._problem.outputs.goals) > 1:
                lines["front"] = counted(len(self.front), "design")
            return "\n".join(
                f"{name:>8}: " + str(value).replace("\n", "\n" + " " * 10) for name, value in lines.items()
            )


def _by_variable(problem: Problem, fit: Calibration) -> tuple[Array | dict[str, float], Array]:
    """Beside a design that is an array, a fixed variable has an error of 0 and no correlation."""
    if not problem.positional:
        return dict(zip(fit.names, fit.errors.tolist(), strict=True)), fit.correlations
    is_fitted = np.isin(list(problem.space.variables), fit.names)
    errors, correlations = np.zeros(len(is_fitted)), np.eye(len(is_fitted))
    errors[is_fitted], correlations[np.ix_(is_fitted, is_fitted)] = fit.errors, fit.correlations
    return errors, correlations


def _intervals(problem: Problem, fit: Calibration, x: Any) -> Array | dict[str, tuple[float, float]]:
    if not problem.positional:
        return {
            name: (low, high) for name, (low, high) in zip(fit.names, fit.intervals.tolist(), strict=True)
        }
    intervals = np.column_stack([x, x])
    intervals[np.isin(list(problem.space.variables), fit.names)] = fit.intervals
    return intervals


def _squeezed(values: list[float]) -> float | Array:
    return values[0] if len(values) == 1 else np.array(values)


def _front(problem: Problem, picks: list[Pick]) -> Front:
    designs = [pick.trial.x for pick in picks]
    return Front(
        np.reshape(designs, (-1, len(problem.space.variables))) if problem.positional else designs,
        np.reshape([pick.values for pick in picks], (len(picks), len(problem.outputs.goals))),
        [pick.trial for pick in picks],
    )
