"""What an output is to match, and by how much it misses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from parsimo.common.text import counted
from parsimo.common.types import Array
from parsimo.errors import InputError
from parsimo.problem.curves import Curve, Reading, Undefined, resampled

MISFIT = "misfit"
UNFIT = "cannot be matched"  # in the reason of a run whose output has another shape or range than the measured one


@dataclass(frozen=True)
class Measured:
    """Without `abscissae` it is one number, which a curve must match at every point."""

    values: Sequence[float]
    abscissae: Sequence[float] | None = None
    sigmas: Sequence[float] | None = None  # one for all, or one each; None if they are not known
    log: bool = False

    def __post_init__(self) -> None:
        if self.sigmas is not None and not min(self.sigmas) > 0:
            raise InputError(f"sigma must be above 0, not {min(self.sigmas):g}")
        if self.log and 0 in self.values:
            where = "" if self.abscissae is None else f" at {self.abscissae[self.values.index(0)]:g}"
            raise InputError(f"with log = true no measured value may be 0, as it is{where}")

    def __str__(self) -> str:
        def span(values: Sequence[float]) -> str:
            return " to ".join(dict.fromkeys(f"{each:.5g}" for each in (min(values), max(values))))

        sigma = f", with sigma {span(self.sigmas)}" if self.sigmas else ""
        if self.abscissae is None:
            return span(self.values) + sigma
        return (
            f"{counted(len(self.values), 'value')} of {span(self.values)}, at {span(self.abscissae)}{sigma}"
        )

    @cached_property
    def _arrays(self) -> tuple[Array, Array, Array]:
        return np.array(self.values), np.array(self.abscissae or ()), np.array(self.sigmas or [1.0])

    def simulated(self, reading: Reading) -> Array:
        """At the measured points."""
        if self.abscissae is None:
            return reading.y if isinstance(reading, Curve) else np.array([reading])
        if not isinstance(reading, Curve):
            raise Undefined(f"{UNFIT}: it is one number, and the measurement is a table")
        try:
            return resampled(reading, self._arrays[1])
        except Undefined as why:
            raise Undefined(f"{UNFIT}: {why}") from None

    def residuals(self, reading: Reading) -> Array:
        """In sigmas."""
        (values, _, sigmas), simulated = self._arrays, self.simulated(reading)
        if not self.log:
            return (simulated - values) / sigmas
        if (wrong := np.sign(simulated) != np.sign(values)).any():
            raise Undefined(
                f"is {simulated[wrong.argmax()]:g} where log = true needs the sign of the measured value"
            )
        return (np.log(np.abs(simulated)) - np.log(np.abs(values))) / sigmas


Matches: TypeAlias = Mapping[str, Mapping[str, Measured]]  # by output and case; without a case, in each
