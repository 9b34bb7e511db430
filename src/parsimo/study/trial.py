"""A stored trial, judged by the problem as it stands today."""

import math
from collections.abc import Callable, Collection, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from parsimo.common.types import Array
from parsimo.journal.record import Origin, Record, TrialStatus
from parsimo.journal.storage import run_folder
from parsimo.problem.chain_rule import linearize
from parsimo.problem.curves import Curve, Reading
from parsimo.problem.gradients import has_gradients
from parsimo.problem.history import Evaluation
from parsimo.problem.measurements import MISFIT
from parsimo.problem.outputs import Limit, Valuation
from parsimo.problem.problem import Problem
from parsimo.problem.space import Space
from parsimo.problem.task import Linearization, Parts
from parsimo.problem.variables import Design
from parsimo.simulation.extents import extent_of
from parsimo.simulation.job import KeyRange
from parsimo.study.reach import reaches, short_of

_SKETCH_POINTS = 300
_NO_EXTENTS: Mapping[str, KeyRange] = {}  # shared, as a long history has many trials
_NO_LENGTHS: Mapping[str, int] = {}

Whole: TypeAlias = Callable[[Record], Record]  # fetches a record's curves


class Trial:
    """One design and what became of it. `Study.ask` gives one, and `Result.history` has all that are finished.

    Examples:
        >>> study = parsimo.Study({"t": (1, 9)}, budget=5, x0={"t": 2})
        >>> trial = study.ask()
        >>> trial.id, trial.x, trial.status
        (1, {'t': 2.0}, 'pending')
        >>> study.tell(trial.id, 7.5).fun
        7.5
    """

    __slots__ = ("_allowed", "_problem", "_reason", "_record", "_study_folder", "_values")

    def __init__(self, record: Record, problem: Problem, study_folder: Path | None) -> None:
        self._record, self._problem, self._study_folder = record, problem, study_folder
        self._allowed, self._reason = _is_allowed(record, problem), record.reason
        self._values = Valuation.as_stored({} if record.status is TrialStatus.OK else record.outputs)

    @property
    def id(self) -> int:
        """Its number in the study, from 1."""
        return self._record.id

    @property
    def x(self) -> Any:
        """The design as the objective takes it: an array, or a dict by name."""
        return self._problem.present(self._record.design)

    @property
    def variables(self) -> Design:
        """The design by name, with an entry for each element of an array. An absent variable is None."""
        return {name: self._record.design.get(name) for name in self._problem.space.variables}

    @property
    def outputs(self) -> dict[str, float | None]:
        """The outputs by name. One that has no value is None."""
        return {name: self._values.numbers.get(name) for name in self._problem.outputs.columns}

    @property
    def status(self) -> str:
        """One of "ok", "failed" and "pending"."""
        return (TrialStatus.FAILED if self._reason is not None else self._record.status).value

    @property
    def fun(self) -> Any:
        """The objective: a number, or an array for several. NaN unless the status is "ok".

        In a study with no goal, the outputs that have no limit stand in for it.
        """
        outputs = self._problem.outputs
        shown = outputs.goals or [each for each in outputs.by_name.values() if not each.is_judged]
        values = [self._value(each.name) for each in shown]
        return values[0] if len(values) == 1 else np.array(values)

    @property
    def constraints(self) -> Array:
        """Met where <= 0. NaN unless the status is "ok"."""
        return np.array([self._excess(limit) for limit in self._problem.outputs.limits])

    @property
    def feasible(self) -> bool:
        """It was simulated in full fidelity, lies within the bounds and rules, and meets every limit."""
        is_full = self.fidelity == self._problem.conditions.truth
        return self.status == "ok" and self._allowed and is_full and not (self.constraints > 0).any()

    @property
    def fidelity(self) -> str | None:
        """The level at which it is simulated, in a study that has several."""
        return self._record.fidelity or self._problem.conditions.truth

    @property
    def reason(self) -> str | None:
        """Why it failed."""
        return self._reason

    @property
    def detail(self) -> str:
        """A failure's traceback, or the end of the simulator's messages."""
        return self._record.detail

    @property
    def notes(self) -> str:
        """The experimenter's, from a sheet or from `tell`."""
        return self._record.notes or ""

    @property
    def phase(self) -> str:
        """Why it was tried: "start", "imported", or the step of the method that proposed it."""
        return self._record.phase

    @property
    def seconds(self) -> float | None:
        """How long its simulation took, if that is known."""
        return sum(end - start for start, end in spans) if (spans := self._record.spans) else None

    @property
    def folder(self) -> Path | None:
        """The run's folder, if it has one."""
        folder = self._study_folder and run_folder(self._study_folder, self.id)
        return folder if folder and folder.is_dir() else None

    def __repr__(self) -> str:
        with np.printoptions(floatmode="unique"):
            ends = {"ok": f", fun={self.fun!r}", "failed": f", reason={self.reason!r}"}
            return f"Trial(id={self.id}, status={self.status!r}, x={self.x!r}{ends.get(self.status, '')})"

    def _value(self, name: str) -> float:
        return self._values.numbers.get(name, math.nan) if self.status == "ok" else math.nan

    def _excess(self, limit: Limit) -> float:
        return limit.excess(self._values.against(limit)) if self.status == "ok" else math.nan


