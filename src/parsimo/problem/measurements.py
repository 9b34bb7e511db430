"""What an output is to match, and by how much it misses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import TypeAlias

import numpy as np

from parsimo.common.text import counted
from parsimo.common.types import Array
from parsimo.errors import InputError, suggest
from parsimo.problem.curves import Curve, Reading, Undefined
from parsimo.problem.losses import LOSSES, LossName
from parsimo.problem.paths import along_path

MISFIT = "misfit"
UNFIT = "cannot be matched"  # in the reason of a run whose output has another shape or range than the measured one
_RESOLUTION, _FINEST = 1e-5, 1e-100  # of the spread of the measurements; and where they have no size at all
_YEAR = 365 * 86400


@dataclass(frozen=True)
class Measured:
    """Without `abscissae` it is one number, which a curve must match at every point."""

    values: Sequence[float]
    abscissae: Sequence[float] | None = None
    sigmas: Sequence[float] | None = None  # one for all, or one each; None if they are not known
    log: bool = False
    weights: Sequence[float] | None = None  # each multiplies its residual
    loss: LossName = "squares"
    is_dated: bool = False  # the abscissae are seconds since 1970
    heading: str = ""  # of the abscissae

    def __post_init__(self) -> None:
        if self.sigmas is not None and not min(self.sigmas) > 0:
            raise InputError(f"sigma must be above 0, not {min(self.sigmas):g}")
        if not isinstance(self.loss, str) or self.loss not in LOSSES:
            raise InputError(f"there is no loss {self.loss!r}. {suggest(str(self.loss), LOSSES)}")
        if self.log and 0 in self.values:
            where = (
                "" if self.abscissae is None else f" at {self._place(self.abscissae[self.values.index(0)])}"
            )
            raise InputError(f"with log = true no measured value may be 0, as it is{where}")

    def __str__(self) -> str:
        def span(values: Sequence[float]) -> str:
            return " to ".join(dict.fromkeys(f"{each:.5g}" for each in (min(values), max(values))))

        more = f", with sigma {span(self.sigmas)}" if self.sigmas else ""
        more += f", with weights {span(self.weights)}" if self.weights else ""
        if self.abscissae is None:
            return span(self.values) + more
        ends = dict.fromkeys(map(self._place, (min(self.abscissae), max(self.abscissae))))
        return f"{counted(len(self.values), 'value')} of {span(self.values)}, at {' to '.join(ends)}{more}"

    def _place(self, abscissa: float) -> str:
        if not self.is_dated:
            return f"{abscissa:.10g}"
        return f"{datetime.fromtimestamp(abscissa, UTC):%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")

    @cached_property
    def points(self) -> Curve:
        return Curve.of(self.values, self.abscissae)

    @cached_property
    def divisors(self) -> Array:
        """What a difference is divided by, to be a residual: one for all, or one each."""
        return np.array(self.sigmas or [1.0]) / np.array(self.weights or [1.0])

    @cached_property
    def size(self) -> float:
        """The residual of a simulation that misses by as much as was measured."""
        return float(np.median((1.0 if self.log else np.abs(self.points.y)) / self.divisors))

    @cached_property
    def resolution(self) -> float:
        """A residual that is finer than any measurement."""
        spread = 1.0 if self.log else float(np.std(self.points.y))
        return _RESOLUTION * (spread / float(np.median(self.divisors)) or self.size) or _FINEST

    def simulated(self, reading: Reading) -> Array:
        """At the measured points."""
        if self.abscissae is None:
            values = reading.y if isinstance(reading, Curve) else np.array([reading])
            if len(self.divisors) not in (1, len(values)):
                raise Undefined(
                    f"{UNFIT}: it has {counted(len(values), 'value')}, and sigma {len(self.divisors):,}"
                )
            return values
        if not isinstance(reading, Curve):
            raise Undefined(f"{UNFIT}: it is one number, and the measurement is a table")
        try:
            return along_path(reading, self.points)
        except Undefined as why:
            raise Undefined(f"{UNFIT}: {self._about_dates(reading) or why}") from None

    def _about_dates(self, curve: Curve) -> str:
        """Why dated measurements lie beyond a curve; empty if they do not."""
        low, high, places = curve.x.min(), curve.x.max(), self.points.x
        if not self.is_dated or not len(outside := places[(places < low) | (places > high)]):
            return ""
        if max(abs(low), abs(high)) < _YEAR:
            return (
                f"the measurements have dates, and the curve runs from {low:.10g} to {high:.10g}. Say what it counts, "
                'as in measured = { elapsed = "days since 2024-01-01" }'
            )
        with_dates = max(abs(low), abs(high)) < 1000 * _YEAR
        ends = f", which runs from {self._place(low)} to {self._place(high)}" if with_dates else ""
        return f"{self._place(outside[0])} lies outside the curve{ends}"

    def residuals(self, reading: Reading) -> Array:
        """In sigmas, if those are known."""
        values, simulated = self.points.y, self.simulated(reading)
        if not self.log:
            return (simulated - values) / self.divisors
        if (wrong := np.sign(simulated) != np.sign(values)).any():
            raise Undefined(
                f"is {simulated[wrong.argmax()]:g} where log = true needs the sign of the measured value"
            )
        return (np.log(np.abs(simulated)) - np.log(np.abs(values))) / self.divisors


Matches: TypeAlias = Mapping[str, Mapping[str, Measured]]  # by output and case; without a case, in each
