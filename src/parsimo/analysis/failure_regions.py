"""Where in the box a group of failures lies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from parsimo.common.types import Array, Mask
from parsimo.problem.scales import scale_of
from parsimo.problem.space import Space
from parsimo.problem.variables import Value

# The log-likelihood ratio that a split needs, beyond the log of the number tried: roughly p < 0.01.
_EVIDENCE = 3.0
_MAX_CUTS = 40


@dataclass(frozen=True)
class Split:
    """The one condition on a variable that best tells the failures from the other runs."""

    name: str
    symbol: str  # ">=", "<=" or "is"
    value: Value
    inside: float  # the share of runs that fail where it holds
    outside: float
    evidence: float


def splits(space: Space, x: Array, failed: Mask) -> Sequence[Split]:
    """The best split on each variable, strongest first. `x` (n, d) holds all finished runs."""
    found = []
    for (name, variable), column, unordered in zip(space.free.items(), x.T, space.unordered, strict=True):
        # Quantiles of the failures and of the others both, as either may be crowded in one place.
        cuts = np.unique(
            [
                np.quantile(column[rows], np.linspace(0, 1, _MAX_CUTS // 2), method="lower")
                for rows in (failed, ~failed)
                if rows.any()
            ]
        )
        sides = (
            {"is": column == cuts[:, None]}
            if unordered
            else {">=": column >= cuts[:, None], "<=": column <= cuts[:, None]}
        )
        candidates = []
        for symbol, holds in sides.items():
            inside, hits = holds.sum(axis=1), (holds & failed).sum(axis=1)
            outside, misses = len(failed) - inside, failed.sum() - hits
            evidence = (
                _likelihood(hits, inside)
                + _likelihood(misses, outside)
                - _likelihood(hits + misses, inside + outside)
            )
            rates = hits / np.maximum(inside, 1), misses / np.maximum(outside, 1)
            i = np.where(rates[0] > rates[1], evidence, -1).argmax()
            strength = float(evidence[i] * (rates[0][i] > rates[1][i]))
            candidates.append(
                Split(
                    name,
                    symbol,
                    scale_of(variable).decode(float(np.clip(cuts[i], 0, 1))),
                    rates[0][i],
                    rates[1][i],
                    strength,
                )
            )
        found.append(max(candidates, key=lambda each: each.evidence))
    return sorted(found, key=lambda each: -each.evidence)


def is_telling(split: Split, space: Space) -> bool:
    return bool(split.evidence > _EVIDENCE + np.log(_MAX_CUTS * len(space.free)))


def _likelihood(hits: Array, count: Array) -> Array:
    rate = hits / np.maximum(count, 1)
    return xlogy(hits, rate) + xlogy(count - hits, 1 - rate)
