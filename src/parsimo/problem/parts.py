"""The parts of a run, as a row of numbers, and the goals and limits as a cheap function of such rows."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from typing import Any, TypeAlias

import numpy as np

from parsimo.common.types import Array
from parsimo.problem.curves import Curve, Reading, Undefined
from parsimo.problem.measurements import MISFIT
from parsimo.problem.outputs import Outputs
from parsimo.problem.space import Space
from parsimo.problem.task import Layout, Parts
from parsimo.problem.variables import Design

PARTS, SHAPE, RESIDUALS = (
    "parts",
    "parts_shape",
    "residuals",
)  # under which the library stores a function's array
MAX_PARTS = 50_000  # of a run; with more, models of them would not fit in memory
MAX_BLOCKS = 8  # that get a kernel of their own
MAX_PIECES = 40  # of a curve under a limit: each is the worst of a stretch
_FEWEST_AT_ONCE = 8  # rows: an operation on curves costs about as much as so many on numbers

Combine: TypeAlias = Callable[
    [Array], Sequence[float]
]  # a user's array of parts, to the first goals and limits


@dataclass(frozen=True)
class FunctionCombiner:
    """For an objective that returns an array, and the user's function of it."""

    combine: Combine
    n_objectives: int

    def parts(self, stored: Mapping[str, Reading], design: Design) -> Parts:
        return {key: stored[key] for key in (PARTS, SHAPE) if key in stored}

    def __call__(self, first: Parts) -> Layout | None:
        if (array := unpacked(first)) is None or array.size > MAX_PARTS:
            return None

        def flatten(parts: Parts) -> Array | None:
            return (
                other.ravel()
                if (other := unpacked(parts)) is not None and other.shape == array.shape
                else None
            )

        def values(row: Array) -> Sequence[float]:
            try:
                return self.combine(row.reshape(array.shape).copy())
            except Exception:  # a model may predict what no simulation gives
                return ()

        def combine(table: Array, designs: Array) -> Array:
            with warnings.catch_warnings(action="ignore"):
                return np.array(
                    [each if len(each := values(row)) == count else [np.nan] * count for row in table]
                )

        count = len(values(array))
        names = [f"f{i}" if i < self.n_objectives else f"g{i - self.n_objectives}" for i in range(count)]
        blocks = [slice(array.size)]
        return (
            Layout(blocks, dict(zip(names, _slices([1] * count), strict=True)), flatten, combine)
            if count
            else None
        )


def unpacked(stored: Mapping[str, Any]) -> Array | None:
    """The array that an objective returned, in its own shape."""
    if not isinstance(flat := stored.get(PARTS), Curve):
        return None
    return flat.y.reshape(stored[SHAPE].y.astype(int)) if SHAPE in stored else flat.y


class FormulaCombiner:
    """For the goals and limits that are a formula, a curve, or the worst of several cases."""

    def __init__(self, outputs: Outputs, space: Space) -> None:
        self.outputs, self.space = outputs, space
        self._columns = {  # each is its output times a sign, less a bound
            **{f"f{i}": (goal.name, goal.sign, 0.0) for i, goal in enumerate(outputs.goals)},
            **{
                f"g{i}": (name, 1.0 if symbol == "<=" else -1.0, bound)
                for i, (name, symbol, bound) in enumerate(outputs.constraints)
            },
        }

    def parts(self, stored: Mapping[str, Reading], design: Design) -> Parts:
        """The stored readings, and under the misfit's name its residuals."""
        if not (formulas := self.outputs.formulas).matched:
            return stored
        stored = {key: stored[key] for key in self.outputs.stored if key in stored}
        try:
            residuals = formulas.residuals({**stored, **formulas.work_out(stored, design)[0]})
        except Undefined:
            return stored
        return {**stored, MISFIT: formulas.misfit.joined(residuals)}

    def __call__(self, first: Parts) -> Layout | None:
        outputs, formulas = self.outputs, self.outputs.formulas
        columns = {
            column: (list(outputs.keys[name].values()) if name in outputs.keys else [name], sign, bound)
            for column, (name, sign, bound) in self._columns.items()
            if name not in outputs.stored or isinstance(first.get(name), Curve)
        }
        if not columns:
            return None
        needed = formulas.behind(
            {outputs.columns[self._columns[column][0]].name for column in columns}, short_of_misfit=True
        )
        readings = {
            key: first[key]
            for key in (*outputs.stored, *[MISFIT] * bool(formulas.matched))
            if key in needed and key in first
        }
        if not readings:
            return None
        rows = _Rows(readings)
        if rows.size > MAX_PARTS:
            return None
        has_variables = not needed.isdisjoint([*self.space.variables, *self.space.columns])

        def pieces(row: Array, x: Array) -> list[Array]:
            known = rows.readings(row)
            design = self.space.described(self.space.decode(x, relaxed=True)) if has_variables else {}
            if formulas.matched and isinstance(residuals := known.get(MISFIT), Curve):
                known[MISFIT] = formulas.misfit(residuals, design)
            known |= formulas.work_out(known, design, only=needed)[0]
            return [
                np.concatenate([_worst_of_stretches(known.get(key, np.nan), sign, bound) for key in keys])
                for keys, sign, bound in columns.values()
            ]

        def at_once(table: Array, designs: Array) -> Array | None:
            """Each number is a curve over the rows, as formulas go point by point. None if one has no value."""
            places, fixed = rows.places, self.space.decode(designs[0])
            known: dict[str, Any] = {key: Curve(table[:, places[key].start]) for key in numbers}
            for column, name in enumerate(self.space.free):
                if name in needed:
                    known[name] = Curve(self.space.scales[name].relax_all(designs[:, column].clip(0, 1)))
            known |= formulas.work_out(known, fixed, only=needed)[0]
            found = []
            for keys, sign, bound in columns.values():
                for key in keys:
                    if key not in readings and not isinstance(known.get(key), Curve):
                        return None
                    values = table[:, places[key]] if key in readings else known[key].y[:, None]
                    found.append(_largest_of_stretches(sign * (values - bound)))
            return np.hstack(found)

        def combine(table: Array, designs: Array) -> Array:
            with np.errstate(all="ignore"):
                if (
                    is_pointwise
                    and len(table) >= _FEWEST_AT_ONCE
                    and (whole := at_once(table, designs)) is not None
                ):
                    return whole
                found = [pieces(row, x) for row, x in zip(table, designs, strict=True)]
            return np.array([np.concatenate(list(map(_fitted, each, sizes))) for each in found])

        numbers = [key for key, each in readings.items() if not isinstance(each, Curve)]
        is_pointwise = (
            not self.space.conditional
            and needed.isdisjoint(self.space.columns)
            and formulas.are_pointwise(needed)
        )
        sizes = [len(each) for each in pieces(rows.flatten(first), np.full(len(self.space.free), 0.5))]  # type: ignore[arg-type]
        blocks = rows.blocks(lambda key: outputs.columns[key].name)
        return Layout(blocks, dict(zip(columns, _slices(sizes), strict=True)), rows.flatten, combine)


