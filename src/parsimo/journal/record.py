"""One trial as the journal stores it: in the user's names and units, and not yet judged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, cast

from parsimo.problem.curves import Curve, Reading
from parsimo.problem.variables import Design
from parsimo.simulation.job import KeyRange


class TrialStatus(StrEnum):
    PENDING = "pending"
    OK = "ok"
    FAILED = "failed"
    DISCARDED = "discarded"  # says nothing of its design, such as a run on a broken set-up


KEPT = (TrialStatus.PENDING, TrialStatus.OK, TrialStatus.FAILED)


class Origin(StrEnum):
    METHOD = "method"
    START = "start"  # the user's starting design
    FILLER = "filler"  # not the method's: asked for by hand while it waited, or chosen by the caller
    IMPORTED = "imported"  # not paid from the budget
    VERIFY = "verify"  # nor is this, which tests what the study claims
    USER = "user"  # nor is this, which `choose` or `sweep` has asked for


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """`asked` and `told` are ticks of one counter of events, so the order of calls can be replayed."""

    id: int
    design: Design
    origin: Origin
    phase: str
    asked: int
    told: int | None = None
    status: TrialStatus = TrialStatus.PENDING
    outputs: Mapping[str, Reading | None] = field(default_factory=dict)  # None: a curve left in the journal
    reason: str | None = None
    detail: str = ""
    started: float | None = None  # seconds since 1970
    finished: float | None = None
    worker: str | None = None
    attempts: int = 0
    cases: Mapping[str, Sequence[float]] | None = None  # when each that has been simulated began and ended
    inputs: str | None = None  # a digest of the files and commands that it was simulated with
    fidelity: str | None = None  # the name of its level, in a study that had several
    handles: Mapping[str, Any] | None = None  # by case, how to find a run that outlives its study's process
    case_settings: Mapping[str, Mapping[str, Any]] | None = None  # by case, the values that it is run with
    level_settings: Mapping[str, Any] | None = None  # those of its level
    planned: Design | None = None  # what was asked for, if it was run at other settings
    censored: Mapping[str, str] | None = None  # by key, as `<0.05`; `outputs` has the number that is modelled
    notes: str | None = None
    corrections: Sequence[Sequence[Any]] | None = None  # each has a name, its old value and its new one
    extents: Mapping[str, KeyRange] | None = None  # by key, how far the table ran that a value was read from

    @property
    def readings(self) -> Mapping[str, Reading]:
        """The outputs of a record that has its curves."""
        return cast("Mapping[str, Reading]", self.outputs)

    @property
    def spans(self) -> list[Sequence[float]]:
        """When each of its simulations began and ended, once all have. What was told by hand has none."""
        if self.started is None or self.finished is None or self.worker is None:
            return []
        return list(self.cases.values()) if self.cases else [(self.started, self.finished)]

    def without_curves(self) -> "Record":
        if not any(type(each) is Curve for each in self.outputs.values()):
            return self
        outputs = {key: None if isinstance(each, Curve) else each for key, each in self.outputs.items()}
        return replace(self, outputs=outputs)
