"""A stored study, for a Python program."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from parsimo.api.result import Result
from parsimo.errors import InputError
from parsimo.files.finding import snapshot_of


def load(study: str | os.PathLike[str], *, given: Mapping[str, Any] | None = None) -> Result:
    """What a study has found so far, also while it runs. Give its study file, or its folder of results."""
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"give the path of a study file, or of a folder of results, not {study!r}")
    with snapshot_of(Path(study), (lambda _: given) if given else None) as snapshot:
        if snapshot.withheld:
            warnings.warn(snapshot.withheld, stacklevel=2)
        return Result(snapshot, "It is still running." if snapshot.owner else f"Loaded from {study}.")
