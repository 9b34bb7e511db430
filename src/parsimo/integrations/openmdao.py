"""Parsimo as the driver of an OpenMDAO problem."""

import hashlib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from numbers import Integral, Number
from typing import Any

import numpy as np
from openmdao.components.exec_comp import ExecComp
from openmdao.core.analysis_error import AnalysisError
from openmdao.core.component import Component
from openmdao.core.driver import Driver, RecordingDebugging
from openmdao.core.implicitcomponent import ImplicitComponent
from openmdao.solvers.nonlinear.nonlinear_runonce import NonlinearRunOnce

from parsimo.api.arguments import make_plan
from parsimo.api.result import Result
from parsimo.api.resuming import open_engine
from parsimo.api.salvage import result_on
from parsimo.api.spec import StudySpec, run_study
from parsimo.common.types import Array
from parsimo.errors import InputError, StudyError
from parsimo.integrations.open_ended import usual_budget
from parsimo.integrations.outputs import bounded, outcome_of
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.problem.space import Space
from parsimo.problem.variables import Integer, Real, Variable
from parsimo.simulation.derivatives import Columns, with_gradients
from parsimo.simulation.job import Job, Outcome, failure
from parsimo.study.agreement import disagreements
from parsimo.study.engine import Engine
from parsimo.study.plan import Plan
from parsimo.study.ranking import best
from parsimo.study.trial import JudgedTrial
from parsimo.workers.base import InlineWorker

__all__ = ["ParsimoDriver"]

_UNBOUNDED = 1e30  # OpenMDAO's own stand-in for infinity
# Shares of an output's typical size, within which a repeat gives the same.
_SOLVED = 1e-3  # far more than a solver's tolerance leaves open
_ROUNDED = 1e-6  # single precision
_EARLY = 5
_ABILITIES = (
    "optimization", "inequality_constraints", "equality_constraints", "two_sided_constraints",
    "multiple_objectives", "integer_design_vars",
)  # fmt: skip
# A driver that claims "gradients" has its model refused or warned of for derivatives that it can do without.
_INABILITIES = ("gradients", "linear_constraints", "simultaneous_derivatives", "distributed_design_vars")


