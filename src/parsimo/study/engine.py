"""Ask and tell over a journal. Whatever happens is on disk before anyone acts on it."""

import secrets
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from parsimo.errors import InputError, StudyError
from parsimo.journal.record import Origin, Record, TrialStatus
from parsimo.journal.storage import Journal
from parsimo.problem.conditions import qualified
from parsimo.problem.gradients import has_gradients
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Design, Value
from parsimo.problem.variants import widened
from parsimo.search.admissible import is_enumerable
from parsimo.simulation.job import Job, Outcome, Simulation
from parsimo.study import probes
from parsimo.study.carrying import case_of
from parsimo.study.changes import is_partly_in
from parsimo.study.costs import DIGITS, is_spent
from parsimo.study.ends import PROBE
from parsimo.study.folders import mark_discarded, set_aside
from parsimo.study.layouts import Layouts
from parsimo.study.plan import Plan
from parsimo.study.proposer import Candidate, NoDesignLeft, Proposer
from parsimo.study.recording import (
    as_run,
    corrections,
    finished,
    missing_cases,
    with_case,
    with_handle,
    with_part,
    with_told_cases,
)
from parsimo.study.repeats import Repeats, as_searched, with_noise_found
from parsimo.study.ruled_out import store_ruled_out
from parsimo.study.scaling import scaled_method
from parsimo.study.screening import Screening
from parsimo.study.trial import JudgedTrial
from parsimo.workers.tracking import Handle


