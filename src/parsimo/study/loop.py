"""The run loop: keeps every worker busy until the budget is spent or there is a reason to stop."""

import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from parsimo.simulation.job import Blame, Job, Outcome
from parsimo.study.changes import UNCERTAIN, doubt
from parsimo.study.engine import Engine
from parsimo.study.folders import set_aside
from parsimo.study.ranking import Leaders
from parsimo.study.recording import missing_cases
from parsimo.study.triage import Triage
from parsimo.study.trial import JudgedTrial
from parsimo.workers.base import Workers

POLL_SECONDS = 0.25
MAX_LOSSES = 3  # a design that loses more workers than this is probably what kills them


@dataclass(frozen=True, kw_only=True)
class Controls:
    """When to stop before the budget is spent. Runs in flight are then finished, as they are half paid for."""

    target: float | None = None  # a feasible design's goal is this good
    time_limit: float | None = None  # seconds from the start of this run
    stall: int | None = None  # so many runs in a row have brought no improvement
    retries: int = 0  # further attempts at a design that fails
    callback: Callable[[JudgedTrial], object] | None = (
        None  # stops by returning True or raising StopIteration
    )
    edits: Callable[[], list[str]] = list  # what has changed in the simulation's files since the run began


class Simulation(NamedTuple):
    """Of one design in one case."""

    id: int
    case: str


class Watcher:
    """Follows a run. This one does nothing."""

    def finished(self, run: "Run", trial: JudgedTrial) -> None:
        """A result has been stored."""

    def waiting(self, run: "Run") -> None:
        """Called as each run begins, and a few times a second while other processes simulate."""

    def ended(self, run: "Run") -> None:
        """The run has come to its end in good order."""


