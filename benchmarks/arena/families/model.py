"""What a family draws."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Rng = np.random.Generator


class Model(NamedTuple):
    outputs: Callable[[np.ndarray], ArrayLike]  # the goal, then any constraints (met where <= 0)
    lower: ArrayLike
    upper: ArrayLike


Family = Callable[[Rng], Model]


def size(rng: Rng, low: int, high: int) -> int:
    """From `low` to `high`, evenly in the logarithm: most real problems are small."""
    return int(np.exp(rng.uniform(np.log(low), np.log(high + 1))))


def decades(rng: Rng, low: float, high: float, count: int | None = None) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), count))
