"""Tells a broken set-up from designs that merely fail."""

from itertools import takewhile

from parsimo.common.text import quoted_end
from parsimo.errors import SetupError
from parsimo.journal.record import Status
from parsimo.problem.measurements import UNFIT
from parsimo.simulation.job import Blame
from parsimo.study.engine import Engine
from parsimo.study.failures import failure_kind
from parsimo.study.trial import JudgedTrial

PLAIN_FAULTS = 3  # failures in a row that look like a fault of the set-up
FEWEST_BLIND_RUNS = 30  # with no success and no such sign, give up after this many runs,
BLIND_SHARE = 0.25  # or this share of the budget, whichever is more
# A simulation that has worked is taken to have broken when it fails in one way for this long, beyond the size
# of a method's fresh design, which may land in a failing region; and only if its record makes that unlikely.
SUDDEN_FAULTS = 20
UNLIKELY = 1e-6


class Triage:
    """Failures blamed on the set-up stay on show until the next run, which discards them."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        if suspects := engine.journal.get("suspects"):
            engine.discard([id for id in suspects if id in engine.trials])
            engine.journal.write(meta={"suspects": []})
        self._has_worked_today = False
        self.recount()

    def recount(self) -> None:
        """From the stored trials: at the start, and when a sentinel changes the verdict on some."""
        finished = [
            trial
            for trial in self._engine.trials.values()
            if trial.is_paid and trial.status != "pending" and not trial.level
        ]
        self._successes = sum(
            trial.record.status is Status.OK and not trial.has_sentinel for trial in finished
        )
        self._runs = len(finished)
        self._streak = [] if self._successes else [(trial, Blame.DESIGN) for trial in finished]

    def note(self, trial: JudgedTrial, blame: Blame) -> None:
        if trial.level and (trial.is_ok or blame not in (Blame.MACHINE, Blame.LOST)):
            return  # it says nothing of the full simulation, and the method can do without that level
        self._runs += 1
        if trial.is_ok:
            self._successes, self._has_worked_today, self._streak = self._successes + 1, True, []
        else:
            self._streak.append((trial, Blame.CODE if UNFIT in str(trial.reason) else blame))

    def check(self, *, at_end: bool = False) -> None:
        """Raises `SetupError` if going on would only waste the budget."""
        if not self._streak:
            return
        # Where some designs work, what looks like a typo may only be how the others fail.
        signs = {Blame.MACHINE, Blame.LOST} | (set() if self._has_worked_today else {Blame.CODE})
        plain = [trial for trial, _ in takewhile(lambda each: each[1] in signs, reversed(self._streak))][::-1]
        if self._successes:
            if suspects := plain if len(plain) >= PLAIN_FAULTS else self._sudden_faults():
                self._stop(suspects, "The last")
            return
        patience = max(FEWEST_BLIND_RUNS, BLIND_SHARE * self._engine.plan.budget)
        is_hopeless = at_end and not any(
            trial.is_ok and not trial.level for trial in self._engine.trials.values()
        )
        if len(plain) >= PLAIN_FAULTS or len(self._streak) >= patience or is_hopeless:
            self._stop([trial for trial, _ in self._streak], "All")

    def _sudden_faults(self) -> list[JudgedTrial]:
        if len(self._streak) < (fewest := SUDDEN_FAULTS + len(self._engine.problem.space.free)):
            return []
        latest, kind = (
            [trial for trial, _ in reversed(self._streak)],
            failure_kind(str(self._streak[-1][0].reason)),
        )
        alike = list(takewhile(lambda trial: failure_kind(str(trial.reason)) == kind, latest))[::-1]
        usual_rate = 1 - self._successes / (self._runs - len(alike) + 1)
        return alike if len(alike) >= fewest and usual_rate ** len(alike) < UNLIKELY else []

    def _stop(self, suspects: list[JudgedTrial], which: str) -> None:
        # A formula that fails costs no result: mending it is enough.
        cheap = (
            []
            if self._successes
            else [each for each in self._engine.trials.values() if each.level and each.is_paid]
        )
        self._engine.journal.write(
            meta={
                "suspects": sorted(
                    {
                        each.id
                        for each in (*suspects, *cheap)
                        if each.record.status is Status.FAILED or each.has_sentinel
                    }
                )
            }
        )
        last = suspects[-1]
        count = f"{which} {len(suspects)} runs" if len(suspects) > 1 else "The only run"
        lines = [
            f"{count} failed, so the study has stopped. Run {last.id}: {last.reason}{quoted_end(last.detail)}"
        ]
        if last.folder:
            lines.append(f"Its files are in {last.folder}")
        lines.append("Mend the cause and run the study again; these runs will not count against the budget.")
        if not self._successes:
            lines.append("If these designs simply fail, start from one that works.")
        raise SetupError("\n".join(lines))
