"""Example studies, each a folder that `parsimo init` copies."""

from importlib.resources import files
from pathlib import Path

from parsimo.errors import InputError, suggest

PROGRAMS = {
    "truss": None,
    "airfoil": "xfoil",
    "opamp": "ngspice",
    "yagi": "nec2c",
}  # what each needs installed


def write_example(name: str, folder: Path) -> list[Path]:
    """The files written, the study file first. A file that differs is never overwritten."""
    if name not in PROGRAMS:
        raise InputError(
            f"there is no example {name!r}. {suggest(name, PROGRAMS)} Use: parsimo init EXAMPLE DIR"
        )
    contents = {
        folder / each.name: each.read_bytes() for each in (files(__name__) / name).iterdir() if each.is_file()
    }
    try:
        if taken := [path for path, data in contents.items() if path.exists() and path.read_bytes() != data]:
            raise InputError(f"{taken[0]} exists already, and nothing was written. Give another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, data in contents.items():
            path.write_bytes(data)
    except OSError as error:
        raise InputError(f"cannot write to {error.filename}: {error.strerror}") from None
    return sorted(contents, key=lambda path: (path.suffix != ".toml", path.name))
