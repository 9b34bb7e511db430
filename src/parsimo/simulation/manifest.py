"""What a run's folder says of its run, so that the outputs can be read again without the journal."""

import hashlib
import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from parsimo.common.paths import when_free
from parsimo.problem.curves import MAX_POINTS
from parsimo.simulation.job import Blame, Outcome, failure
from parsimo.simulation.readers.written import Written
from parsimo.simulation.usage import Used

MANIFEST = ".parsimo.json"
BACKDATE_SECONDS = 3  # more than any file system's tick, so that a rewritten input always shows


class Placed(NamedTuple):
    """An input, as the run found it."""

    size: int
    modified: int
    digest: str  # empty if it is not known
    is_sealed: bool


@dataclass(frozen=True, kw_only=True)
class Manifest:
    design: dict[str, Any]
    level: str | None = None  # of fidelity. Before format 3 of the journal, the costliest was not named
    level_settings: dict[str, Any] = field(default_factory=dict)
    case_settings: dict[str, Any] = field(default_factory=dict)
    inputs: str | None = None  # their digest
    linked: str | None = None  # the path from here to its copy of the `link_files`
    links: list[str] = field(default_factory=list)  # the names that lead there
    started: float | None = None
    finished: float | None = None  # None for a run that was cut off
    step: str = ""  # the last that was run, as messages name it
    exit_code: int | None = None
    fault: tuple[str, str, str] | None = None  # a reason, detail and blame that no way of reading can mend
    returned: Any = None  # by a function
    used: Used = field(default_factory=dict)  # by a function, beside the run's own files
    sizes: dict[str, int] = field(default_factory=dict)  # of its results, which a power cut may yet shorten
    placed: dict[str, Placed] = field(default_factory=dict)  # its inputs, until it has ended
    untouched: list[str] = field(default_factory=list)
    appended: dict[str, int] = field(default_factory=dict)

    @property
    def failure(self) -> Outcome | None:
        return failure(self.fault[0], self.fault[1], Blame(self.fault[2])) if self.fault else None

    def written(self, folder: Path) -> Written:
        """A stale result among the inputs must never be taken for this run's."""
        untouched, appended = set(self.untouched), dict(self.appended)
        for name, (size, modified, digest, is_sealed) in self.placed.items():
            if (now := stamp(path := folder / name)) == (size, modified):
                untouched.add(name)
            elif now and size and (is_sealed or now[0] > size) and digest in ("", digest_of(path, size)):
                appended[name] = size
        for link in (folder / name for name in self.links if self.finished):
            if link.is_symlink():  # a later run may have left something there
                untouched |= {each.relative_to(folder).as_posix() for each in link.rglob("*")}
        return Written(folder, untouched, appended)

    def closed(self, folder: Path, fault: Outcome | None, **facts: Any) -> Self:
        """With how the run ended. `fault` is a failure of the run itself."""
        written = self.written(folder)
        return replace(
            self,
            fault=(str(fault.reason), fault.detail, fault.blame.value) if fault else None,
            placed={},
            untouched=sorted(written.untouched),
            appended=dict(written.appended),
            **{"finished": time.time(), **facts},
        )

    def is_of(self, design: Mapping[str, Any]) -> bool:
        """The design may have gained a variable since, and the columns of its catalogues may have been edited."""
        own = (name for name in self.design if "." not in name or name.partition(".")[0] not in self.design)
        return all(design.get(name) == self.design[name] for name in own)

    def is_whole(self, folder: Path) -> bool:
        return all((stamp(folder / name) or (-1,))[0] >= size for name, size in self.sizes.items())

    def save(self, folder: Path) -> None:
        entries = {each.name: getattr(self, each.name) for each in fields(self)}
        try:
            text = json.dumps(entries, skipkeys=True, default=_plain)
        except (ValueError, RecursionError):
            text = json.dumps(entries | {"returned": None})
        (draft := folder / f"{MANIFEST}.new").write_text(text)
        when_free(lambda: draft.replace(folder / MANIFEST))

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """None if the folder has none. One that is damaged reads as that of a run that was cut off."""
        try:
            entries = json.loads(when_free((folder / MANIFEST).read_text))
            return cls(**{each.name: entries[each.name] for each in fields(cls) if each.name in entries})
        except FileNotFoundError:
            return None
        except (OSError, ValueError, TypeError):
            return cls(design={})


def stamp(path: Path) -> tuple[int, int] | None:
    """A file's size and time, which change when it is written."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def digest_of(path: Path, size: int) -> str | None:
    """Of the first `size` bytes."""
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while block := file.read(min(size - file.tell(), 1 << 20)):
                digest.update(block)
    except OSError:
        return None
    return digest.hexdigest()[:32]


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        size = getattr(value, "size", 0)
        return value.item() if size == 1 else value.tolist() if size <= MAX_POINTS else None
    if hasattr(value, "items"):
        return dict(value)
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return list(value) if isinstance(value, range) else None