class _Rows:
    """Readings as one row. A curve is taken at the places of the first run's, stretched between its own ends."""

    def __init__(self, first: Mapping[str, Reading]) -> None:
        self._first = first
        self._sizes = {key: len(each) if isinstance(each, Curve) else 1 for key, each in first.items()}
        self.places = dict(zip(first, _slices(list(self._sizes.values())), strict=True))
        self.size = sum(self._sizes.values())

    def blocks(self, output_of: Callable[[str], str]) -> list[slice]:
        """A block for each reading, or else for each output, or else one for all."""
        by_output = [sum(map(self._sizes.__getitem__, keys)) for _, keys in groupby(self._sizes, output_of)]
        return _slices(
            next(
                each
                for each in (list(self._sizes.values()), by_output, [self.size])
                if len(each) <= MAX_BLOCKS
            )
        )

    def flatten(self, parts: Parts) -> Array | None:
        row = np.empty(self.size)
        for key, first in self._first.items():
            reading = parts.get(key)
            if isinstance(reading, Curve) and isinstance(first, Curve):
                row[self.places[key]] = at_points_of(reading, first)
            elif isinstance(reading, Curve | None) or isinstance(first, Curve):
                return None
            else:
                row[self.places[key]] = reading
        return row

    def readings(self, row: Array) -> dict[str, Reading]:
        return {
            key: Curve(row[place], first.abscissa) if isinstance(first, Curve) else float(row[place.start])
            for (key, first), place in zip(self._first.items(), self.places.values(), strict=True)
        }


def at_points_of(curve: Curve, first: Curve) -> Array:
    if len(curve) == len(first) and (curve.abscissa is None or np.array_equal(curve.abscissa, first.x)):
        return curve.y
    return np.interp(_shares(first), _shares(curve), curve.y)


def _shares(curve: Curve) -> Array:
    """How far along its abscissa each point is, from 0 to 1. That may go back and forth, as around a loop."""
    way = np.cumsum(np.abs(np.diff(curve.x, prepend=curve.x[0])))
    return way / way[-1] if way[-1] > 0 else np.linspace(0, 1, len(curve))


def _worst_of_stretches(reading: Reading, sign: float, bound: float) -> Array:
    if not isinstance(reading, Curve):
        return np.array([sign * (reading - bound)])
    return _largest_of_stretches(sign * (reading.y - bound))


def _largest_of_stretches(values: Array) -> Array:
    """Along the last axis."""
    if (count := values.shape[-1]) <= MAX_PIECES:
        return values
    return np.maximum.reduceat(values, np.arange(MAX_PIECES) * count // MAX_PIECES, axis=-1)


def _fitted(pieces: Array, size: int) -> Array:
    """A formula may give a curve of another length, or none."""
    return pieces if len(pieces) == size else np.full(size, pieces.max())


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *accumulate(sizes)])]
