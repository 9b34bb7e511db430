"""Each suite by name: a function from an instance's number to its cases."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from cases import Case, bbob, constrained, fronts
from hard_cases import failing, large, mixed, noisy
from simulators import simulators

SUITES: dict[str, Callable[[int], list[Case]]] = {
    "d5": partial(bbob, 5, 100),
    "d10": partial(bbob, 10, 300),
    "d20": partial(bbob, 20, 1000),
    "constrained": partial(constrained, 200),
    "fronts": partial(fronts, 200),
    "simulators": partial(simulators, 200),
    "mixed": partial(mixed, 150),
    "noisy": partial(noisy, 200),
    "failing": partial(failing, 200),
    "d100": partial(large, 1000),
}
