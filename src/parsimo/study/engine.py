"""Ask and tell over a journal. Whatever happens is on disk before anyone acts on it."""

import secrets
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from parsimo.errors import InputError, StudyError
from parsimo.journal.record import Origin, Record, Status
from parsimo.journal.storage import Journal
from parsimo.problem.variables import Design
from parsimo.search.admissible import is_enumerable
from parsimo.simulation.job import Job, Outcome
from parsimo.study.changes import is_partly_in
from parsimo.study.costs import DIGITS, is_spent
from parsimo.study.discarded import mark_discarded
from parsimo.study.folders import set_aside
from parsimo.study.plan import Plan
from parsimo.study.proposer import Choice, NoDesignLeft, Proposer
from parsimo.study.recording import finished, like, missing_cases, with_case, with_handle
from parsimo.study.ruled_out import store_ruled_out
from parsimo.study.screening import Screening
from parsimo.study.trial import JudgedTrial
from parsimo.workers.tracking import Handle


class Engine:
    def __init__(self, plan: Plan, journal: Journal) -> None:
        self.plan, self.problem, self.journal = plan, plan.problem, journal
        self.trials: dict[int, JudgedTrial] = {}  # all but the discarded, by id
        self.pending: dict[int, JudgedTrial] = {}
        self.spent: float = 0  # the cost of the finished trials
        self.exhausted = False  # no untried design is left
        self._last_id = self._tick = 0
        self._proposer: Proposer | None = None
        self._last_diagnostics: list[dict[str, Any]] | None = None
        for record in journal.records():
            self._note(self._judged(record))
        store_ruled_out(journal, self.problem, self.trials.values())
        self.screening = Screening(self.problem, self.trials.values())
        self.rejudged: list[JudgedTrial] = []  # earlier trials that a sentinel has failed, or no longer does
        self.seed = journal.get("seed", secrets.randbits(32)) if plan.seed is None else plan.seed
        self.method: str = journal.get("method", plan.method.name)  # the last that has proposed a design
        journal.write(meta={"budget": plan.budget, "seed": self.seed, "method": self.method})
        self.revised_after: int = journal.get("revised_after", 0)
        self._start_is_due = self.problem.start is not None and not self._has_tried_start()

    @property
    def tick(self) -> int:
        """Of the last ask or tell."""
        return self._tick

    @property
    def can_ask(self) -> bool:
        return self.can_afford(self.pending) and not self.exhausted

    def can_afford(self, under_way: Iterable[int]) -> bool:
        """Whether the budget has room for a full run, beside these pending trials."""
        return not is_spent(self.spent + sum(self.pending[id].cost for id in under_way), self.plan.budget)

    @property
    def exhaustion(self) -> str:
        """Why no design is left. Only a space that can be listed is known to be used up."""
        if is_enumerable(self.problem.space.levels):
            return "Every possible design has been tried."
        if self.problem.rules:
            return (
                "No further design that obeys the rules was found, though there may be some. A rule is easier to "
                "meet if it varies smoothly with the variables, or is built into them."
            )
        return "No design that has not been tried was found."

    def ask(self, *, insist: bool = False) -> JudgedTrial | None:
        """The next trial; None if there is none, or for now while the method waits, unless we `insist`."""
        if not self.can_ask:
            return None
        id, tick = self._last_id + 1, self._tick + 1
        with self._method_in_step() as proposer:
            try:
                choice = self._choose(proposer, id, tick, insist or not self.pending)
            except NoDesignLeft:
                self.exhausted, self._proposer = True, None
                return None
            if choice is None:
                return None
            trial = self._hand_out(proposer, *choice)
            self._start_is_due = False
            return trial

    def follow(self, design: Design, phase: str = "given") -> JudgedTrial:
        """Takes a design that the caller chose as a pending trial, without disturbing the method."""
        with self._method_in_step() as proposer:
            return self._hand_out(proposer, Origin.FILLER, Choice(design, phase))

    def tell(
        self, id: int, outcome: Outcome, *, attempts: int = 1, design: Design | None = None
    ) -> JudgedTrial:
        """`design` is what was really run, if not quite what was asked for."""
        if id not in self.pending:
            fault = "already has its result" if id in self.trials else "was never asked for"
            if id not in self.trials and id in range(1, self._last_id + 1):
                fault = "was discarded. To record its result all the same, import it with its design"
            waiting = ", ".join(map(str, list(self.pending)[:20])) or "none"
            raise InputError(f"trial {id!r} {fault}. Pending: {waiting}")
        old = self.pending[id].record
        record = finished(old, outcome, self._tick + 1, attempts)
        if today := self.problem.conditions.case_settings:
            told = {case: today[case] for case in missing_cases(old, today)}
            record = replace(record, case_settings={**(old.case_settings or {}), **told})
        if design is not None:
            record = replace(record, design=record.design | design)
        return self._store(record)

    def tell_case(self, id: int, case: str, outcome: Outcome, attempts: int = 1) -> JudgedTrial | None:
        """Stores one simulation. Returns its trial, if that is finished by it."""
        before, cases = self.trials[id].record, self.problem.conditions.case_names
        trial = self._store(with_case(before, case, outcome, cases, self._tick + 1, attempts))
        return trial if trial.record.told != before.told else None

    def forget_handle(self, id: int, case: str) -> None:
        self._store(with_handle(self.trials[id].record, case, None))

    def note_handle(self, job: Job, handle: Handle) -> None:
        self._store(
            with_handle(self.trials[job.id].record, job.case, {**handle, "study": self.journal.identity})
        )

    def correct(self, id: int, outcome: Outcome) -> JudgedTrial:
        """Replaces a finished trial's result. The old one stays in the journal, as a discarded trial."""
        old = self.journal.whole(self.trials[id].record)
        aside = replace(old, id=self._last_id + 1, status=Status.DISCARDED)
        self._rewrite([aside, finished(old, outcome, self._tick + 1, old.attempts)])
        return self.trials[id]

    def add(self, results: Iterable[tuple[Design, Outcome, str | None]]) -> list[JudgedTrial]:
        """Takes results from elsewhere, all or none, each with its level. They cost no budget."""
        records = []
        for count, (design, outcome, level) in enumerate(results, 1):
            id, tick = self._last_id + count, self._tick + count
            record = self._record(id, tick, Origin.IMPORTED, Choice(design, "imported", level))
            records.append(self._vetted(replace(finished(record, outcome, tick, 0), finished=None)))
        if records:
            self._rewrite(records)
            store_ruled_out(self.journal, self.problem, self.trials.values())
            self._start_is_due = self._start_is_due and not self._has_tried_start()
        return [self.trials[record.id] for record in records]

    def discard(self, ids: Collection[int]) -> None:
        """Sets trials aside: they stay in the journal, but count neither as spent nor as known."""
        if unknown := [id for id in ids if id not in self.trials]:
            raise InputError(f"there is no trial {unknown[0]!r}; nothing was discarded")
        if records := [replace(self.trials[id].record, status=Status.DISCARDED) for id in ids]:
            for id in ids:
                mark_discarded(self.trials[id].folder)
            self._rewrite(records)
            self._start_is_due = self.problem.start is not None and not self._has_tried_start()

    def postpone(self, ids: Collection[int]) -> None:
        """Of pending trials that cannot be run today. One that is partly in waits for an edit that allows it again."""
        self.discard([id for id in ids if not is_partly_in(self.journal, self.trials[id].record)])
        for id in ids:
            self.pending.pop(id, None)

    def save_diagnostics(self) -> None:
        """They otherwise wait for the next proposal."""
        if self._proposer and any(unsaved := self._proposer.take_unsaved()):
            self.journal.write([], *unsaved)

    def diagnostics(self) -> list[dict[str, Any]]:
        if self._last_diagnostics is not None:
            return self._last_diagnostics
        self.save_diagnostics()
        return self.journal.diagnostics()

    def freeze(self) -> None:
        """Lets results be read after the journal is closed."""
        with suppress(StudyError):  # another writer may have taken over
            self._last_diagnostics = self.diagnostics()

    def _store(self, record: Record) -> JudgedTrial:
        is_news = record.id in self.pending and record.status is not Status.PENDING
        self.journal.write([record := self._vetted(record)])
        trial = self._note(self._judged(record))
        if is_news:
            self._reconsider(self.screening.add(trial))
        elif record.status is Status.OK:  # it replaces a trial that was screened
            self._screen_anew()
        if self._proposer and is_news:
            with self._method_in_step() as proposer:
                proposer.tell(trial, self._tick)
        return trial

    def _screen_anew(self) -> None:
        before = {trial: trial.has_sentinel for trial in self.trials.values()}
        self.screening = Screening(self.problem, self.trials.values())
        self._reconsider([trial for trial, had in before.items() if trial.has_sentinel != had])

    def _reconsider(self, rejudged: list[JudgedTrial]) -> None:
        """The method was told otherwise of these trials, so it is resumed from the journal."""
        if rejudged:
            self.save_diagnostics()
            self._proposer = None
            self.rejudged += rejudged

    def _vetted(self, record: Record) -> Record:
        """A run that stops short has fewer residuals, which must not pass for a better fit."""
        if record.status is not Status.OK or not (keys := self.problem.outputs.counted):
            return record
        alike = (
            each.record
            for each in self.trials.values()
            if each.is_ok and each.record.fidelity == record.fidelity
        )
        first = next(alike, record)
        return like(self.journal.whole(record), self.journal.whole(first), keys)

    def _hand_out(self, proposer: Proposer, origin: Origin, choice: Choice) -> JudgedTrial:
        id, tick = self._last_id + 1, self._tick + 1
        record = replace(self._record(id, tick, origin, choice), started=time.time())
        proposer.hand_out(trial := self._judged(record), tick)
        if origin is Origin.METHOD and self.method != self.plan.method.name:
            self.method = self.plan.method.name
            self.journal.write(meta={"method": self.method})
        self.journal.write([record], *proposer.take_unsaved())
        return self._note(trial)

    def _record(self, id: int, tick: int, origin: Origin, choice: Choice) -> Record:
        """Of a new trial."""
        if (folder := self.journal.run_folder(id)) and folder.exists():  # an older journal was put back
            set_aside(folder, "attempt")
        conditions = self.problem.conditions
        return Record(
            id=id,
            design=choice.design,
            origin=origin,
            phase=choice.phase,
            asked=tick,
            fidelity=choice.level or conditions.truth,
            level_settings=conditions.of_level(choice.level) or None,
            case_settings=conditions.case_settings or None,
        )

    def _rewrite(self, records: list[Record]) -> None:
        """Changes the past, so the method starts again from the history."""
        self.journal.write(records, {"checkpoint": None})
        self._proposer = None
        are_new = self.trials.keys().isdisjoint(record.id for record in records)
        trials = [self._note(self._judged(record)) for record in records]
        if are_new:
            self._reconsider([each for trial in trials for each in self.screening.add(trial)])
        else:
            self._screen_anew()

    def _choose(self, proposer: Proposer, id: int, tick: int, insist: bool) -> tuple[Origin, Choice] | None:
        start = self.problem.start
        if start is not None and self._start_is_due:
            design = (
                start if self.problem.allows(start) else proposer.admit(self.problem.space.encode(start), id)
            )
            return Origin.START, Choice(design, "start")
        if not self.problem.space.free:
            return Origin.FILLER, Choice(proposer.admit(np.empty(0), id), "only design")
        if proposal := proposer.propose(id, tick):
            return Origin.METHOD, proposal
        return (Origin.FILLER, Choice(proposer.fill(id), "filler")) if insist else None

    def _has_tried_start(self) -> bool:
        start = self.problem.start
        is_exact = start is not None and self.problem.allows(start)
        return any(
            trial.variables == start if is_exact else trial.record.origin is Origin.START
            for trial in self.trials.values()
            if trial.level is None
        )

    @contextmanager
    def _method_in_step(self) -> Iterator[Proposer]:
        try:
            if self._proposer is None:
                self._proposer = Proposer(
                    self.problem, self.plan.method, self.plan.budget, self.seed, self.journal.whole
                )
                self._proposer.resume(self.trials.values(), self.journal.get("checkpoint"))
            yield self._proposer
        except BaseException:  # stopped half-way, as by Ctrl-C: the next call resumes it from the journal
            self._proposer = None
            raise

    def _judged(self, record: Record) -> JudgedTrial:
        whole = self.journal.whole(record) if record.status is Status.OK else record
        return JudgedTrial(whole, self.problem, self.journal.folder).lightened()

    def _note(self, trial: JudgedTrial) -> JudgedTrial:
        record = trial.record
        if (before := self.trials.get(record.id)) and before.record.status is not Status.PENDING:
            self.spent = round(self.spent - before.cost, DIGITS)
        self.pending.pop(record.id, None)
        if record.status is Status.DISCARDED:
            self.trials.pop(record.id, None)
        elif record.status is Status.PENDING:
            self.trials[record.id] = self.pending[record.id] = trial
        else:
            self.trials[record.id] = trial
            self.spent = round(self.spent + trial.cost, DIGITS)
        self._last_id = max(self._last_id, record.id)
        self._tick = max(self._tick, record.asked, record.told or 0)
        return trial
