"""Parsimo as the driver of an OpenMDAO problem."""

import hashlib
import warnings
from collections.abc import Iterator, Mapping
from numbers import Integral, Number
from typing import Any

import numpy as np
from openmdao.core.analysis_error import AnalysisError
from openmdao.core.driver import Driver, RecordingDebugging

from parsimo.api.arguments import open_engine
from parsimo.api.result import Result
from parsimo.api.salvage import Salvage
from parsimo.common.types import Array
from parsimo.errors import InputError, StudyError
from parsimo.integrations.open_ended import usual_budget
from parsimo.journal.record import Status
from parsimo.methods.registry import resolve
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.problem.space import Space
from parsimo.problem.variables import Integer, Real, Variable
from parsimo.simulation.job import Job, Outcome, failure
from parsimo.study.engine import Engine
from parsimo.study.loop import Controls, Run
from parsimo.study.plan import Plan
from parsimo.workers.base import InlineWorker

__all__ = ["ParsimoDriver"]

_UNBOUNDED = 1e30  # OpenMDAO's own stand-in for infinity
_SAME = 1e-3  # of an output's typical size; far more than a solver's tolerance leaves open
_EARLY = 5


class ParsimoDriver(Driver):  # type: ignore[misc]
    """Use as `problem.driver = ParsimoDriver(budget=100)`. Afterwards `parsimo_result` has the whole history."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for ability in (
            "optimization", "inequality_constraints", "equality_constraints", "two_sided_constraints",
            "multiple_objectives", "integer_design_vars",
        ):  # fmt: skip
            self.supports[ability] = True
        for ability in (
            "gradients",
            "linear_constraints",
            "simultaneous_derivatives",
            "distributed_design_vars",
        ):
            self.supports[ability] = False
        self.supports._read_only = True
        self.parsimo_result: Result | None = None
        self._standing: dict[str, Any] | None = (
            None  # the design that the model was last run at, with success
        )
        self._fault = ""  # why its last run failed

    def _declare_options(self) -> None:
        declare = self.options.declare
        declare(
            "budget", None, types=Integral, lower=1, allow_none=True, desc="Runs of the model to search with."
        )
        declare(
            "seed",
            None,
            types=Integral,
            lower=0,
            allow_none=True,
            desc="The same seed gives the same designs.",
        )
        declare("method", "auto", desc="A name from `parsimo methods`, or a settings object.")
        declare("noisy", False, types=bool, desc="The same design may give different values.")
        declare(
            "study", None, allow_none=True, desc="A folder in which to store the runs, and to resume from."
        )
        declare("tolerance", 1e-4, types=(int, float), desc="How closely a scaled equality must hold.")

    def _get_name(self) -> str:
        return "Parsimo"

    def run(self) -> bool:
        """Leaves the model at the best design. Returns whether it failed to find a feasible one."""
        self.result.reset()
        self._check_for_missing_objective()
        options, self._standing = self.options, None
        space = Space(dict(self._variables()))
        outputs = [*self._goals(), *self._limits()]
        now = _entries(self.get_design_var_values(driver_scaling=False))
        plan = Plan(Problem(space, outputs), resolve("auto"), 1, None)
        problem = Problem(space, outputs, start=plan.nearest_design(space.read(now)), noisy=options["noisy"])
        budget = int(options["budget"] or usual_budget(problem))
        engine = open_engine(
            Plan(problem, resolve(options["method"]), budget, options["seed"]), options["study"], running=True
        )
        salvage = Salvage(engine)
        try:
            with salvage:
                self._refuse_other_inputs(engine, now)
                run = Run(engine, salvage.watching(InlineWorker(self._simulate)), Controls())
                run.to_the_end()
                self.parsimo_result = found = Result(engine, run.ending)
        except BaseException:
            self.parsimo_result = salvage.result
            raise
        if found.best and found.best.variables != self._standing and (doubt := self._return_to(found)):
            warnings.warn(f"The best design was run once more, and {doubt}", RuntimeWarning, stacklevel=2)
            return True
        return not found.feasible

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        return super()._get_recorder_metadata(case_name) | {
            "success": int(not self._fault),
            "msg": self._fault,
        }

    def _refuse_other_inputs(self, engine: Engine, design: Mapping[str, Any]) -> None:
        """Stored runs hold only for the loads, materials and other independent variables that they had."""
        self._set(
            dict.fromkeys(design, 0)
        )  # `indices` may leave a part of a design variable as such an input
        inputs = {
            name: hashlib.sha256(repr(np.asarray(meta["val"]).tolist()).encode()).hexdigest()
            for name, meta in self._problem().list_indep_vars(out_stream=None)
            if isinstance(meta["val"], np.ndarray | Number | str)
        }
        self._set(design)
        before = engine.journal.get("model_inputs", {})
        changed = [name for name, digest in inputs.items() if before.get(name, digest) != digest]
        if changed and any(record.status is Status.OK for record in engine.journal.records()):
            raise StudyError(
                f"{self.options['study']} holds runs with another value of {', '.join(changed[:10])}. "
                "Restore that to resume, or give another folder as study."
            )
        engine.journal.write(meta={"model_inputs": inputs})

    def _return_to(self, found: Result) -> str:
        """Runs the best design again. Says how that differed, if it did."""
        assert found.best
        stored: Mapping[str, Any] = found.best.outputs
        again: Mapping[str, Any] = self._simulate(Job(0, found.best.variables)).outputs
        if self._fault:
            return f"failed, so the model's outputs are not its own: {self._fault}"
        for name, value in {} if self.options["noisy"] else again.items():
            if abs(value - (then := stored[name])) > _SAME * max(abs(then), _size(found, name)):
                return (
                    f"{name} was {value:.6g}, not {then:.6g}. If the model was edited, give another folder as "
                    "study; if it is noisy, set noisy=True."
                )
        return ""

    def _set(self, design: Mapping[str, Any]) -> None:
        for name, size in self._sizes().items():
            self._set_design_var(name, np.array([design[each] for each in _names(name, size)]))

    def _sizes(self) -> dict[str, int]:
        """OpenMDAO's own figure is 0 for a discrete variable."""
        return {
            name: np.size(each) for name, each in self.get_design_var_values(driver_scaling=False).items()
        }

    def _simulate(self, job: Job) -> Outcome:
        self._set(job.design)
        model = self._problem().model
        guesses = model._outputs.asarray(copy=True)
        with RecordingDebugging(self._get_name(), self.iter_count, self):
            self.iter_count += 1
            self._fault = "interrupted"  # the case is recorded however this ends
            try:
                self._run_solve_nonlinear()
                values = self._responses_now()
                self._fault = next(
                    (f"{name} is not finite" for name in values if not np.isfinite(values[name])), ""
                )
            except AnalysisError as error:
                model._clear_iprint()
                self._fault = f"AnalysisError: {error}"
        self._standing = None if self._fault else dict(job.design)
        if not self._fault:
            return Outcome(values)
        model._outputs.set_val(guesses)  # solvers start from these, and never recover from a NaN
        return failure(self._fault)

    def _responses_now(self) -> dict[str, Any]:
        goals, limits = (
            self.get_objective_values(driver_scaling=False),
            self.get_constraint_values(driver_scaling=False),
        )
        values = _entries({self._goal_name(name): each for name, each in goals.items()})
        return values | _entries({self._limit_name(name): each for name, each in limits.items()})

    def _variables(self) -> Iterator[tuple[str, Variable]]:
        for name, size in self._sizes().items():
            meta = self._designvars[name] | {"size": size}
            lows, highs = _spread(meta, "lower", -np.inf), _spread(meta, "upper", np.inf)
            for label, low, high in zip(_names(name, size), lows.tolist(), highs.tolist(), strict=True):
                if max(abs(low), abs(high)) >= _UNBOUNDED:
                    raise InputError(
                        f"Parsimo searches a box: give the design variable {label} lower and upper"
                    )
                yield label, Integer(low, high) if meta["discrete"] else Real(low, high)

    def _goals(self) -> Iterator[Output]:
        """A negative scaler is OpenMDAO's way to maximize."""
        for name, meta in self._objs.items():
            labels, scalers = _names(self._goal_name(name), meta["size"]), _spread(meta, "total_scaler", 1)
            for label, scaler in zip(labels, scalers, strict=True):
                yield Output(label, goal="maximize" if scaler < 0 else "minimize")

    def _limits(self) -> Iterator[Output]:
        for name, meta in self._cons.items():
            sides = [_spread(meta, key, np.inf).tolist() for key in ("lower", "upper", "equals")]
            widths = self.options["tolerance"] / np.abs(_spread(meta, "total_scaler", 1))
            for label, width, *bounds in zip(
                _names(self._limit_name(name), meta["size"]), widths.tolist(), *sides, strict=True
            ):
                low, high, equals = (each if abs(each) < _UNBOUNDED else None for each in bounds)
                equals = low if equals is None and low == high else equals
                yield (
                    Output(label, min=low, max=high)
                    if equals is None
                    else Output(label, equals=equals, tolerance=width)
                )

    def _goal_name(self, name: str) -> str:
        """OpenMDAO lets one quantity be a variable, a goal and a limit at once."""
        return f"{name} (goal)" if name in self._designvars else name

    def _limit_name(self, name: str) -> str:
        return f"{name} (limit)" if name in self._designvars or name in self._objs else name


def _size(found: Result, output: str) -> float:
    """Among the first runs, as the later ones may crowd around a zero."""
    early: list[Any] = [each.outputs[output] for each in found.history if each.status == "ok"][:_EARLY]
    return float(np.median(np.abs(early)))


def _spread(meta: Mapping[str, Any], key: str, default: float) -> Array:
    given = meta.get(key)
    return np.broadcast_to(np.ravel(default if given is None else given).astype(float), meta["size"])


def _names(name: str, size: int) -> list[str]:
    return [name] if size == 1 else [f"{name}[{index}]" for index in range(size)]


def _entries(arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {
        label: value
        for name, array in arrays.items()
        for label, value in zip(_names(name, np.size(array)), np.ravel(array).tolist(), strict=True)
    }
