"""A stored study, for a Python program."""

import os
import warnings
from pathlib import Path

from parsimo.api.result import Result
from parsimo.files.finding import snapshot_of


def load(study: str | os.PathLike[str]) -> Result:
    """What a study has found so far, also while it runs. Give its study file, or its folder of results."""
    with snapshot_of(Path(study)) as snapshot:
        account = snapshot.account()
    if account.caveat:
        warnings.warn(account.caveat, stacklevel=2)
    return Result(account, "It is still running." if account.is_running else f"Loaded from {study}.")