class Engine:
    def __init__(self, plan: Plan, journal: Journal) -> None:
        self.plan, self.problem, self.journal = plan, plan.problem, journal
        self.trials: dict[int, JudgedTrial] = {}  # all but the discarded, by id
        self.pending: dict[int, JudgedTrial] = {}
        self._spent: float = 0  # the cost of the finished trials
        self._uncounted = journal.last_id() * plan.is_extra  # the trials up to this id cost nothing
        self.deferred = set[int]()
        self.exhausted = False  # no untried design is left
        self._last_id = self.tick = 0  # the tick is that of the last ask or tell
        self._proposer: Proposer | None = None
        self._diagnostics: list[dict[str, Any]] = []
        for record in journal.records():
            self._note(self._judged(record))
        store_ruled_out(journal, self.problem, self.trials.values())
        self.screening = Screening(self.problem, self.trials.values())
        self.problem = with_noise_found(plan.problem, self.trials.values())
        self._repeats = Repeats(plan, self.trials.values())
        self.rejudged: list[JudgedTrial] = []  # earlier trials that a later one has failed, or no longer does
        self.seed = journal.get("seed", secrets.randbits(32)) if plan.seed is None else plan.seed
        self.method: str = journal.get("method", plan.method.name)  # the last that has proposed a design
        self._layouts = Layouts(journal, self.problem)
        self._layouts.keep_those_of(each.record for each in self.trials.values())
        settings = {"budget": plan.budget, "seed": self.seed, "method": self.method}
        journal.write(
            meta=({"seed": self.seed} if plan.is_extra else settings) | self._layouts.take_unsaved()
        )
        # Pending trials that are not run: they wait for a case that was added, or for the study's own search.
        self.deferred = self.pending.keys() & (self.pending if plan.is_extra else journal.get("deferred", ()))
        self.sweeps: dict[str, list[Value]] = journal.get("sweeps", {})
        self.scaling: dict[str, Any] | None = journal.get("scaling")
        self.revised_after: int = journal.get("revised_after", 0)
        self.ended: str | None = journal.get("status")  # when it was last run to its end
        self.verifications: list[dict[str, Any]] = journal.get("verifications", [])
        self.chosen: list[int] = journal.get("chosen", [])  # the runs that the user has chosen, in that order
        self._may_lack_start = True  # it takes a pass over all trials to know

    @property
    def spent(self) -> float:
        """The cost of the finished trials, and of those that were finished until a case was added."""
        return self._spent + self._cost_of(self.deferred)

    def can_afford(self, under_way: Iterable[int]) -> bool:
        """Whether the budget has room for a full run, beside these pending trials."""
        return not is_spent(self._spent + self._cost_of({*under_way, *self.deferred}), self.plan.budget)

    def _cost_of(self, pending: Iterable[int]) -> float:
        return sum(self._cost(self.pending[id]) for id in pending)

    def _cost(self, trial: JudgedTrial) -> float:
        if not self.plan.is_extra:
            return trial.cost
        return self.problem.conditions.cost(trial.level) * (trial.id > self._uncounted)

    def adopt(self, problem: Problem) -> None:
        """Goes on with a variant of its problem, which has other given values."""
        self.save_diagnostics()
        self.plan, self._proposer, self.exhausted = replace(self.plan, problem=problem), None, False
        self.journal.write(meta={"problem": problem.to_plain()})
        for id, trial in self.trials.items():
            self.trials[id] = trial.under(problem)
        self.pending = {id: self.trials[id] for id in self.pending}
        self.problem = with_noise_found(problem, self.trials.values())
        self._repeats = Repeats(self.plan, self.trials.values())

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
        if self.exhausted or not self.can_afford(self.pending):
            return None
        with self._method_in_step() as proposer:
            try:
                candidate = self._choose(proposer, insist)
            except NoDesignLeft:
                self.exhausted, self._proposer = True, None
                return None
            return None if candidate is None else self._hand_out(proposer, candidate)

    def follow(self, design: Design, phase: str = "given") -> JudgedTrial:
        """Takes a design that the caller chose as a pending trial, without disturbing the method."""
        with self._method_in_step() as proposer:
            return self._hand_out(proposer, Candidate(design, phase, origin=Origin.FILLER))

    def hand_out_free(
        self,
        designs: Sequence[Design],
        phase: str,
        origin: Origin,
        claims: Callable[[list[int]], dict[str, Any]] | None = None,
    ) -> list[JudgedTrial]:
        """Pending trials outside the budget, stored together with any `claims` that are made for their ids."""
        candidates = (Candidate(design, phase, origin=origin) for design in designs)
        records = [self._new_record(each, count) for count, each in enumerate(candidates, 1)]
        records = [replace(each, started=time.time()) for each in records]
        self.save_diagnostics()
        made = [claims([each.id for each in records])] if claims else []
        self.store_verifications([*self.verifications, *made], records)
        self._proposer = None  # it is resumed from the journal, if the search goes on
        return self._enter(records)

    def choose(self, id: int | None) -> None:
        """None takes every choice back."""
        chosen = [] if id is None else [*(each for each in self.chosen if each != id), id]
        self.journal.write(meta={"chosen": chosen})
        self.chosen = chosen

    def store_verifications(
        self, verifications: list[dict[str, Any]], records: Sequence[Record] = ()
    ) -> None:
        self.journal.write(records, {"verifications": verifications})
        self.verifications = verifications

    def awaited(self, id: int) -> JudgedTrial:
        """The pending trial with this id."""
        if id not in self.pending:
            fault = "already has its result" if id in self.trials else "was never asked for"
            if id not in self.trials and id in range(1, self._last_id + 1):
                fault = "was discarded. To record its result all the same, import it with its design"
            waiting = ", ".join(map(str, list(self.pending)[:20])) or "none"
            raise InputError(f"trial {id!r} {fault}. Pending: {waiting}")
        return self.pending[id]

    def tell(
        self, id: int, outcome: Outcome, *, design: Design | None = None, is_part: bool = False
    ) -> JudgedTrial:
        """`design` is what was really run, if not quite what was asked for. After a part, the trial stays pending."""
        record, today = self.awaited(id).record, self.problem.conditions.case_settings
        begun = {case_of(key, today) for key in record.outputs}
        told = {case: today[case] for case in missing_cases(record, today) if case not in begun}
        settings = {**(record.case_settings or {}), **told} or None
        record = replace(as_run(record, design and self._complete(record, design)), case_settings=settings)
        if not is_part:
            return self._store(finished(record, outcome, self.tick + 1, 1))
        keys = {name: self.problem.outputs.keys[name] for name in self.problem.outputs.measured}
        return self._store(with_told_cases(with_part(record, outcome), keys, self.problem.conditions.cases))

    def tell_case(self, id: int, case: str, outcome: Outcome, attempts: int = 1) -> JudgedTrial | None:
        """Stores one simulation. Returns its trial, if that is finished by it."""
        before, cases = self.trials[id].record, self.problem.conditions.case_names
        outcome = self._layouts.vetted(before, case, outcome)
        if any(qualified(name, case) in before.outputs for name in outcome.outputs):  # they were told by hand
            self._rewrite([self._superseded(before)])
        trial = self._store(with_case(before, case, outcome, cases, self.tick + 1, attempts))
        return trial if trial.record.told != before.told else None

    def keep_unstored(self, id: int, case: str, outcome: Outcome) -> None:
        """Of a simulation that the journal has refused, so that the last answer of this process still has it."""
        before, cases = self.journal.whole(self.trials[id].record), self.problem.conditions.case_names
        outcome = self._layouts.vetted(before, case, outcome)
        record = with_case(before, case, outcome, cases, self.tick + 1, 1)
        self._note(JudgedTrial(record, self.problem, self.journal.folder))

    def note_handle(self, run: Job | Simulation, handle: Handle | None) -> None:
        """Stores how to find a run that outlives this process, or with None that it is over."""
        marked = None if handle is None else {**handle, "study": self.journal.identity}
        self._store(with_handle(self.trials[run.id].record, run.case, marked))

    def corrected(self, id: int, outcome: Outcome, design: Design | None = None) -> Record:
        """What `correct` would store: another result, or for a pending trial some other values."""
        old = self.journal.whole(self.trials[id].record)
        if id in self.pending:
            new = with_part(old, outcome)
        else:
            new = replace(finished(old, outcome, old.told or 0, old.attempts), finished=old.finished)
        new = as_run(new, design and self._complete(old, design))
        return replace(new, corrections=[*(old.corrections or ()), *corrections(old, new)] or None)

    def correct(self, id: int, outcome: Outcome, design: Design | None = None) -> JudgedTrial:
        old, new = self.journal.whole(self.trials[id].record), self.corrected(id, outcome, design)
        if replace(new, notes=old.notes, corrections=old.corrections) == old:
            return self._store(new)
        return self._rewrite([*[self._superseded(old)] * (new.corrections != old.corrections), new])[-1]

    def add(self, results: Iterable[tuple[Design, Outcome, str | None]]) -> list[JudgedTrial]:
        """Takes results from elsewhere, all or none, each with its level. They cost no budget."""
        records = []
        for count, (design, outcome, level) in enumerate(results, 1):
            record = self._new_record(Candidate(design, "imported", level, Origin.IMPORTED), count)
            records.append(replace(finished(record, outcome, record.asked, 0), finished=None))
        trials = self._rewrite(records)
        store_ruled_out(self.journal, self.problem, self.trials.values())
        return trials

    def discard(self, ids: Collection[int]) -> None:
        """Sets trials aside: they stay in the journal, but count neither as spent nor as known."""
        if unknown := [id for id in ids if id not in self.trials]:
            raise InputError(f"there is no trial {unknown[0]!r}; nothing was discarded")
        for folder in filter(None, (self.trials[id].folder for id in ids)):
            mark_discarded(folder)
        self._rewrite([replace(self.trials[id].record, status=TrialStatus.DISCARDED) for id in ids])
        self._layouts.keep_those_of(each.record for each in self.trials.values())
        self._may_lack_start = True

    def postpone(self, ids: Collection[int]) -> None:
        """Of pending trials that cannot be run today. One that is partly in waits for an edit that allows it again."""
        self.discard([id for id in ids if not is_partly_in(self.journal, self.trials[id].record)])
        for id in ids:
            self.pending.pop(id, None)
            self.deferred.discard(id)

    def save_diagnostics(self) -> None:
        """They otherwise wait for the next proposal."""
        if self._proposer and any(unsaved := self._proposer.take_unsaved()):
            self.journal.write([], *unsaved)

    def diagnostics(self) -> list[dict[str, Any]]:
        """As they were last read, if the journal is closed, full or in another writer's hands."""
        with suppress(StudyError):
            self.save_diagnostics()
        with suppress(StudyError):
            self._diagnostics = self.journal.diagnostics()
        return self._diagnostics

    def _store(self, record: Record) -> JudgedTrial:
        is_result = record.id in self.pending and record.status is not TrialStatus.PENDING
        self.journal.write([record], self._layouts.take_unsaved())
        (trial,) = self._enter([record])
        if self._proposer and record.planned and not self._proposer.has_place_for(trial):
            self.save_diagnostics()
            self._proposer = None  # a given variable was measured, and the search is to model it
        if self._proposer and is_result:
            with self._method_in_step() as proposer:
                proposer.tell(trial, self.tick)
        return trial

    def _rewrite(self, records: list[Record]) -> list[JudgedTrial]:
        """Changes the past, so the method starts again from the history."""
        if records:
            self.journal.write(records, {"checkpoint": None})
            self._proposer = None
        return self._enter(records)

    def _enter(self, records: list[Record]) -> list[JudgedTrial]:
        """Takes stored records into memory, and screens them."""
        replaced = (self.trials[each.id].record for each in records if each.id in self.trials)
        if must_recount := any(each.status is TrialStatus.OK for each in replaced):
            self.screening = Screening(self.problem)
        trials = [self._note(self._judged(record)) for record in records]
        counted = self.trials.values() if must_recount else trials
        is_changed = self.screening.count(counted) or must_recount
        self.screening.judge(trials)
        if is_changed and (rejudged := self.screening.judge(self.trials.values())):
            self.save_diagnostics()
            self._proposer = None  # it was told otherwise of these, so it is resumed from the journal
            self.rejudged += rejudged
        if must_recount or any(each.origin is not Origin.METHOD for each in records):
            before, self.problem = self.problem, with_noise_found(self.plan.problem, self.trials.values())
            if self.problem.noisy != before.noisy:
                self.save_diagnostics()
                self._proposer = None
        return trials

    def _complete(self, record: Record, used: Design) -> Design:
        """A setting that was not as asked may give or take the variables that depend on it."""
        space = self.problem.space
        return space.described(space.read(space.stripped(record.design) | used))

    def _superseded(self, record: Record) -> Record:
        """A discarded copy, by which values that are replaced stay in the journal."""
        whole = self.journal.whole(record)
        return replace(whole, id=self._last_id + 1, status=TrialStatus.DISCARDED, handles=None)

    def _hand_out(self, proposer: Proposer, candidate: Candidate) -> JudgedTrial:
        candidate = candidate._replace(origin=Origin.USER) if self.plan.is_extra else candidate
        record = replace(self._new_record(candidate), started=time.time())
        proposer.hand_out(trial := self._judged(record), record.asked)
        if candidate.origin is Origin.METHOD and self.method != self.plan.method.name:
            self.method = self.plan.method.name
            self.journal.write(meta={"method": self.method})
        self.journal.write([record], *proposer.take_unsaved())
        return self._note(trial)

    def _new_record(self, candidate: Candidate, ahead: int = 1) -> Record:
        id, conditions = self._last_id + ahead, self.problem.conditions
        if (folder := self.journal.run_folder(id)) and folder.exists():  # an older journal was put back
            set_aside(folder, "attempt")
        return Record(
            id=id,
            design=self.problem.space.described(candidate.design),
            origin=candidate.origin,
            phase=candidate.phase,
            asked=self.tick + ahead,
            fidelity=candidate.level or conditions.truth,
            level_settings=conditions.of_level(candidate.level) or None,
            case_settings=conditions.case_settings or None,
        )

    def _choose(self, proposer: Proposer, insist: bool) -> Candidate | None:
        id, start, space = self._last_id + 1, self.problem.start, self.problem.space
        self._may_lack_start = self._may_lack_start and start is not None and self._lacks(start)
        if start is not None and self._may_lack_start:
            design = start if self.problem.allows(start) else proposer.admit(space.encode(start), id)
            return Candidate(design, "start", origin=Origin.START)
        if not space.free:
            return Candidate(proposer.admit(np.empty(0), id), "only design", origin=Origin.FILLER)
        probe = self.screening.ends.probe(space.levels)
        if probe is not None and all(each.phase != PROBE for each in self.pending.values()):
            return Candidate(proposer.admit(probe, id), PROBE, origin=Origin.FILLER)
        left = round(self.plan.budget - self._spent - self._cost_of(self.pending), DIGITS)
        # By hand, a given variable cannot be set at will.
        if not insist and (
            moved := probes.next_probe(self.problem, self.trials.values(), self.plan.budget, left)
        ):
            return Candidate(moved, probes.PHASE, origin=Origin.FILLER)
        if repeat := self._repeats.next(self.problem, left):
            return Candidate(repeat[0].variables, repeat[1], origin=Origin.FILLER)
        if (proposal := proposer.propose(id, self.tick + 1)) or not (
            insist or self.pending.keys() <= self.deferred
        ):
            return proposal
        return Candidate(proposer.fill(id), "filler", origin=Origin.FILLER)

    def _lacks(self, start: Design) -> bool:
        full = (trial for trial in self.trials.values() if trial.level is None)
        if self.problem.allows(start):
            return all(trial.variables | self.problem.space.given != start for trial in full)
        return all(trial.record.origin is not Origin.START for trial in full)

    @contextmanager
    def _method_in_step(self) -> Iterator[Proposer]:
        try:
            if self._proposer is None:
                method, self.scaling = scaled_method(self.plan, self.journal, self.trials.values())
                problem = as_searched(self.plan, self.trials.values())
                budget = (
                    self.plan.budget
                    - self._repeats.reserved(self.problem)
                    - round(self._cost_of(self.deferred))
                )
                modelled, trials = (
                    self._modelled(problem),
                    [each for each in self.trials.values() if each.id not in self.deferred],
                )
                is_revised = self.plan.is_extra or 0 < self.revised_after == self._last_id
                is_revised |= bool(modelled.held) and not any(each.allowed for each in trials)
                self._proposer = Proposer(
                    problem,
                    modelled,
                    method,
                    budget,
                    self.seed,
                    self.journal.whole,
                    self._is_paid,
                    is_revised,
                )
                self._proposer.resume(trials, self.journal.get("checkpoint"))
            yield self._proposer
        except BaseException:  # stopped half-way, as by Ctrl-C: the next call resumes it from the journal
            self._proposer = None
            raise

    def _is_paid(self, trial: JudgedTrial) -> bool:
        return trial.id > self._uncounted if self.plan.is_extra else trial.is_paid

    def _modelled(self, problem: Problem) -> Problem:
        """With gradients, a cheaper level or no goal, the search keeps to the runs at today's given values.

        So does a fit, whose standard errors come from the runs that its own search makes around the optimum.
        """
        is_plain = problem.outputs.goals and not problem.outputs.is_fit
        has_levels = problem.conditions.levels and not problem.reliability
        if has_levels or not (is_plain and self.plan.method.models_given):
            return problem
        records = [each.record for each in self.trials.values()] if problem.space.fixed else []
        if any(has_gradients(each.outputs) for each in records):
            return problem
        return widened(problem, (each.design for each in records))

    def _judged(self, record: Record) -> JudgedTrial:
        whole = self.journal.whole(record) if record.status is TrialStatus.OK else record
        return JudgedTrial(whole, self.problem, self.journal.folder).lightened()

    def _note(self, trial: JudgedTrial) -> JudgedTrial:
        record = trial.record
        if (before := self.trials.get(record.id)) and before.record.status is not TrialStatus.PENDING:
            self._spent = round(self._spent - self._cost(before), DIGITS)
        self.pending.pop(record.id, None)
        if record.status is not TrialStatus.PENDING:
            self.deferred.discard(record.id)
        if record.status is TrialStatus.DISCARDED:
            self.trials.pop(record.id, None)
        elif record.status is TrialStatus.PENDING:
            self.trials[record.id] = self.pending[record.id] = trial
        else:
            self.trials[record.id] = trial
            self._spent = round(self._spent + self._cost(trial), DIGITS)
        self._last_id = max(self._last_id, record.id)
        self.tick = max(self.tick, record.asked, record.told or 0)
        return trial
