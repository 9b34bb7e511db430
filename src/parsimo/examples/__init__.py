"""Example studies, each a folder that `parsimo init` copies."""

import shutil
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple

from parsimo.errors import InputError, suggest


class Requirement(NamedTuple):
    name: str  # of a program, or of a Python module
    package: str
    source: Literal["Debian", "PyPI", "conda-forge"] = "Debian"

    @property
    def is_module(self) -> bool:
        return self.source == "PyPI"

    @property
    def is_met(self) -> bool:
        return bool(find_spec(self.name) if self.is_module else shutil.which(self.name))

    @property
    def advice(self) -> str:
        return {
            "Debian": "On Debian or Ubuntu: apt-get install",
            "PyPI": "To get it: pip install",
            "conda-forge": "To get it: conda install --channel conda-forge",
        }[self.source] + f" {self.package}"


EXAMPLES = {
    "truss": None,
    "adjoint": None,
    "frame": None,
    "airfoil": Requirement("xfoil", "xfoil"),
    "opamp": Requirement("ngspice", "ngspice"),
    "diode": Requirement("ngspice", "ngspice"),
    "yagi": Requirement("nec2c", "nec2c"),
    "diffuser": Requirement("simpleFoam", "openfoam"),
    "beam": Requirement("ccx", "calculix-ccx"),
    "pipes": Requirement("epanet", "owa-epanet", "PyPI"),
    "aquifer": Requirement("mf6", "modflow6", "conda-forge"),
}
_SHARED = {"adjoint": ("truss/solver.py", "truss/truss.inp.j2")}  # files that an example takes from another


def advice_on(error: str) -> str:
    """How to install a solver of the examples, if the error is that it is missing."""
    for each in filter(None, EXAMPLES.values()):
        if f"{'No module named' if each.is_module else 'the program'} {each.name!r}" in error:
            return each.advice
    return ""


def write_example(name: str, folder: Path) -> list[Path]:
    """The files written, the study file first. A file that differs is never overwritten."""
    if name not in EXAMPLES:
        raise InputError(
            f"there is no example {name!r}. {suggest(name, EXAMPLES)} Use: parsimo init EXAMPLE DIR"
        )
    source = Path(__file__).with_name(name)
    contents = {
        folder / each.relative_to(source): each.read_bytes()
        for each in source.rglob("*")
        if each.is_file() and each.suffix != ".pyc"
    }
    contents |= {
        folder / Path(each).name: (source.parent / each).read_bytes() for each in _SHARED.get(name, ())
    }
    try:
        if taken := [path for path, data in contents.items() if path.exists() and path.read_bytes() != data]:
            raise InputError(f"{taken[0]} exists already, and nothing was written. Give another folder.")
        for path, data in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
    except OSError as error:
        raise InputError(f"cannot write to {error.filename}: {error.strerror}") from None
    return sorted(contents, key=lambda path: (path.suffix != ".toml", path))