class ParsimoDriver(Driver):  # type: ignore[misc]
    """An OpenMDAO driver. Afterwards its `parsimo_result` is the `Result`, with the whole history.

    Args:
        **options: `budget`, `seed`, `method`, `noisy` and `study` are those of `parsimo.minimize`. `jac` says whether
            to use total derivatives; by default it does if all partials are analytic. A scaled equality must hold
            within `tolerance`.

    Examples:
        >>> import openmdao.api as om
        >>> problem = om.Problem(driver=ParsimoDriver(budget=8, seed=1), reports=False)
        >>> _ = problem.model.add_subsystem("bowl", om.ExecComp("f = (x - 3)**2"), promotes=["*"])
        >>> problem.model.add_design_var("x", lower=0, upper=10)
        >>> problem.model.add_objective("f")
        >>> problem.setup().run_driver().success
        True
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for ability in _ABILITIES:
            self.supports[ability] = True
        for ability in _INABILITIES:
            self.supports[ability] = False
        self.supports._read_only = True
        self.parsimo_result: Result | None = None
        self._standing: dict[str, Any] | None = None  # the design of the model's last run, if that worked
        self._fault = ""  # why its last run failed
        self._columns: Columns | None = None  # of the total derivatives, if they are used

    def _declare_options(self) -> None:
        declare, optional = self.options.declare, partial(self.options.declare, default=None, allow_none=True)
        optional("budget", types=Integral, lower=1, desc="Runs of the model to search with.")
        optional("seed", types=Integral, lower=0, desc="The same seed gives the same designs.")
        declare("method", "auto", desc="A name from `parsimo methods`, or a settings object.")
        declare("noisy", None, types=bool, allow_none=True, desc="The same design may give different values.")
        optional("jac", types=bool, desc="Use total derivatives. By default, if all partials are analytic.")
        optional("study", desc="A folder in which to store the runs, and to resume from.")
        declare("tolerance", 1e-4, types=(int, float), desc="How closely a scaled equality must hold.")

    def _get_name(self) -> str:
        return "Parsimo"

    def run(self) -> bool:
        """Leaves the model at the best design. Returns whether it failed to find a feasible one."""
        self.result.reset()
        self._check_for_missing_objective()
        self._refuse_unsupported()
        options, self._standing, self.parsimo_result = self.options, None, None
        space = Space(dict(self._variables()))
        outputs = [*self._goals(), *self._limits()]
        now = _entries(self._design_now())
        start = make_plan(Problem(space, outputs), "auto", 1, None).nearest_design(space.read(now))
        problem = Problem(space, outputs, start=start, noisy=options["noisy"])
        budget = int(options["budget"] or usual_budget(problem))
        plan = make_plan(problem, options["method"], budget, options["seed"])
        self._columns, self._total_jac = Columns.of(space) if self._uses_totals(plan) else None, None
        engine = open_engine(plan, options["study"], running=True)
        with engine.journal:
            self._refuse_other_model(engine, now)
            spec = StudySpec(engine, nullcontext(InlineWorker(self._simulate_with_totals)))
            try:
                self.parsimo_result = found = run_study(spec, progress=False)
            except BaseException as error:
                self.parsimo_result = result_on(error)
                raise
        if not found.best or found.best.variables == self._standing:
            return not found.feasible
        if differs := self._repeat(engine, engine.trials[found.best.id], _SOLVED):
            message = f"The best design was run once more, and {differs}, so there is no success."
            warnings.warn(message + self._hint(), RuntimeWarning, stacklevel=2)
            return True
        return not found.feasible

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        verdict = {"success": int(not self._fault), "msg": self._fault}
        return super()._get_recorder_metadata(case_name) | verdict

    def _refuse_unsupported(self) -> None:
        """OpenMDAO itself would drop or misplace these without a word."""
        if self._problem().comm.size > 1 and (self.options["seed"] is None or self.options["study"]):
            raise InputError("under MPI every rank must run the same designs: give a seed, and no study")
        for name, meta in (*self._designvars.items(), *self._responses.items()):
            is_variable, indices = meta is self._designvars.get(name), meta["indices"]
            if meta["discrete"] and not is_variable:
                raise InputError(f"{name} is a discrete output; a goal or limit needs a continuous one")
            if meta["discrete"] or meta["distributed"] or indices is None:
                continue
            if indices.as_array().size != meta["size"] or (is_variable and isinstance(indices(), tuple)):
                raise InputError(f"{name} has several dimensions: give its indices with flat_indices=True")
        if self.options["invalid_desvar_behavior"] == "raise":  # otherwise the start is moved into the box
            self._check_for_invalid_desvar_values()

    def _refuse_other_model(self, engine: Engine, design: Mapping[str, Any]) -> None:
        """Stored runs hold only for the model that gave them. Its code and state show only in a repeat."""
        if not self.options["study"]:
            return
        journal, inputs, options = engine.journal, self._inputs(design), self._model_options()
        if successes := [trial for trial in engine.trials.values() if trial.is_ok]:
            if changed := _changed(journal.get("model_inputs", {}), inputs):
                raise self._refusal(f"with another value of {changed}")
            changed = _changed(journal.get("model_options", {}), options)
            cause = f"with another value of {changed}" if changed else "of another model"
            if changed and engine.problem.noisy:  # noise would hide a small effect from a repeat
                raise self._refusal(cause)
            share = _SOLVED if self._iterates() and not changed else _ROUNDED
            picks = best(engine.problem, successes)
            differs = self._repeat(engine, trial := picks[0].trial if picks else successes[0], share)
            if self._fault and trial is not successes[0]:  # a solver may need the guesses of earlier runs
                differs = self._repeat(engine, trial := successes[0], share)
            if differs:
                self._set(design)
                raise self._refusal(
                    f"{cause}: run {trial.id} was repeated, and {differs}", self._hint() * (not changed)
                )
        journal.write(meta={"model_inputs": inputs, "model_options": options})

    def _hint(self) -> str:
        return " If the model is noisy, set noisy=True." * (not self._fault and not self.options["noisy"])

    def _refusal(self, why: str, hint: str = "") -> StudyError:
        return StudyError(
            f"{self.options['study']} holds runs {why}. Restore that to resume, or give another folder as study.{hint}"
        )

    def _inputs(self, design: Mapping[str, Any]) -> dict[str, str]:
        """Digests of the loads, materials and other independent variables."""
        self._set(dict.fromkeys(design, 0))  # `indices` may leave a part of a variable as such an input
        listed = self._problem().list_indep_vars(out_stream=None)
        inputs = _digests({name: meta["val"] for name, meta in listed})
        self._set(design)
        return inputs

    def _model_options(self) -> dict[str, str]:
        systems = self._problem().model.system_iter(include_self=True)
        options = {f"{each.pathname}.{key}": value for each in systems for key, value in each.options.items()}
        return _digests({f"the option {name.lstrip('.')}": value for name, value in options.items()})

    def _iterates(self) -> bool:
        """Whether results depend a little on the guesses that the run before has left."""
        return any(
            isinstance(system, ImplicitComponent)
            or not isinstance(system.nonlinear_solver, NonlinearRunOnce | None)
            for system in self._problem().model.system_iter(include_self=True)
        )

    def _repeat(self, engine: Engine, trial: JudgedTrial, share: float) -> str:
        """Runs a design again. Says how that differed, if it did."""
        again: Mapping[str, Any] = self._simulate(Job(0, trial.variables)).outputs
        if self._fault:
            return f"it failed ({self._fault})"
        successes = [each for each in engine.trials.values() if each.is_ok]
        if engine.problem.noisy:
            now = JudgedTrial(replace(trial.record, outputs=dict(again)), engine.problem, None)
            found = next(disagreements(engine.problem, trial, [now], successes), "")
            return found and f"it gave {found}"
        early = successes[:_EARLY]  # later ones may crowd around a zero
        for name, value in again.items():
            size = np.median([abs(each.numbers[name]) for each in early])
            if abs(value - (then := trial.numbers[name])) > share * max(abs(then), size):
                return f"{name} was {value:.8g}, not {then:.8g}"
        return ""

    def _set(self, design: Mapping[str, Any]) -> None:
        for name, size in self._sizes().items():
            values, meta = np.array([design[each] for each in _names(name, size)]), self._designvars[name]
            if meta["discrete"] and meta["indices"] is not None:
                whole = np.array(self._problem().model._discrete_outputs[meta["source"]], ndmin=1)
                whole[meta["indices"]()] = values
                values = whole
            self._set_design_var(name, values)

    def _design_now(self) -> dict[str, Any]:
        """OpenMDAO ignores the indices of a discrete variable, both in reading and in setting it."""
        values = self.get_design_var_values(driver_scaling=False)
        return values | {
            name: np.atleast_1d(values[name])[meta["indices"]()]
            for name, meta in self._designvars.items()
            if meta["discrete"] and meta["indices"] is not None
        }

    def _sizes(self) -> dict[str, int]:
        """OpenMDAO's own figure is 0 for a discrete variable."""
        return {name: np.size(each) for name, each in self._design_now().items()}

    def _simulate(self, job: Job) -> Outcome:
        self._set(job.design)
        model = self._problem().model
        guesses = model._outputs.asarray(copy=True)
        with RecordingDebugging(self._get_name(), self.iter_count, self):
            self.iter_count += 1
            self._fault = "interrupted"  # the case is recorded however this ends
            try:
                self._run_solve_nonlinear()
                outcome = outcome_of(self._responses_now())
            except AnalysisError as error:
                model._clear_iprint()
                outcome = failure(f"AnalysisError: {error}")
            self._fault = outcome.reason or ""
        self._standing = None if self._fault else dict(job.design)
        if self._fault:
            model._outputs.set_val(guesses)  # solvers start from these, and never recover from a NaN
        return outcome

    def _uses_totals(self, plan: Plan) -> bool:
        """Not by default where they would be zero, or would cost runs of the model that the budget does not count."""
        has_discrete = any(meta["discrete"] for meta in self._designvars.values())
        if self.options["jac"] and has_discrete:
            raise InputError("jac: OpenMDAO gives no total derivatives where a design variable is discrete")
        if self.options["jac"] is not None:
            return bool(self.options["jac"])
        problem, systems = plan.problem, self._problem().model.system_iter(include_self=True)
        is_of_use = plan.method.name == "auto" and len(problem.outputs.goals) == 1 and not problem.noisy
        return is_of_use and not has_discrete and all(map(_is_analytic, systems))

    def _simulate_with_totals(self, job: Job) -> Outcome:
        outcome = self._simulate(job)
        if self._columns is None or outcome.reason is not None:
            return outcome
        return with_gradients(outcome, list(outcome.outputs), self._columns, self._totals)

    def _totals(self) -> Array:
        """In the model's own scale, as the values are: a row for each goal, and then for each limit."""
        responses = [*self._objs, *self._cons]
        totals = self._compute_totals(responses, list(self._designvars), "flat_dict", driver_scaling=False)
        return np.block([[totals[of, wrt] for wrt in self._designvars] for of in responses])

    def _responses_now(self) -> dict[str, Any]:
        goals = self.get_objective_values(driver_scaling=False)
        limits = self.get_constraint_values(driver_scaling=False)
        values = _entries({self._goal_name(name): each for name, each in goals.items()})
        return values | _entries({self._limit_name(name): each for name, each in limits.items()})

    def _variables(self) -> Iterator[tuple[str, Variable]]:
        for name, size in self._sizes().items():
            meta = self._designvars[name] | {"size": size}
            for label, (low, high) in zip(_names(name, size), _sides(meta), strict=True):
                if np.isinf([low, high]).any():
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
            labels = _names(self._limit_name(name), meta["size"])
            widths = self.options["tolerance"] / np.abs(_spread(meta, "total_scaler", 1))
            for label, (low, high), width in zip(labels, _sides(meta), widths.tolist(), strict=True):
                yield bounded(label, low, high, width)

    def _goal_name(self, name: str) -> str:
        """OpenMDAO lets one quantity be a variable, a goal and a limit at once."""
        return f"{name} (goal)" if name in self._designvars else name

    def _limit_name(self, name: str) -> str:
        return f"{name} (limit)" if name in self._designvars or name in self._objs else name


