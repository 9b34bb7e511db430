"""Values that would swamp a model of the others, or overflow in it."""

import numpy as np

from parsimo.common.types import Array, Mask

# A highest value that stands this many times above the span of all the others would swamp a model of them.
OUTLIER_GAP, REPEATED_OUTLIER_GAP = 1e5, 20.0
OUTLIER_REPEATS = 3
FEW_VALUES = 10  # an output that repeats among fewer, such as a category's price, has gaps by nature
HUGE = 1e9  # an outlier even where the others have no span
MAX_OUTLIERS = 3  # different ones per output
MAX_MAGNITUDE = 1e150  # so that differences and squares stay finite
LARGE_UNIT = 2.0**540  # brings the largest number there is below that


def units_of(values: Array) -> Array:
    """For each column of `values` (n, k), a unit in which clipping does not flatten it. The first row decides."""
    return np.where((np.abs(values[:1]) > MAX_MAGNITUDE / HUGE).any(axis=0), LARGE_UNIT, 1.0)


def within_range(values: Array, ok: Mask) -> Array:
    return np.clip(values / units_of(values[ok.argmax() if len(ok) else 0 :]), -MAX_MAGNITUDE, MAX_MAGNITUDE)


def lowest_outlier(values: Array) -> float:
    """The lowest of the `values` (n,) that are too high to be modelled with the rest; else infinity.

    They are true results, such as a penalty, which the search keeps away from. Sentinels never get here.
    """
    found = np.inf
    for _ in range(MAX_OUTLIERS):
        top = values.max(initial=-np.inf)
        others = values[values < top]
        if not len(others):
            break
        highest, span = others.max(), np.ptp(others)
        repeated = min(len(values) - len(others), len(others)) >= OUTLIER_REPEATS
        alone = repeated and len(np.unique(others)) >= min(len(others), FEW_VALUES)
        gap = REPEATED_OUTLIER_GAP if alone else OUTLIER_GAP
        if top > 0 and top - highest > gap * max(span, abs(highest)) and (span > 0 or top >= HUGE):
            found = top
        elif top < HUGE:
            break
        values = others
    return found
