"""How the built copies of a variable differ from the design. Each is a rising function of a standard normal number."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from parsimo.common.checks import finite
from parsimo.common.text import exactly
from parsimo.common.types import Array
from parsimo.errors import InputError, suggest

StatedScatter: TypeAlias = float | str | Mapping[str, float | str]
KINDS = {
    "normal": "a standard deviation",
    "uniform": "a half-width",
    "lognormal": "the logarithm's deviation",
}


class Scatter(NamedTuple):
    """Its width is `fixed` plus `relative` times the size of the design's value."""

    kind: str
    fixed: float
    relative: float

    @classmethod
    def of(cls, given: StatedScatter) -> "Scatter":
        ((kind, width),) = given.items() if isinstance(given, Mapping) else [("normal", given)]
        if isinstance(width, str):
            return cls(kind, 0.0, float(width.rstrip("% ")) / 100)
        return cls(kind, 0.0, width) if kind == "lognormal" else cls(kind, width, 0.0)

    def offsets(self, values: Array, z: Array) -> Array:
        """From the designs' `values` to their copies. A lognormal one has the design as its median."""
        if self.kind == "lognormal":
            return values * np.expm1(self.relative * z)
        if self.kind == "uniform":
            from scipy.special import erf

            z = erf(z / math.sqrt(2))
        return (self.fixed + self.relative * np.abs(values)) * z


def checked_scatter(given: Any, least: float) -> StatedScatter:
    """As it is stored. `least` is the variable's lowest value."""
    if not isinstance(given, Mapping):
        return _width("normal", given)
    if len(given) != 1:
        raise InputError(
            f"scatter must name one distribution, as in {{ uniform = 0.05 }}, not {dict(given)!r}"
        )
    ((kind, width),) = given.items()
    if kind not in KINDS:
        raise InputError(f"there is no scatter {kind!r}. {suggest(str(kind), KINDS)}")
    if kind == "lognormal" and least <= 0:
        raise InputError(f"a lognormal scatter needs a lower bound above 0, not {least}")
    return _width(kind, width) if kind == "normal" else {kind: _width(kind, width)}


def described(given: StatedScatter) -> str:
    if not isinstance(given, Mapping):
        return exactly(given)
    return "".join(f"{'±' * (kind == 'uniform')}{exactly(width)}, {kind}" for kind, width in given.items())


def _width(kind: str, given: Any) -> float | str:
    if isinstance(given, str):
        share = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", given)
        if share is not None and 0 < float(share[1]) < math.inf:
            return given
    elif (width := finite("scatter", given)) > 0:
        return width
    raise InputError(f'scatter must be {KINDS[kind]} above 0, such as 0.05 or "1%", not {given!r}')