class JudgedTrial(Trial):
    """A trial as Parsimo's own code sees it. Users are promised only what `Trial` has."""

    __slots__ = ("_own_reason", "extents", "has_sentinel", "lengths", "level")

    def __init__(self, record: Record, problem: Problem, study_folder: Path | None) -> None:
        """The `record` of a success must have its curves."""
        # Its fidelity, if that is not the costliest. Such a trial guides the search, and is no part of the answer.
        self.level = None if record.fidelity == problem.conditions.truth else record.fidelity
        super().__init__(record, problem, study_folder)
        self.extents: Mapping[str, KeyRange] = _NO_EXTENTS  # by key, of a run that ended well
        self.has_sentinel = False
        if record.status is TrialStatus.OK:
            self.extents = _extents(record)
            self._values = (
                problem.outputs.evaluate_censored(record.readings, self.setting, record.censored)
                if record.censored
                else problem.outputs.evaluate(record.readings, self.setting)
            )
            if lacking := self.lacking:
                self._reason = f"has no value for {lacking[0]}"
            elif short := self._short_of_given_end():
                self._reason = short
            elif undefined := [name for name in problem.outputs.judged if name not in self.numbers]:
                self._reason = self.faults[undefined[0]]
        counted = problem.outputs.counted if self.is_ok else ()
        self.lengths = {key: len(self.curves.get(key, [0])) for key in counted} or _NO_LENGTHS
        self._own_reason = self._reason  # it holds whatever other trials show

    @property
    def record(self) -> Record:
        return self._record

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def numbers(self) -> Mapping[str, float]:
        """The outputs that have a value."""
        return self._values.numbers

    @property
    def curves(self) -> Mapping[str, Curve]:
        """Only sketches, once the trial is `lightened`."""
        return self._values.curves

    @property
    def readings(self) -> dict[str, Reading | None]:
        """Every output, as a curve if it is one."""
        return {name: self.curves.get(name, value) for name, value in self.outputs.items()}

    @property
    def as_told(self) -> dict[str, Reading | str | None]:
        """As `readings`, but with `<0.05` and the like in place of the numbers that stand for them."""
        readings, censored = self.readings, self._record.censored or {}
        return {key: censored.get(key, each) for key, each in readings.items()}

    def settles(self, limit: Limit) -> bool:
        return self._values.settles(limit)

    @property
    def faults(self) -> Mapping[str, str]:
        """Why a formula has no value."""
        return self._values.faults

    @property
    def lacking(self) -> list[str]:
        """What the goals and limits need, and a run that succeeded did not record."""
        needed = self._problem.outputs.required if self._record.status is TrialStatus.OK else ()
        return [name for name in needed if name not in self._record.outputs]

    def lightened(self) -> Self:
        """Lets go of the curves, which a long history has no room for."""
        self._record = self._record.without_curves()
        if self.curves:
            sketches = {key: curve.sketch(_SKETCH_POINTS) for key, curve in self.curves.items()}
            self._values = replace(self._values, curves=sketches)
        return self

    def under(self, problem: Problem) -> Self:
        """As a variant of its problem judges it, which has other limits or given values."""
        other = copy(self)
        other._problem, other._allowed = problem, _is_allowed(self._record, problem)
        return other

    def given(self, key: str) -> Reading | None:
        """What the simulation gave for an output, if it ended well."""
        if self._record.status is not TrialStatus.OK:
            return None
        return self._values.curves.get(key, self._values.numbers.get(key))

    def part(self, key: str) -> Reading | None:
        """As `given`, but of a misfit its residuals, as far as the sketches of its curves show them."""
        if key != MISFIT or not self._problem.outputs.formulas.matched:
            return self.given(key)
        stored = {key: each for key in self._problem.outputs.stored if (each := self.given(key)) is not None}
        return self._problem.combiner.parts(stored, self.setting).get(MISFIT)

    @property
    def has_crashed(self) -> bool:
        """It has failed, and not just for lack of an output that the study has gained since."""
        return self.status == "failed" and (self.has_sentinel or not self.lacking)

    def screen(self, sentinel: str | None, early_end: str | None) -> None:
        """Fails it for one of these reasons, or takes that back."""
        self._reason, self.has_sentinel = sentinel or self._own_reason or early_end, sentinel is not None

    @property
    def is_screened_out(self) -> bool:
        """It has failed only by what the other trials show."""
        return self._reason != self._own_reason

    def against(self, limit: Limit) -> float:
        """The value, of all cases and points, that decides whether a limit is met."""
        return self._values.against(limit)

    @property
    def allowed(self) -> bool:
        """It lies within the bounds and the rules."""
        return self._allowed

    @property
    def is_ok(self) -> bool:
        return self._record.status is TrialStatus.OK and self._reason is None

    @property
    def is_paid(self) -> bool:
        return self._record.origin not in (Origin.IMPORTED, Origin.VERIFY, Origin.USER)

    @property
    def is_imported(self) -> bool:
        return self._record.origin is Origin.IMPORTED

    @property
    def can_run(self) -> bool:
        """Today's bounds, rules and levels would let it be proposed."""
        problem = self._problem
        design = self._record.design | problem.space.given  # it keeps its own given values
        is_copy = self._record.origin is Origin.VERIFY and problem.encloses(design)
        return (self._allowed or is_copy or problem.allows(design)) and problem.conditions.cost(
            self.level
        ) > 0

    @property
    def cost(self) -> float:
        return self._problem.conditions.cost(self.level) if self.is_paid else 0

    def parts(self, whole: Whole) -> Parts:
        return self._problem.combiner.parts(whole(self._record).readings, self.setting)

    def linearized(self, whole: Whole, dropped: Collection[str] = ()) -> Linearization:
        return linearize(self._problem, whole(self._record).readings, self.setting, dropped)

    @property
    def excesses(self) -> Array:
        """The constraints as methods see them."""
        return np.array([self._excess(limit) for limit in self._problem.outputs.constraints])

    def minimized(self) -> list[float]:
        return [goal.sign * self._value(goal.name) for goal in self._problem.outputs.goals]

    def broken_limits(self) -> list[Limit]:
        return [limit for limit in self._problem.outputs.limits if self._excess(limit) > 0]

    def evaluation(self, whole: Whole, space: Space) -> Evaluation | None:
        """The finished trial as methods see it; None if it has no place in their `space`."""
        x = space.encode(self._record.design)
        if not np.isfinite(x).all() or self.lacking:
            return None
        explores = self.is_ok and not self._problem.outputs.goals
        outputs = np.array(list(self.outputs.values()), dtype=float) if explores else None
        values, parts = np.array(self.minimized()), partial(self.parts, whole)
        slopes = (
            partial(self.linearized, whole) if self.is_ok and has_gradients(self._record.outputs) else None
        )
        return Evaluation(self.id, x, values, self.excesses, self._allowed, outputs, parts, slopes)

    def _short_of_given_end(self) -> str | None:
        """A number that was imported or told is taken as it is."""
        for key, end in self._problem.outputs.ends.items():
            curve, extent = self.curves.get(key), self.extents.get(key)
            if extent is None and curve is not None:
                extent = extent_of(Curve(curve.y, curve.x))
            if extent and not reaches(extent, end):
                return short_of(key, extent, end, is_given=True)
            if extent is None and self._record.worker and not self.is_imported:
                return (
                    f"{key} has ends, but how far it ran is not known. It needs rows with an abscissa, or with "
                    "numbers in their first column. For an older run, try parsimo reread"
                )
        return None

    @property
    def setting(self) -> Design:
        """The design, with the columns of its catalogues and the values of a cheaper level."""
        level, design = self.level, self._problem.space.described(self._record.design)
        if level in self._problem.conditions.levels:
            return design | self._problem.conditions.of_level(level)
        return design if level is None else {**design, **(self._record.level_settings or {})}


def _is_allowed(record: Record, problem: Problem) -> bool:
    """What was asked for may have been run between the steps of a grid."""
    if problem.allows(record.design):
        return True
    asked = record.planned and record.planned | problem.space.given
    return bool(asked and problem.allows(asked) and problem.encloses(record.design))


def _extents(record: Record) -> Mapping[str, KeyRange]:
    """As its readers saw them, or else as its curves show."""
    stored = record.extents or _NO_EXTENTS
    found = {
        key: own for key, each in record.outputs.items() if key not in stored and (own := extent_of(each))
    }
    return {**stored, **found} if found else stored
