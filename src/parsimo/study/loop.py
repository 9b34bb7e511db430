"""The run loop: keeps every worker busy until the budget is spent or there is a reason to stop."""

import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from parsimo.simulation.job import Blame, Job, Outcome
from parsimo.study.engine import Engine
from parsimo.study.folders import set_aside
from parsimo.study.ranking import Leaders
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
        self.running: dict[int, float] = {}  # when each trial in flight began, on the monotonic clock
        self.began = time.monotonic()
        self.leaders = Leaders(len(engine.problem.outputs.goals))
        self.failed = 0
        self._stalled = 0
        self._interrupted = deque(engine.pending)
        self._failures: Counter[int] = Counter()
        self._losses: Counter[int] = Counter()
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
        self._triage.check(at_end=not self._callback_said_stop)
        self.engine.save_diagnostics()
        for watcher in self._watchers:
            watcher.ended(self)

    @property
    def ending(self) -> str:
        if reason := self._early_stop():
            return reason
        return "Every possible design has been tried." if self.engine.exhausted else "The budget is spent."

    def _keep_busy(self) -> None:
        while len(self.running) < self.workers.capacity and not self._early_stop():
            if self.engine.spent + len(self.running) >= self.engine.plan.budget:
                return
            trial = (
                self.engine.pending[self._interrupted.popleft()] if self._interrupted else self.engine.ask()
            )
            if trial is None:
                return
            self._submit(trial)
            self._gather(0)  # a result that is in goes to disk, and to the method, before the next proposal

    def _submit(self, trial: JudgedTrial) -> None:
        folder = self.engine.journal.run_folder(trial.id) if self._folders else None
        if folder and folder.exists():
            set_aside(folder, "attempt")
        self.running[trial.id] = time.monotonic()
        self._show()
        self.workers.submit(Job(trial.id, trial.variables, folder))

    def _show(self) -> None:
        for watcher in self._watchers:
            watcher.waiting(self)

    def _gather(self, timeout: float) -> None:
        finished = []
        for job, outcome in self.workers.collect(timeout):
            del self.running[job.id]
            if self._deserves_another_try(job.id, outcome):
                self._interrupted.append(job.id)
                continue
            attempts = 1 + self._failures.pop(job.id, 0) + self._losses.pop(job.id, 0)
            finished.append(trial := self.engine.tell(job.id, outcome, attempts=attempts))
            self._triage.note(trial, outcome.blame)
        for trial in finished:  # only now, as users' code may raise
            self._count(trial)
            for watcher in self._watchers:
                watcher.finished(self, trial)
            self._call_back(trial)
        if finished:
            self._triage.check()

    def _salvage(self) -> None:
        """Stores the successes that are in already, when the run is cut short."""
        with suppress(Exception):  # what ended the run is the error to report
            while finished := self.workers.collect(0):
                for job, outcome in finished:
                    if outcome.reason is None:
                        self.engine.tell(job.id, outcome)

    def _deserves_another_try(self, id: int, outcome: Outcome) -> bool:
        is_lost = outcome.blame is Blame.LOST
        tries, allowed = (self._losses, MAX_LOSSES) if is_lost else (self._failures, self.controls.retries)
        if outcome.reason is None or tries[id] >= allowed:
            return False
        tries[id] += 1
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

    def _early_stop(self) -> str | None:
        controls, goal = self.controls, self.engine.problem.outputs.goals[0]
        if self._callback_said_stop:
            return "The callback asked to stop."
        if controls.target is not None and any(
            goal.sign * trial.fun <= goal.sign * controls.target for trial in self.leaders.trials
        ):
            return "The target is reached."
        if controls.stall is not None and self._stalled >= controls.stall:
            return f"The last {self._stalled} runs brought no improvement."
        if controls.time_limit is not None and time.monotonic() - self.began >= controls.time_limit:
            return "The time limit is reached."
        return None
