"""What a run's folder says of its run, so that the outputs can be read again without the journal."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from parsimo.problem.curves import MAX_POINTS
from parsimo.simulation.job import Blame, Outcome, failure
from parsimo.simulation.readers.written import Written

MANIFEST = ".parsimo.json"


@dataclass(frozen=True, kw_only=True)
class Manifest:
    design: dict[str, Any]
    inputs: str | None = None  # their digest
    started: float | None = None
    finished: float | None = None  # None for a run that was cut off
    step: str = ""  # the last that was run, as messages name it
    exit_code: int | None = None
    fault: tuple[str, str, str] | None = None  # a reason, detail and blame that no way of reading can mend
    returned: Any = None  # by a function
    untouched: list[str] = field(default_factory=list)
    appended: dict[str, int] = field(default_factory=dict)

    @property
    def failure(self) -> Outcome | None:
        return failure(self.fault[0], self.fault[1], Blame(self.fault[2])) if self.fault else None

    def written(self, folder: Path) -> Written:
        return Written(folder, frozenset(self.untouched), self.appended)

    def save(self, folder: Path) -> None:
        entries = {each.name: getattr(self, each.name) for each in fields(self)}
        try:
            text = json.dumps(entries, skipkeys=True, default=_plain)
        except (ValueError, RecursionError):
            text = json.dumps(entries | {"returned": None})
        (draft := folder / f"{MANIFEST}.new").write_text(text)
        draft.replace(folder / MANIFEST)

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """None if the folder has none. One that is damaged reads as that of a run that was cut off."""
        try:
            entries = json.loads((folder / MANIFEST).read_text())
            return cls(**{each.name: entries[each.name] for each in fields(cls) if each.name in entries})
        except FileNotFoundError:
            return None
        except (OSError, ValueError, TypeError):
            return cls(design={})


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