def _is_analytic(system: Any) -> bool:
    """Whether it has partial derivatives, and approximates none; or else needs none."""
    if not isinstance(system, Component):
        return not system._owns_approx_jac
    declared = system._declared_partials_patterns.values()
    if any(each.get("method") in ("fd", "cs") for each in declared):
        return False
    return bool(
        declared or system.matrix_free or isinstance(system, ExecComp) or not system._var_rel_names["input"]
    )


def _digests(values: Mapping[str, Any]) -> dict[str, str]:
    """Of those that are numbers or text, or made of these."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(key): plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        return np.asarray(value).tolist() if isinstance(value, np.ndarray | Number | str) else None

    return {name: hashlib.sha256(repr(plain(value)).encode()).hexdigest() for name, value in values.items()}


def _changed(before: Mapping[str, str], now: Mapping[str, str]) -> str:
    return ", ".join([name for name, digest in now.items() if before.get(name, digest) != digest][:10])


def _spread(meta: Mapping[str, Any], key: str, default: float) -> Array:
    given = meta.get(key)
    return np.broadcast_to(np.ravel(default if given is None else given).astype(float), meta["size"])


def _sides(meta: Mapping[str, Any]) -> list[list[Any]]:
    """The least and the most that each entry may be; infinite where that is open."""
    lower, upper, equals = (_spread(meta, key, np.inf) for key in ("lower", "upper", "equals"))
    sides = np.where(np.abs(equals) < _UNBOUNDED, equals, [lower, upper]).T
    return np.where(np.abs(sides) < _UNBOUNDED, sides, [-np.inf, np.inf]).tolist()


def _names(name: str, size: int) -> list[str]:
    return [name] if size == 1 else [f"{name}[{index}]" for index in range(size)]


def _entries(arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {
        label: value
        for name, array in arrays.items()
        for label, value in zip(_names(name, np.size(array)), np.ravel(array).tolist(), strict=True)
    }
