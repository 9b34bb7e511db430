"""Tells a broken set-up from designs that merely fail."""

from parsimo.errors import SetupError
from parsimo.evaluators.base import Blame
from parsimo.study.engine import Engine
from parsimo.study.record import Status
from parsimo.study.trial import Trial

PLAIN_FAULTS = 3  # failures in a row that look like a fault of the set-up
FEWEST_BLIND_RUNS = 30  # with no success and no such sign, give up after this many runs,
BLIND_SHARE = 0.25  # or this share of the budget, whichever is more
_DETAIL_LINES = 15


class Triage:
    """Failures blamed on the set-up stay on show until the next run, which discards them."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        if suspects := engine.journal.get("suspects"):
            engine.discard([id for id in suspects if id in engine.trials])
            engine.journal.write(meta={"suspects": []})
        finished = [trial for trial in engine.trials.values() if trial._is_paid and trial.status != "pending"]
        self._has_worked = any(trial._record.status is Status.OK for trial in finished)
        self._streak = [] if self._has_worked else [(trial, Blame.DESIGN) for trial in finished]

    def note(self, trial: Trial, blame: Blame) -> None:
        if trial._is_ok:
            self._has_worked, self._streak = True, []
        else:
            self._streak.append((trial, blame))

    def check(self, *, at_end: bool = False) -> None:
        """Raises `SetupError` if going on would only waste the budget."""
        recent = {blame for _, blame in self._streak[-PLAIN_FAULTS:]}
        is_plain = len(self._streak) >= PLAIN_FAULTS and Blame.DESIGN not in recent
        if self._has_worked:
            if is_plain and Blame.CODE not in recent:
                self._stop([trial for trial, blame in self._streak if blame is not Blame.DESIGN], "The last")
        elif self._streak:
            patience = max(FEWEST_BLIND_RUNS, BLIND_SHARE * self._engine.plan.budget)
            has_answer = at_end and any(trial._is_ok for trial in self._engine.trials.values())
            if is_plain or len(self._streak) >= patience or (at_end and not has_answer):
                self._stop([trial for trial, _ in self._streak], "All")

    def _stop(self, suspects: list[Trial], which: str) -> None:
        # A formula that fails costs no result: mending it is enough.
        self._engine.journal.write(
            meta={"suspects": [each.id for each in suspects if each._record.status is Status.FAILED]}
        )
        last = suspects[-1]
        count = f"{which} {len(suspects)} runs" if len(suspects) > 1 else "The only run"
        lines = [f"{count} failed, so the study has stopped. Run {last.id}: {last.reason}"]
        lines += [f"  | {line}" for line in last.detail.splitlines()[-_DETAIL_LINES:]]
        if last.folder:
            lines.append(f"Its files are in {last.folder}")
        lines.append("Mend the cause and run the study again; these runs will not count against the budget.")
        if not self._has_worked:
            lines.append("If these designs simply fail, start from one that works.")
        raise SetupError("\n".join(lines))
