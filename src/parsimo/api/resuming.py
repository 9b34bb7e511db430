"""Whether a folder's results are those of the objective that is given now."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from parsimo.study.engine import Engine
from parsimo.study.repeat import Verifier
from parsimo.study.sources import Change, Sources, Stale, machine, packages
from parsimo.study.staleness import changes_since
from parsimo.workers.objective import describe

_ADVICE = (
    "To start again, give another folder as study, and the old best design as x0. If the stored results still hold, "
    "give keep_results=True. If the same design may give different values, give noisy=True."
)


def verifier_for(
    engine: Engine, functions: Sequence[Callable[..., Any] | None], *, keep: bool
) -> Verifier | None:
    if engine.journal.folder is None:
        return None
    digest, paths = describe([each for each in functions if each is not None])
    settings = (
        machine()
        | packages()
        | {"the objective's code or data": digest or "", "the working directory": str(Path.cwd())}
    )
    sources = Sources(settings=settings, named=lambda: list(map(Path, paths)))
    changes = changes_since(engine.journal, engine.problem, sources)
    changes = changes or [Change("the objective holds something that cannot be compared", Stale.UNKNOWN)] * (
        not digest
    )
    return Verifier(engine, sources, [] if keep else changes, _ADVICE)