class Run:
    def __init__(
        self, engine: Engine, workers: Workers, controls: Controls, *watchers: Watcher, folders: bool = False
    ) -> None:
        """With `folders`, each run is given one to work in."""
        self._folders = folders
        self.engine, self.workers, self.controls, self._watchers = engine, workers, controls, watchers
        self._triage = Triage(engine)
        engine.discard([id for id, trial in engine.pending.items() if not trial.allowed])
        self.running: dict[Simulation, float] = {}  # when each in flight began, on the monotonic clock
        self.began = time.monotonic()
        self.leaders = Leaders(len(engine.problem.outputs.goals))
        self.failed = 0
        self._stalled = 0
        self._interrupted = deque(engine.pending)
        self._waiting: deque[Simulation] = deque()  # of the designs that have been begun
        self._failures: Counter[Simulation] = Counter()
        self._losses: Counter[Simulation] = Counter()
        self.edits: list[str] = []
        self.doubted: list[int] = []  # the trials that were in flight when an edit came to light
        self._callback_said_stop = False
        finished = (trial for trial in engine.trials.values() if trial.record.told is not None)
        for trial in sorted(finished, key=lambda trial: trial.record.told or 0):
            self._count(trial)

    def to_the_end(self) -> None:
        try:
            while True:
                self._keep_busy()
                if not self.running:
                    break
                self._gather(POLL_SECONDS)
                self._show()
        except BaseException:
            self._salvage()
            raise
        finally:
            self.workers.close()
        self._triage.check(at_end=not self._callback_said_stop and not self.edits)
        self.engine.save_diagnostics()
        for watcher in self._watchers:
            watcher.ended(self)

    @property
    def ending(self) -> str:
        if reason := self._early_stop():
            return reason
        return self.engine.exhaustion if self.engine.exhausted else "The budget is spent."

    def _keep_busy(self) -> None:
        while len(self.running) < self.workers.capacity and (self._waiting or self._begin_design()):
            self._look_for_edits()
            if self._must_start_nothing():
                return
            self._submit(self._waiting.popleft())
            self._gather(0)  # a result that is in goes to disk, and to the method, before the next proposal

    def _begin_design(self) -> bool:
        engine = self.engine
        under_way = {each.id for each in self.running if each.id in engine.pending}
        if self._early_stop() or engine.spent + len(under_way) >= engine.plan.budget:
            return False
        if trial := engine.pending[self._interrupted.popleft()] if self._interrupted else engine.ask():
            cases = missing_cases(trial.record, engine.problem.conditions.case_names)
            self._waiting.extend(Simulation(trial.id, case) for case in cases)
        return trial is not None

    def _submit(self, simulation: Simulation) -> None:
        id, case = simulation
        folder = self.engine.journal.run_folder(id, case) if self._folders else None
        if folder and folder.exists():
            set_aside(folder, "attempt")
        self.running[simulation] = time.monotonic()
        self._show()
        self.workers.submit(Job(id, self.engine.pending[id].variables, folder, case))

    def _look_for_edits(self) -> None:
        if not self.edits and (edits := self.controls.edits()):
            self.edits, self.doubted = edits, sorted({each.id for each in self.running})
            doubt(self.engine.journal, self.doubted, f"ran while {edits[0]}")

    def _show(self) -> None:
        for watcher in self._watchers:
            watcher.waiting(self)

    def _gather(self, timeout: float) -> None:
        finished = []
        for job, outcome in self.workers.collect(timeout):
            simulation = Simulation(job.id, job.case)
            if self._deserves_another_try(simulation, outcome):
                del self.running[simulation]
                self._waiting.append(simulation)
            elif trial := self._store(simulation, outcome):
                finished.append(trial)
                self._triage.note(trial, outcome.blame)
        for trial in finished:  # only now, as users' code may raise
            self._count(trial)
            for watcher in self._watchers:
                watcher.finished(self, trial)
            self._call_back(trial)
        if finished:
            self._triage.check()

    def _store(self, simulation: Simulation, outcome: Outcome) -> JudgedTrial | None:
        id, case = simulation
        self._look_for_edits()
        del self.running[simulation]
        attempts = 1 + self._failures.pop(simulation, 0) + self._losses.pop(simulation, 0)
        outcome = replace(outcome, inputs=UNCERTAIN) if id in self.doubted else outcome
        if trial := self.engine.tell_case(id, case, outcome, attempts):
            # One failed case is enough.
            self._waiting = deque(each for each in self._waiting if each.id != id)
        return trial

    def _salvage(self) -> None:
        """Stores the successes that are in already, when the run is cut short."""
        with suppress(Exception):  # what ended the run is the error to report
            while finished := self.workers.collect(0):
                for job, outcome in finished:
                    if outcome.reason is None:
                        self._store(Simulation(job.id, job.case), outcome)

    def _deserves_another_try(self, simulation: Simulation, outcome: Outcome) -> bool:
        is_lost = outcome.blame is Blame.LOST
        tries, allowed = (self._losses, MAX_LOSSES) if is_lost else (self._failures, self.controls.retries)
        if outcome.reason is None or tries[simulation] >= allowed or simulation.id not in self.engine.pending:
            return False
        tries[simulation] += 1
        return True

    def _count(self, trial: JudgedTrial) -> None:
        improved = self.leaders.admit(trial)
        if trial.is_paid:
            self.failed += not trial.is_ok
            self._stalled = 0 if improved or not self.leaders.trials else self._stalled + 1

    def _call_back(self, trial: JudgedTrial) -> None:
        try:
            if self.controls.callback and self.controls.callback(trial):
                self._callback_said_stop = True
        except StopIteration:
            self._callback_said_stop = True

    def _must_start_nothing(self) -> bool:
        limit = self.controls.time_limit
        return bool(self.edits) or (limit is not None and time.monotonic() - self.began >= limit)

    def _early_stop(self) -> str | None:
        controls, goal = self.controls, self.engine.problem.outputs.goals[0]
        if self.edits:
            return "The simulation was edited."
        if self._callback_said_stop:
            return "The callback asked to stop."
        if controls.target is not None and any(
            goal.sign * trial.fun <= goal.sign * controls.target for trial in self.leaders.trials
        ):
            return "The target is reached."
        if controls.stall is not None and self._stalled >= controls.stall:
            return f"The last {self._stalled} runs brought no improvement."
        return "The time limit is reached." if self._must_start_nothing() else None
