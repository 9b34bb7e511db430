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
    """Gives what a stored study has found so far, also while it runs.

    Args:
        study: Its study file, or its folder of results.
        given: Other values for its given variables, by name.

    Examples:
        >>> _ = parsimo.minimize(lambda x: x @ x, [(-1, 2)], budget=4, study="bowl")
        >>> parsimo.load("bowl").nfev
        4
    """
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"give the path of a study file, or of a folder of results, not {study!r}")
    with snapshot_of(Path(study), (lambda _: given) if given else None) as snapshot:
        if snapshot.withheld:
            warnings.warn(snapshot.withheld, stacklevel=2)
        return Result(snapshot, "It is still running." if snapshot.owner else f"Loaded from {study}.")
