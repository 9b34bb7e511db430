"""One trial as the journal stores it: in the user's names and units, and not yet judged."""

from dataclasses import dataclass, field
from enum import StrEnum

from parsimo.problem.variables import Design


class Status(StrEnum):
    PENDING = "pending"
    OK = "ok"
    FAILED = "failed"
    DISCARDED = "discarded"  # says nothing of its design, such as a run on a broken set-up


class Origin(StrEnum):
    METHOD = "method"
    START = "start"  # the user's starting design
    FILLER = "filler"  # not the method's: asked for by hand while it waited, or chosen by the caller
    IMPORTED = "imported"  # not paid from the budget


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """`asked` and `told` are ticks of one counter of events, so the order of calls can be replayed."""

    id: int
    design: Design
    origin: Origin
    phase: str
    asked: int
    told: int | None = None
    status: Status = Status.PENDING
    outputs: dict[str, float] = field(default_factory=dict)
    reason: str | None = None
    detail: str = ""
    started: float | None = None  # seconds since 1970
    finished: float | None = None
    worker: str | None = None
    attempts: int = 0
