"""Carries a simulation's inputs to a worker with no shared file system, and the run's files back."""

import io
import os
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

MAX_RETURNED = 1 << 26  # bytes of a run's folder that come back, the smallest files first
_BESIDE_STUDY = re.compile(r"\{\{-?\s*study_dir\s*-?\}\}/([^\s\"';{]+)")


def pack_inputs(evaluator: Any) -> bytes:
    """The `files`, whatever the command or a template names under the study's folder, and the modules there."""
    inputs, command = evaluator.inputs, [each.source for each in getattr(evaluator, "command", [])]
    texts = [*command, *(each.source for each in (*inputs.templates.values(), *inputs.environment.values()))]
    named = [name for text in texts for name in _BESIDE_STUDY.findall(text)]
    named += [each.rpartition("}}/")[2] for each in command]  # a whole argument may hold spaces
    named += [each.name for each in inputs.study_dir.glob("*.py")]
    named += re.split("[.:]", getattr(evaluator, "function", ""))[:1]
    entries = {f"files/{target}": source for target, source in inputs.files.items()}
    for name in map(os.path.normpath, named):
        is_inside = not name.startswith((os.pardir, os.sep)) and name != os.curdir
        if is_inside and os.access(inputs.study_dir / name, os.F_OK):
            entries[f"study/{name}"] = inputs.study_dir / name
    return _zipped({inner: path for name, source in entries.items() for inner, path in _walk(name, source)})


def unpack_inputs(evaluator: Any, data: bytes, folder: Path) -> Any:
    """The evaluator, reading its inputs from `folder`."""
    unpack(data, folder)
    (folder / "study").mkdir(parents=True, exist_ok=True)
    files = {target: folder / "files" / target for target in evaluator.inputs.files}
    return replace(evaluator, inputs=replace(evaluator.inputs, study_dir=folder / "study", files=files))


def pack_folder(folder: Path) -> bytes:
    files = [path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()]
    room, entries = MAX_RETURNED, {}
    for path in sorted(files, key=lambda path: path.stat().st_size):
        if (room := room - path.stat().st_size) >= 0:
            entries[path.relative_to(folder).as_posix()] = path
    return _zipped(entries)


def unpack(data: bytes, folder: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for entry in archive.infolist():
            Path(archive.extract(entry, folder)).chmod(entry.external_attr >> 16 & 0o777 | 0o600)


def _walk(name: str, source: Path) -> Iterator[tuple[str, Path]]:
    yield name, source
    if source.is_dir():
        for child in source.iterdir():
            yield from _walk(f"{name}/{child.name}", child)


def _zipped(entries: dict[str, Path]) -> bytes:
    data = io.BytesIO()
    with zipfile.ZipFile(
        data, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for name, path in entries.items():
            archive.write(path, name)
    return data.getvalue()
