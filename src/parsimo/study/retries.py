"""Decides whether a failure is the design's, or calls for another try: at once, or after an outage."""

import re
import time
from collections import Counter, defaultdict, deque
from functools import partial
from statistics import median

from parsimo.simulation.job import Blame, Outcome, Simulation
from parsimo.study.engine import Engine
from parsimo.study.failures import failure_kind

MAX_LOSSES = 3  # a design that loses more workers than this is probably what kills them
FIRST_WAIT, LONGEST_WAIT = 1.0, 600.0
# An outage is suspected when so many designs in a row fail within this share of a usual run, unless that is
# too short to be timed. It is waited out for so many usual runs, within these bounds.
QUICK_IN_A_ROW, QUICK_SHARE, SHORTEST_USUAL = 3, 1 / 3, 0.1
PATIENCE_RUNS, PATIENCE_BOUNDS = 10, (30.0, 3600.0)
_USUAL_RUNS = 50
_MAX_HARMLESS = 1000


class Retries:
    def __init__(self, engine: Engine, allowed: int, *, minds_pace: bool) -> None:
        self._engine, self._allowed, self._minds_pace = engine, allowed, minds_pace
        self._failures: Counter[Simulation] = Counter()
        self._losses: Counter[Simulation] = Counter()
        self._attempts: Counter[Simulation] = Counter()
        self.resume_at = 0.0  # on the monotonic clock; nothing starts before
        self._wait = FIRST_WAIT
        # Lines that match `retry_on`, and that successes print too.
        self._harmless: set[str] = set(engine.journal.get("harmless", []))
        self._durations = defaultdict[tuple[str, str | None], deque[float]](
            partial(deque, maxlen=_USUAL_RUNS)
        )
        self._quick: list[int] = []  # the trials that have just been stored as quick failures
        self._quick_until = 0.0
        self._held: set[Simulation] = set()  # those after them, which are tried again to see
        self._held_since = 0.0
        self._own_kinds: set[str] = set()  # of quick failures that no waiting has mended
        self.refunds: list[int] = []  # trials that have turned out to be an outage's victims
        for trial in engine.trials.values() if minds_pace else ():
            if trial.is_ok and trial.record.worker:
                for case, (start, end) in zip(trial.record.cases or [""], trial.spans, strict=False):
                    self._durations[case, trial.level].append(end - start)

    def excuse(self, simulation: Simulation, outcome: Outcome) -> str | None:
        """None if the outcome stands. Else the simulation is to be run again, and a text may say why."""
        self._attempts[simulation] += 1
        if outcome.reason is None:
            self._note_success(simulation, outcome)
        if outcome.reason is None or simulation.id not in self._engine.pending:
            return None
        if outcome.blame in (Blame.LOST, Blame.EVICTED):
            self._losses[simulation] += outcome.blame is Blame.LOST
            return (
                f"{simulation} is started again, as {outcome.reason}"
                if self._losses[simulation] <= MAX_LOSSES
                else None
            )
        if omens := [line for line in outcome.omens if _masked(line) not in self._harmless]:
            return self._pause(f"{simulation} printed: {omens[-1]}")
        is_quick = self._is_quick(simulation, outcome)
        if is_quick and self._holds(simulation, outcome):
            return self._pause(f"Runs fail far faster than usual, as {simulation}: {outcome.reason}")
        if not is_quick:
            self._note_work(simulation, outcome)
        if self._failures[simulation] < self._allowed:
            self._failures[simulation] += 1
            return ""
        if is_quick and failure_kind(outcome.reason) not in self._own_kinds:
            self._quick, self._quick_until = [*self._quick, simulation.id], time.time()
        return None

    def made(self, simulation: Simulation) -> int:
        """The attempts that have ended so far."""
        return self._attempts[simulation]

    def attempts(self, simulation: Simulation) -> int:
        """For one that is over."""
        self._held.discard(simulation)
        del self._failures[simulation], self._losses[simulation]
        return self._attempts.pop(simulation, 1)

    def _note_success(self, simulation: Simulation, outcome: Outcome) -> None:
        if (new := set(map(_masked, outcome.omens)) - self._harmless) and len(self._harmless) < _MAX_HARMLESS:
            self._harmless |= new
            self._engine.journal.write(meta={"harmless": sorted(self._harmless)})
        if outcome.started and outcome.finished:
            self._durations_like(simulation).append(outcome.finished - outcome.started)
        self._note_work(simulation, outcome)
        if not self._held:  # it may have freed the licence that the others wait for
            self.resume_at, self._wait = 0.0, FIRST_WAIT

    def _note_work(self, simulation: Simulation, outcome: Outcome) -> None:
        """A run that began before the quick failures says nothing of them."""
        if simulation in self._held:
            self.refunds += self._quick
            self._end_suspicion()
        elif not self._held and (outcome.started or 0) >= self._quick_until:
            self._quick = []

    def _is_quick(self, simulation: Simulation, outcome: Outcome) -> bool:
        if not (self._minds_pace and outcome.blame is Blame.DESIGN and outcome.started and outcome.finished):
            return False
        usual = self._usual(simulation)
        return usual >= SHORTEST_USUAL and outcome.finished - outcome.started < QUICK_SHARE * usual

    def _holds(self, simulation: Simulation, outcome: Outcome) -> bool:
        kind = failure_kind(str(outcome.reason))
        if kind in self._own_kinds or (not self._held and len(self._quick) < QUICK_IN_A_ROW - 1):
            return False
        if not self._held:
            self._held_since = time.monotonic()
            self._engine.journal.write(
                meta={"suspects": self._quick}
            )  # refunded if the study stops meanwhile
        least, most = PATIENCE_BOUNDS
        if time.monotonic() - self._held_since < min(
            max(PATIENCE_RUNS * self._usual(simulation), least), most
        ):
            self._held.add(simulation)
            return True
        self._own_kinds.add(kind)
        self._end_suspicion()
        return False

    def _end_suspicion(self) -> None:
        self._engine.journal.write(meta={"suspects": []})
        self._quick, self._held, self.resume_at, self._wait = [], set(), 0.0, FIRST_WAIT

    def _usual(self, simulation: Simulation) -> float:
        return median(self._durations_like(simulation) or [0.0])

    def _durations_like(self, simulation: Simulation) -> deque[float]:
        trial = self._engine.trials.get(simulation.id)
        return self._durations[simulation.case, trial.level if trial else None]

    def _pause(self, why: str) -> str:
        if time.monotonic() < self.resume_at:  # one of several that were started together
            return ""
        wait, self._wait = self._wait, min(2 * self._wait, LONGEST_WAIT)
        self.resume_at = time.monotonic() + wait
        return f"{why}. Trying again in {wait:g} s, free of charge."


def _masked(line: str) -> str:
    return re.sub(r"\d+", "#", line)
