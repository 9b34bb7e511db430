"""The run loop: keeps every worker busy until the budget is spent or there is a reason to stop."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from parsimo.common.text import counted, quoted_end
from parsimo.errors import SetupError
from parsimo.journal.ownership import Stop, stop_request
from parsimo.simulation.job import Blame, Job, Outcome, Simulation
from parsimo.simulation.processes import exit_codes_kept
from parsimo.study.display import run_numbers
from parsimo.study.engine import Engine
from parsimo.study.folders import set_aside
from parsimo.study.judge import Judge
from parsimo.study.provenance.repeat import Verifier
from parsimo.study.provenance.staleness import doubt
from parsimo.study.ranking import Leaders
from parsimo.study.recording import missing_cases
from parsimo.study.screening import spell_rejudged
from parsimo.study.status import Status
from parsimo.study.trial import JudgedTrial
from parsimo.workers.base import Workers

POLL_SECONDS = 0.25
_EDIT_SECONDS = 10.0
_CONTROLS = "controls"  # the folder of the control runs
_UNCERTAIN = "uncertain"  # the inputs of a run that was in flight during an edit


@dataclass(frozen=True, kw_only=True)
class Controls:
    """When to stop before the budget is spent. Runs in flight are then finished, as they are half paid for."""

    target: float | None = None  # a feasible design's goal is this good
    time_limit: float | None = None  # seconds from the start of this run
    stall: int | None = None  # so many runs in a row have brought no improvement
    retries: int = 0  # further attempts at a design that fails
    callback: Callable[[JudgedTrial], object] | None = None  # stops by True or by StopIteration
    edits: Callable[[], list[str]] = list  # what has changed in the simulation's files since the run began
    verifier: Verifier | None = None  # for a study that is stored
    searches: bool = True
    tests: Callable[[], Sequence[JudgedTrial]] | None = (
        None  # gives pending trials, to run when the search has ended
    )


class Watcher:
    """Follows a run. This one does nothing."""

    def finished(self, run: "Run", trial: JudgedTrial) -> None:
        """A result has been stored."""

    def waiting(self, run: "Run") -> None:
        """Called as each run begins, and a few times a second while other processes simulate."""

    def warn(self, text: str) -> None:
        """Something has happened that the user should know."""

    def objection(self, *, at_end: bool) -> str:
        """Why nothing more should be started, and the run end with an error; else empty."""
        return ""

    def ended(self, run: "Run") -> None:
        """The run has come to its end in good order."""


class Run:
    def __init__(self, engine: Engine, workers: Workers, controls: Controls, *watchers: Watcher) -> None:
        self.engine, self.workers, self.controls, self._watchers = engine, workers, controls, watchers
        self._news: list[str] = []  # the judge's, told once the results in hand are stored
        self._judge = Judge(engine, controls.retries, self._news.append, is_timed=workers.has_folders)
        self.running: dict[Simulation, float] = {}  # when each in flight began, on the monotonic clock
        self.began = time.monotonic()
        self.leaders = Leaders(engine.problem)
        self.failed = 0
        self._interrupted: deque[int] = deque()
        self._waiting: deque[Simulation] = deque()  # of the designs that have been begun
        self._arrived: list[tuple[Job, Outcome]] = []  # held on to, as an error may come before the journal
        self.edits: list[str] = []
        self._next_edit_look = 0.0
        self.doubted: list[int] = []  # the trials that were in flight when an edit came to light
        self._callback_said_stop = False
        self._stop: Stop | None = None
        self.tests: list[int] | None = None  # once they have begun
        self._achieved: Status | None = None  # by the search before them
        engine.rejudged.clear()
        finished = (trial for trial in engine.trials.values() if trial.record.told is not None)
        for trial in sorted(finished, key=lambda trial: trial.record.told or 0):
            self._count(trial)

    @exit_codes_kept()
    def to_the_end(self) -> None:
        try:
            self._verify()
            self._take_up()
            while self._stop != "now":
                self._keep_busy()
                if not self.running and self._must_verify():
                    self._verify()
                    continue
                if not self.running and (not self._waiting or self._early_stop()):
                    if self._begin_tests():
                        continue
                    break
                self._gather(POLL_SECONDS)
                self._show()
                if time.monotonic() > self._next_edit_look:  # an edit may be undone before any run ends
                    self._look_for_edits()
            self._salvage()
            if self.controls.verifier and not self.edits:
                self.controls.verifier.recorder.survey(self.engine.tick)
                self._verify()
        except BaseException:
            self._salvage()
            raise
        finally:
            if self._judge.control:
                self.workers.abandon(self._judge.control.id)
            self.workers.close()
        if self._judge.fault:
            raise SetupError(self._judge.fault)
        self._judge.check(at_end=not (self._callback_said_stop or self.edits or self._stop))
        self.engine.save_diagnostics()
        if not self.edits and (objection := self._objection(at_end=not self._stop)):
            raise SetupError(objection)
        if self.engine.problem.noisy and (self._watchers or self.controls.target is not None):
            self.leaders.refresh()
        for watcher in self._watchers:
            watcher.ended(self)

    @property
    def status(self) -> Status:
        """Why it has ended, once `to_the_end` has returned."""
        return (
            self._early_stop()
            or self._achieved
            or (Status.EXHAUSTED if self.engine.exhausted else Status.BUDGET_SPENT)
        )

    @property
    def ending(self) -> str:
        """The status, as a sentence."""
        if (status := self.status) is Status.STALLED:
            return f"The last {self.leaders.stalled} runs brought no improvement."
        return {
            Status.BUDGET_SPENT: "The budget is spent.",
            Status.EXHAUSTED: self.engine.exhaustion,
            Status.TARGET_REACHED: "The target is reached.",
            Status.TIME_LIMIT: "The time limit is reached.",
            Status.CALLBACK: "The callback asked to stop.",
            Status.STOPPED: "It was asked to stop.",
            Status.EDITED: "The simulation was edited.",
            Status.UNFINISHED: self._judge.fault or self._objection(),
        }[status]

    def _must_verify(self) -> bool:
        verifier = self.controls.verifier
        return verifier is not None and verifier.recorder.is_urgent and not (self._stop or self.edits)

    def _verify(self) -> None:
        if self.controls.verifier and not self._stop:
            self.controls.verifier.verify(self.workers, self.controls.retries, self._tell)

    def _begin_tests(self) -> bool:
        is_achieved = (status := self._early_stop()) in (Status.TARGET_REACHED, Status.STALLED)
        if self.controls.tests is None or self.tests is not None or (status and not is_achieved):
            return False
        self._judge.check(at_end=True)
        self._achieved, trials = status, self.controls.tests()
        self.tests = [each.id for each in trials]
        self._interrupted = deque(id for id in self.tests if id in self.engine.pending)
        return True

    def _take_up(self) -> None:
        """What an earlier process has begun is paid for, even if today's bounds or budget would not ask for it."""
        barred: list[int] = []
        for id, trial in sorted(self.engine.pending.items(), key=lambda each: _needs_budget(each[1])):
            due, handles = self._due(trial), self.engine.journal.own_handles(trial.record)
            if begun := [
                each for each in due if self.workers.take_up(self._job(each), handles.get(each.case))
            ]:
                self.running |= dict.fromkeys(begun, self.began)
                self._waiting.extend(each for each in due if each not in begun)
            elif id in self.engine.deferred:
                continue
            elif not trial.can_run:
                barred.append(id)
            elif self.controls.searches:
                self._interrupted.append(id)
        self.engine.postpone(barred)
        if self.running:
            self._tell(f"Taking up {counted(len(self.running), 'simulation')} that had begun before.")

    def _keep_busy(self) -> None:
        self._listen()
        while len(self.running) < self.workers.capacity and not self._judge.is_pausing(self.running):
            if self._must_verify() or not (self._waiting or self._begin_design()):
                return
            self._look_for_edits()
            if self._must_start_nothing():
                return
            self._submit(self._waiting.popleft())
            self._gather(0)  # a result that is in goes to disk, and to the method, before the next proposal
            self._listen()

    def _begin_design(self) -> bool:
        engine = self.engine
        under_way = {each.id for each in (*self.running, self._judge.held) if each} & engine.pending.keys()
        is_free = bool(self._interrupted) and not _needs_budget(engine.pending[self._interrupted[0]])
        may_pay = self.controls.searches and self.tests is None and engine.can_afford(under_way)
        if self._early_stop() or not (is_free or may_pay):
            return False
        if trial := engine.pending[self._interrupted.popleft()] if self._interrupted else engine.ask():
            self._waiting.extend(self._due(trial))
        return trial is not None

    def _due(self, trial: JudgedTrial) -> list[Simulation]:
        cases = missing_cases(trial.record, self.engine.problem.conditions.case_names)
        return [Simulation(trial.id, case) for case in cases]

    def _job(self, simulation: Simulation) -> Job:
        id, case = simulation
        journal, trial = self.engine.journal, self.engine.trials[id]
        folder = journal.run_folder(id, case) if self.workers.has_folders else None
        if folder and journal.folder and simulation == self._judge.control:
            folder = journal.folder / _CONTROLS / f"{id:06}" / case
        return Job(
            id, self.engine.problem.space.stripped(trial.record.design), folder, case, level=trial.level
        )

    def _submit(self, simulation: Simulation) -> None:
        job = replace(self._job(simulation), attempt=self._judge.attempts(simulation))
        if not self.engine.problem.conditions.cost(
            job.level
        ):  # it was taken up, and its level has gone since
            return
        if job.folder and job.folder.exists():
            set_aside(job.folder, "attempt")
        self.running[simulation] = time.monotonic()
        self._show()
        self.workers.submit(job)

    def _listen(self) -> None:
        journal = self.engine.journal
        if journal.folder and (stop := stop_request(journal.folder, journal.mark)) and stop != self._stop:
            self._stop = stop
            if stop == "soon" and self.running:
                self._tell(f"Asked to stop: finishing {counted(len(self.running), 'simulation')} in flight.")

    def _tell(self, news: str) -> None:
        for watcher in self._watchers:
            watcher.warn(news)

    def _look_for_edits(self) -> None:
        self._next_edit_look = time.monotonic() + _EDIT_SECONDS
        verifier = self.controls.verifier
        if not self.edits and (edits := self.controls.edits() or (verifier and verifier.recorder.edits)):
            self.edits = edits
            self.doubted = sorted({each.id for each in self.running if each != self._judge.control})
            doubt(self.engine.journal, self.doubted, f"ran while {edits[0]}")

    def _show(self) -> None:
        for watcher in self._watchers:
            watcher.waiting(self)

    def _gather(self, timeout: float) -> None:
        finished, judge = [], self._judge
        self._arrived = self.workers.collect(timeout)
        for job, outcome in self._arrived:
            simulation = Simulation(job.id, job.case)
            if self.controls.verifier:
                self.controls.verifier.recorder.observe(outcome, self.engine.tick)
            if judge.stands(simulation, outcome):
                trial = self._store(simulation, outcome)
                judge.note(simulation, trial, outcome.blame)
                finished += [trial] if trial else []
            else:
                del self.running[simulation]
        for each in judge.again:
            if each == judge.control:
                self._waiting.appendleft(each)
            elif each.id in self.engine.pending:
                self._waiting.append(each)
        judge.again.clear()
        while self._news:
            self._tell(self._news.pop(0))
        if self.engine.rejudged or self.leaders.problem.noisy != self.engine.problem.noisy:
            self._recount(finished)
        for trial in finished:  # only now, as users' code may raise
            self._count(trial)
            for watcher in self._watchers:
                watcher.finished(self, trial)
            self._call_back(trial)
        if judge.refunds:
            self._refund()
        if finished and not judge.control:
            judge.check()

    def _store(self, simulation: Simulation, outcome: Outcome) -> JudgedTrial | None:
        id, case = simulation
        self._look_for_edits()
        self.running.pop(simulation, None)
        if outcome.reason is not None and outcome.blame is Blame.SETUP and not self.engine.trials[id].is_paid:
            self.engine.discard([each.id for each in self.engine.pending.values() if not each.is_paid])
            raise SetupError(  # as a result, it would refute a claim
                f"{simulation} could not be made: {outcome.reason}{quoted_end(outcome.detail)}\n"
                "Mend the cause and try again; this will not count against any design."
            )
        attempts = max(self._judge.attempts(simulation), 1)
        outcome = replace(outcome, inputs=_UNCERTAIN) if id in self.doubted else outcome
        if trial := self.engine.tell_case(id, case, outcome, attempts):
            # One failed case is enough.
            self._waiting = deque(each for each in self._waiting if each.id != id)
            for other in self.workers.abandon(id):
                del self.running[other]
                self.engine.note_handle(other, None)
        return trial

    def _salvage(self) -> None:
        """Stores the successes that are in already, when the run is cut short."""
        for _ in range(len(self.running)):
            with suppress(BaseException):  # the error that ended the run is the one to report
                if not (more := self.workers.collect(0)):
                    break
                self._arrived += more
        for job, outcome in self._arrived:
            simulation, trial = Simulation(job.id, job.case), self.engine.pending.get(job.id)
            if outcome.reason is None and trial and simulation in self._due(trial):
                with suppress(BaseException):
                    self._store(simulation, outcome)
                with suppress(Exception):
                    if self.engine.pending.get(job.id) is trial:  # the journal has not taken it
                        self.engine.keep_unstored(*simulation, outcome)

    def _refund(self) -> None:
        ids, self._judge.refunds = sorted(set(self._judge.refunds) & self.engine.trials.keys()), []
        self.engine.discard(ids)
        self._recount([])
        self._tell(
            f"That was an outage, so {run_numbers(ids, len(ids))} do{'es' * (len(ids) == 1)} not count."
        )

    def _recount(self, uncounted: list[JudgedTrial]) -> None:
        news = spell_rejudged(trial for trial in self.engine.rejudged if trial not in uncounted)
        self.engine.rejudged.clear()
        self._judge.recount()
        seen, self.leaders, self.failed = self.leaders.seen, Leaders(self.engine.problem), 0
        for trial in seen:
            if trial.id in self.engine.trials:
                self._count(trial)
        for each in news:
            self._tell(each)

    def _count(self, trial: JudgedTrial) -> None:
        self.leaders.admit(trial)
        self.failed += trial.is_paid and not self.engine.plan.is_extra and not trial.is_ok

    def _call_back(self, trial: JudgedTrial) -> None:
        try:
            if self.controls.callback and self.controls.callback(trial):
                self._callback_said_stop = True
        except StopIteration:
            self._callback_said_stop = True

    def _must_start_nothing(self) -> bool:
        limit = self.controls.time_limit
        is_late = limit is not None and time.monotonic() - self.began >= limit
        return bool(self.edits or self._stop or self._judge.fault or is_late)

    def _objection(self, *, at_end: bool = False) -> str:
        return next(filter(None, (watcher.objection(at_end=at_end) for watcher in self._watchers)), "")

    def _early_stop(self) -> Status | None:
        if self.edits:
            return Status.EDITED
        if self._stop:
            return Status.STOPPED
        if self._callback_said_stop:
            return Status.CALLBACK
        if self._judge.fault or self._objection():
            return Status.UNFINISHED
        if self._achievement():
            self.leaders.refresh()  # it must hold of the answer that will be given
            if status := self._achievement():
                return status
        return Status.TIME_LIMIT if self._must_start_nothing() else None

    def _achievement(self) -> Status | None:
        if self.tests is not None or not self.controls.searches:
            return None
        target, stall = self.controls.target, self.controls.stall
        if target is not None and not all(map(self.engine.screening.suspects, self.leaders.reaching(target))):
            return Status.TARGET_REACHED
        return Status.STALLED if stall is not None and self.leaders.stalled >= stall else None


def _needs_budget(trial: JudgedTrial) -> bool:
    """One that has some of its cases in has had its place in the budget."""
    return trial.is_paid and not trial.record.cases
