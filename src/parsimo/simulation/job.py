"""What passes between a study and its workers."""

import errno
import os
import re
import socket
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from parsimo.common.printing import silence_closed_streams, silenced
from parsimo.problem.conditions import ONLY_CASE
from parsimo.problem.curves import Reading

MAX_REASON = 300
MAX_DETAIL = 4000


class Blame(Enum):
    """What a failure seems to be due to. It decides whether the study goes on."""

    DESIGN = "design"
    CODE = "code"  # looks like a typo, unless some other design works
    SETUP = "setup"  # no design could have worked, and waiting will not help: a missing program or module
    MACHINE = "machine"  # no design could have worked just then: a full disk, too many open files
    MEMORY = "memory"  # it ran out, through the design or through a worker that leaks
    LOST = "lost"  # the worker went away, so nothing was learnt
    EVICTED = "evicted"  # as by a scheduler, and surely through no fault of the design's


@dataclass(frozen=True)
class Job:
    id: int
    design: Mapping[str, Any]
    folder: Path | None = None  # does not exist yet; None where runs keep no files
    case: str = ONLY_CASE
    attempt: int = field(default=0, compare=False, kw_only=True)  # how many have gone before
    is_check: bool = False  # somebody will look at where each value was read
    level: str | None = None  # of fidelity, if not the costliest
    linked: Path | None = None  # its copy of the `link_files`; without one, it copies them itself


class KeyRange(NamedTuple):
    """Of a table's abscissa, or else of its first column."""

    first: float
    last: float
    is_monotonic: bool  # it moves, and only one way
    step: float = 0.0  # its last
    is_date: bool = False  # in seconds since 1970
    is_count: bool = False  # of nodes or iterations, which may end anywhere


class Source(NamedTuple):
    """Where a value was read."""

    file: str
    text: str
    lines: tuple[str, ...] = ()  # more of what was taken
    place: int = 0  # which match it is, from 1,
    matches: int = 0  # and of how many; 0 if they were not counted
    layout: Mapping[str, Any] | None = (
        None  # of a table, as plain data: what runs of one study have in common
    )
    extent: KeyRange | None = None  # None too where the rows have names
    labels: tuple[str, ...] = ()  # of a gradient's numbers


@dataclass(frozen=True)
class Outcome:
    outputs: Mapping[str, Reading] = field(default_factory=dict)  # finite values only
    reason: str | None = None  # why it failed, in a line; None for a success
    detail: str = ""  # a traceback, or the end of the simulator's messages
    blame: Blame = Blame.DESIGN
    sources: Mapping[str, Source] = field(default_factory=dict)
    started: float | None = None
    finished: float | None = None
    worker: str | None = None
    inputs: str | None = None  # a digest of the files and commands that it was simulated with
    retry_lines: Sequence[str] = ()  # the lines that it printed which match `retry_on`
    used: Mapping[str, Sequence[int] | None] = field(default_factory=dict)  # see usage.py
    censored: Mapping[str, str] = field(default_factory=dict)  # the outputs that were told as `<0.05` is
    notes: str = ""  # the experimenter's


class Simulation(NamedTuple):
    """Of one design in one case."""

    id: int
    case: str

    def __str__(self) -> str:
        return f"run {self.id}" + (f" ({self.case})" if self.case else "")


Evaluator: TypeAlias = Callable[[Job], Outcome]

_CANNOT_PRINT = re.compile("Broken pipe|SIGPIPE|Input/output error")
_MACHINE_SIGNS = re.compile(
    "No space left on device|Disk quota exceeded|disk is full|not enough space on the disk"
    "|Too many open files|Stale file handle"
)
_MACHINE_ERRORS = (errno.ENOSPC, errno.EMFILE, errno.ENFILE, errno.EIO, errno.EROFS, errno.EAGAIN)
_MEMORY_SIGNS = re.compile(r"MemoryError|bad_alloc|(?i:cannot allocate memory|out of memory)")


def timed(evaluator: Evaluator, job: Job) -> Outcome:
    started, began, closed = time.time(), time.monotonic(), len(silenced)
    outcome = evaluator(job)
    if outcome.reason and _CANNOT_PRINT.search(f"{outcome.reason}\n{outcome.detail}"):
        silence_closed_streams()  # if they are open, it was a pipe of the simulation's own
        if len(silenced) > closed:
            outcome = failure("what it prints is no longer read", blame=Blame.EVICTED)
    finished = started + time.monotonic() - began  # the system's clock may have been set meanwhile
    return replace(
        outcome, started=started, finished=finished, worker=f"{socket.gethostname()}:{os.getpid()}"
    )


def failure(reason: str, detail: str = "", blame: Blame = Blame.DESIGN) -> Outcome:
    """A failed outcome, its texts bounded in size and fit to be stored."""
    reason = " ".join(reason[: 10 * MAX_REASON].split())
    reason = reason if len(reason) <= MAX_REASON else f"{reason[: MAX_REASON - 3]}..."
    reason, detail = (text.encode(errors="replace").decode() for text in (reason, detail[-MAX_DETAIL:]))
    return Outcome(reason=reason, detail=detail, blame=blame)


_TYPOS = (NameError, SyntaxError, AttributeError, TypeError, LookupError, FileNotFoundError, PermissionError)


def blame_in(text: str) -> Blame | None:
    """What a simulation's last words say of the machine, if anything."""
    if _MACHINE_SIGNS.search(text):
        return Blame.MACHINE
    return Blame.MEMORY if _MEMORY_SIGNS.search(text) else None


def blame_for(error: BaseException) -> Blame | None:
    """What an exception says of the machine, itself or by those that caused it."""
    causes: list[BaseException] = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    if any(isinstance(each, OSError) and each.errno in _MACHINE_ERRORS for each in causes):
        return Blame.MACHINE
    said = [f"{type(each).__name__}: {each} {getattr(each, 'stderr', '')}" for each in causes]
    return blame_in("\n".join(said))


def failure_from(error: BaseException) -> Outcome:
    """The outcome of a function that raised, with the traceback from that function down."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith(("parsimo.", "importlib")):
        frames = frames.tb_next
    blame = Blame.CODE if isinstance(error, _TYPOS) else Blame.DESIGN
    return failure(
        f"{type(error).__name__}: {error}".removesuffix(": "),
        "".join(traceback.format_exception(type(error), error, frames)),
        blame_for(error) or (Blame.SETUP if isinstance(error, ImportError) else blame),
    )
