"""Carries a simulation's inputs to a worker with no shared file system, and the run's files back."""

import io
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from parsimo.simulation.beside import named_beside
from parsimo.simulation.folder import walk

MAX_RETURNED = 1 << 26  # bytes of a run's folder that come back, the smallest files first


def pack_inputs(evaluator: Any) -> bytes:
    """The `files`, whatever the command or a template names under the study's folder, and the modules there."""
    inputs, steps = evaluator.inputs, getattr(evaluator, "steps", [])
    named = named_beside(inputs, steps, getattr(evaluator, "function", None))
    named += [each.name for each in inputs.study_dir.glob("*.py")]
    entries = {f"files/{target}": source for target, source in inputs.files.items()}
    entries |= {f"study/{name}": inputs.study_dir / name for name in named}
    return _zipped({inner: path for name, source in entries.items() for inner, path in walk(name, source)})


def unpack_inputs(evaluator: Any, data: bytes, folder: Path) -> Any:
    """The evaluator, reading its inputs from `folder`."""
    unpack(data, folder)
    (folder / "study").mkdir(parents=True, exist_ok=True)
    files = {target: folder / "files" / target for target in evaluator.inputs.files}
    return replace(
        evaluator, inputs=replace(evaluator.inputs, study_dir=folder / "study", files=files, links=())
    )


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


def _zipped(entries: dict[str, Path]) -> bytes:
    data = io.BytesIO()
    with zipfile.ZipFile(
        data, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for name, path in entries.items():
            archive.write(path, name)
    return data.getvalue()
