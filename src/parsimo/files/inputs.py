"""Finds the files that a study file has copied, linked or rendered into each run's folder."""

import glob
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from parsimo.common.text import decode
from parsimo.errors import InputError, suggest
from parsimo.files.readers import is_inside
from parsimo.files.schema import SimulationTable
from parsimo.files.study_file import at
from parsimo.simulation.folder import OWN_FILES, Inputs
from parsimo.simulation.templates import Text

MAX_TEMPLATE_BYTES = 1 << 26


def read_inputs(table: SimulationTable, study_path: Path) -> Inputs:
    study_dir, results = study_path.parent, study_path.with_suffix(".parsimo").resolve()
    files: dict[str, Path] = {}
    templates: dict[str, Text] = {}
    links: list[str] = []
    for key in ("files", "copy_files", "link_files"):
        with at(f"simulation.{key}"):
            for name in getattr(table, key):
                for source, target in (
                    [_locate(name, study_dir)] if key == "files" else _flat(name, study_path)
                ):
                    if results.is_relative_to(source.resolve()):
                        raise InputError(
                            f"{name!r} holds the study's own results; list the files within it instead"
                        )
                    _check_free(target, files)
                    files[target] = source
                    links += [target] * (key == "link_files")
    with at("simulation.templates"):
        for name in table.templates:
            source, target = _locate(name, study_dir)
            if not source.is_file() or source.stat().st_size > MAX_TEMPLATE_BYTES:
                raise InputError(f"{name!r} must be a file of at most {MAX_TEMPLATE_BYTES >> 20} MB")
            _check_free(target := target.removesuffix(".j2"), files | templates)
            with _readable(source):
                templates[target] = Text(name, decode(source.read_bytes(), "surrogateescape"))
    environment = {
        name: Text(f"simulation.environment.{name}", value) for name, value in table.environment.items()
    }
    if within := [
        (name, link) for link in links for name in (*files, *templates) if name.startswith(link + os.sep)
    ]:
        raise InputError(
            "simulation: {} would be written into the linked {}, which all runs share".format(*within[0])
        )
    return Inputs(study_dir, files, templates, environment, links=links)


def _flat(pattern: str, study_path: Path) -> list[tuple[Path, str]]:
    """As in Dakota: all that a pattern fits, each under its bare name. The study's own files are passed over."""
    own = (study_path.name, f"{study_path.stem}.html")
    names = sorted(glob.glob(pattern, root_dir=study_path.parent))  # noqa: PTH207
    found = [study_path.parent / name for name in names if name not in own and ".parsimo" not in name]
    return [(source, source.name) for source in found or [_locate(pattern, study_path.parent)[0]]]


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def _locate(name: str, study_dir: Path) -> tuple[Path, str]:
    """An input, and its path in the run's folder: the same as beside the study file, or else its bare name."""
    source = study_dir / name
    if not os.path.exists(source):  # noqa: PTH110 (unlike Path's, it takes any text)
        siblings = [each.name for each in source.parent.glob("*")]
        raise InputError(f"there is no {name!r} in {study_dir}. {suggest(source.name, siblings)}")
    return source, os.path.normpath(name) if is_inside(name) else source.resolve().name


def _check_free(target: str, taken: Collection[str]) -> None:
    if target in (*taken, *OWN_FILES):
        raise InputError(f"two files would be called {target!r} in the run's folder; rename one")
