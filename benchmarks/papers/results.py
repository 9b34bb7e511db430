"""The result files: one per paper and method, with a line of JSON per run."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

Record = dict[str, Any]

FOLDER = Path(__file__).parent / "results"
DIGITS = 6


class Results:
    def __init__(self, folder: Path = FOLDER) -> None:
        self._folder = folder

    def runs(self, paper: str, method: str, problem: str) -> list[Record]:
        """The finished runs, by seed."""
        return [record for record in self._read(paper, method) if record["problem"] == problem]

    def save(self, paper: str, method: str, record: Record) -> None:
        """Adds a run, in place of any earlier one with the same problem and seed."""
        records = {(old["problem"], old["seed"]): old for old in [*self._read(paper, method), record]}
        self._write(paper, method, [records[key] for key in sorted(records)])

    def drop(self, paper: str, method: str, problem: str) -> None:
        if self.runs(paper, method, problem):
            self._write(
                paper, method, [old for old in self._read(paper, method) if old["problem"] != problem]
            )

    def _write(self, paper: str, method: str, records: list[Record]) -> None:
        path = self._path(paper, method)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".part")  # so that a kill leaves the file whole
        lines = (json.dumps(rounded(record), separators=(",", ":")) for record in records)
        draft.write_text("".join(f"{line}\n" for line in lines))
        draft.replace(path)

    def _read(self, paper: str, method: str) -> list[Record]:
        path = self._path(paper, method)
        return _parsed(path.read_text()) if path.exists() else []

    def _path(self, paper: str, method: str) -> Path:
        return self._folder / paper / f"{method}.jsonl"


@lru_cache(maxsize=128)
def _parsed(text: str) -> list[Record]:
    return [json.loads(line) for line in text.splitlines()]


def rounded(value: Any) -> Any:
    """`value` as plain JSON data, with DIGITS significant digits, and None for what is not finite."""
    if isinstance(value, Mapping):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [rounded(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.{DIGITS}g}") if math.isfinite(value) else None
    return value


def summarize(diagnostics: Iterable[Mapping[str, Any]]) -> Record:
    """For each kind of diagnostic, its `count` and a summary of each of its fields.

    Numbers and lists of numbers get their `mean` (of the finite ones) and `last`; text gets the `counts`
    of its values, and how often it `changes`.
    """
    fields: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for diagnostic in diagnostics:
        for name, value in diagnostic.items():
            fields[diagnostic["kind"]][name].append(value)
    return {
        kind: {"count": len(columns["kind"])}
        | {name: _summary(values) for name, values in columns.items() if name not in ("kind", "after")}
        for kind, columns in fields.items()
    }


def _summary(values: list[Any]) -> Record:
    if all(isinstance(value, str) for value in values):
        return {"counts": dict(Counter(values)), "changes": sum(a != b for a, b in pairwise(values))}
    try:
        numbers = np.ma.masked_invalid(np.array(values, dtype=float))
    except (TypeError, ValueError):  # lists of text, or of differing lengths
        return {"last": values[-1]}
    return {"mean": np.ma.filled(numbers.mean(axis=0), np.nan).tolist(), "last": values[-1]}
