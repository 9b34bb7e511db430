"""Gives each evaluation on a worker its own random numbers, as copies of a generator would all draw the same."""

import hashlib
import importlib
import pickle
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from parsimo.simulation.job import Evaluator, Job, Outcome
from parsimo.workers.bytecode import Usage, usage_of
from parsimo.workers.libraries import library_variables
from parsimo.workers.walk import (
    CACHES,
    GENERATORS,
    GLOBAL_GENERATORS,
    Kind,
    Node,
    Walk,
    imported_names,
    users_file,
)


class Streams:
    """Seeds an objective's generators anew before each job, from the job and from the state that they began in."""

    def __init__(
        self, evaluator: Evaluator, generators: Sequence[Any], origins: Sequence[bytes] | None = None
    ) -> None:
        self._evaluator, self.generators = evaluator, generators
        self.origins = origins or [hashlib.sha256(pickle.dumps(_state(each))).digest() for each in generators]

    def __call__(self, job: Job) -> Outcome:
        # With the design, as other studies have the same ids.
        evaluation = ascii((job.id, job.case, job.level, job.attempt, dict(job.design)))
        for place, generator in enumerate(self.generators):
            origin = self.origins[place % len(self.origins)]
            _seed(generator, hashlib.sha256(origin + f"{place} {evaluation}".encode()).digest())
        return self._evaluator(job)


def generators_of(functions: Sequence[Callable[..., Any]]) -> list[Any]:
    """Those that they can draw from, the global ones too, but for any that must always give the same numbers."""
    whole = walk = Walk(functions, imports=_import_if_random)

    def is_fixed(node: Node) -> bool:
        """What is drawn once and cached is data. What is copied before each use gives common random numbers."""
        return type(node.value) in CACHES or node.name in whole.usage.copied

    if any(map(is_fixed, whole.nodes)):
        walk = Walk(functions, stops_at=is_fixed)
    held = [node.value for node in walk.nodes if node.kind is Kind.GENERATOR]
    held += [each for each in library_variables(walk).values() if issubclass(type(each), GENERATORS)]
    if _is_random(walk.usage) or not _is_random(whole.usage):
        held += GLOBAL_GENERATORS
    return list({id(each): each for each in held if not isinstance(each, random.SystemRandom)}.values())


def _is_random(usage: Usage) -> bool:
    names = usage.globals | usage.attributes | {part for each in usage.imports for part in each.split(".")}
    return not names.isdisjoint(("random", "rvs"))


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


def _state(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return getattr(generator, "bit_generator", generator).state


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
