"""Gives each evaluation on a worker its own random numbers, as copies of a generator would all draw the same."""

import hashlib
import importlib
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from parsimo.simulation.job import Evaluator, Job, Outcome
from parsimo.workers.bytecode import Usage, usage_of
from parsimo.workers.generators import Generators, state_of
from parsimo.workers.walk import Walk, imported_names, users_file


class Streams:
    """Seeds an objective's generators anew before each job, from the job and from the state that they began in."""

    def __init__(
        self, evaluator: Evaluator, generators: Generators, origins: Sequence[bytes] | None = None
    ) -> None:
        self._evaluator, self.generators = evaluator, generators
        self.origins = origins or [hashlib.sha256(state_of(each)).digest() for each in generators.renewed]

    def __call__(self, job: Job) -> Outcome:
        # With the design, as other studies have the same ids.
        evaluation = ascii((job.id, job.case, job.level, job.attempt, dict(job.design)))
        for place, generator in enumerate(self.generators.renewed):
            origin = self.origins[place % len(self.origins)]
            _seed(generator, hashlib.sha256(origin + f"{place} {evaluation}".encode()).digest())
        outcome = self._evaluator(job)
        self.generators.check()
        return outcome


def generators_of(functions: Sequence[Callable[..., Any]]) -> Generators:
    return Generators(functions, Walk(functions, imports=_import_if_random))


def _is_random(usage: Usage) -> bool:
    names = usage.globals | usage.attributes | {part for each in usage.imports for part in each.split(".")}
    return not names.isdisjoint(("random", "rvs", "qmc"))


def _import_if_random(name: str, file: str) -> None:
    """Imported during an evaluation, it would give that one the same numbers on every worker."""
    pending, seen = [(name, file)], {name}
    with suppress(Exception, SystemExit):  # the evaluation's own import will say why
        for each, source in pending:
            usage = usage_of(compile(Path(source).read_bytes(), source, "exec"))
            if _is_random(usage):
                importlib.import_module(name)
                return
            package = each if source.endswith("__init__.py") else each.rpartition(".")[0]
            for other in set(imported_names(usage, package)) - seen:
                seen.add(other)
                pending += [(other, found)] if (found := users_file(other)) else []


def _seed(generator: Any, seed: bytes) -> None:
    words = np.frombuffer(seed, "<u4")
    if isinstance(generator, random.Random):
        generator.seed(int.from_bytes(seed))
    elif isinstance(generator, np.random.SeedSequence):  # only its children change
        generator.__init__(**generator.state | {"n_children_spawned": int(words[0]) // 2})  # type: ignore[misc]
    elif isinstance(generator, np.random.RandomState) and isinstance(
        generator._bit_generator, np.random.MT19937
    ):
        generator.seed(words)
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(
            np.random.RandomState(type(generator._bit_generator)(words)).get_state(legacy=False)
        )
    else:
        bits = getattr(generator, "bit_generator", generator)
        fresh = type(bits)(words)
        bits.__setstate__((fresh.state, fresh.seed_seq))  # with the sequence, which `spawn` draws on
