"""The one way in which a study is run, whether a study file, a dict, `minimize` or an adapter describes it."""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field

from parsimo.api.result import Result
from parsimo.api.salvage import Salvage
from parsimo.common.printing import is_in_notebook
from parsimo.errors import StudyError
from parsimo.study.engine import Engine
from parsimo.study.loop import Controls, Run, Watcher
from parsimo.study.unlinked import WarnOfPlateau
from parsimo.workers.base import Workers


@dataclass
class StudySpec:
    """A study that is checked and open. `run_study` closes its journal."""

    engine: Engine
    workers: AbstractContextManager[Workers]
    controls: Controls = field(default_factory=Controls)
    watchers: Sequence[Watcher] = ()
    after_edit: Callable[[Run], str] = lambda run: run.ending  # the error, after an edit
    run: Run | None = field(default=None, init=False)  # once it has begun

    def withheld(self) -> str:
        """Why the results of a run that was cut short are no answer; empty if they are."""
        if self.run and self.run.edits:
            return self.after_edit(self.run)
        stale = self.controls.verifier.withheld if self.controls.verifier else ""
        return stale or next(filter(None, (each.objection(at_end=True) for each in self.watchers)), "")


def run_study(spec: StudySpec, progress: bool | None) -> Result:
    """Without a word on `progress`, it is shown on a terminal and in a notebook."""
    engine, verifier, watchers = spec.engine, spec.controls.verifier, spec.watchers
    with Salvage(engine, spec.withheld), ExitStack() as stack:
        workers = stack.enter_context(spec.workers)
        if is_shown(progress):
            from parsimo.study.progress import showing_progress

            shown = stack.enter_context(showing_progress())
            watchers = (shown, WarnOfPlateau(engine, shown.warn), *watchers)
        if spec.controls.searches and not engine.plan.is_extra:
            engine.journal.write(meta={"status": None})
        spec.run = run = Run(engine, workers, spec.controls, *watchers)
        run.to_the_end()
        if run.edits:
            raise StudyError(spec.after_edit(run))
        if not spec.controls.searches or engine.plan.is_extra:
            return Result(engine, "", status=run.status if engine.plan.is_extra else None)
        engine.journal.write(meta={"status": run.status.value})
        news = verifier.news if verifier and not is_shown(progress) else ""
        return Result(engine, f"{news} {run.ending}".lstrip(), status=run.status)


def is_shown(progress: bool | None) -> bool:
    if progress is None:
        return is_in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    return progress
