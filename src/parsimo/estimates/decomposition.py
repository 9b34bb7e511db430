"""An output as a function of its parts, which are the numbers and curves that the simulator gave, and of the design."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parsimo.common.types import Array
from parsimo.problem.batches import Curves, NeedsSingleDesigns, evaluate
from parsimo.problem.curves import Curve, Reading
from parsimo.problem.measurements import MISFIT
from parsimo.problem.outputs import Outputs
from parsimo.problem.parts import at_points_of
from parsimo.problem.space import Space

Columns = Mapping[str, np.ndarray]  # by variable, its value in each of n designs
Tables = Mapping[str, Array]  # by part, a row (n, m) for each of them


class Decomposition:
    """Of a formula, a misfit, a curve under a limit, or the worst of several cases. A plain output is its only part.

    The part of a misfit is the curve of its residuals. `like` has a reading of each part, whose points its table has.
    """

    def __init__(self, outputs: Outputs, space: Space, key: str) -> None:
        self.output, self.formulas = outputs.columns[key], (formulas := outputs.formulas)
        self.keys = list(outputs.keys[key].values()) if key in outputs.keys else [key]
        is_stored = set(self.keys) <= set(outputs.stored)
        self.needed = (
            set(self.keys) if is_stored else formulas.behind([self.output.name], short_of_misfit=True)
        )
        self.has_misfit = bool(formulas.matched) and MISFIT in self.needed
        self.parts = [each for each in outputs.stored if each in self.needed] + [MISFIT] * self.has_misfit
        self.variables = [name for name in (*space.variables, *space.columns) if name in self.needed]

    def values(self, tables: Tables, like: Mapping[str, Reading], designs: Columns, count: int) -> Array:
        """(n,): the worst of the `spans`, as `Output.worst` has it."""
        (least, most), output = self.spans(tables, like, designs, count), self.output
        if output.goal or not output.is_judged:
            return least if output.goal == "maximize" else most
        low, high = (np.max([it.excess(each) for it in output.limits], axis=0) for each in (least, most))
        return np.where(low > high, least, most)

    def spans(
        self, tables: Tables, like: Mapping[str, Reading], designs: Columns, count: int
    ) -> tuple[Any, Any]:
        """The least and the most (n,) of all its cases and points; NaN where a formula has no value."""
        with np.errstate(all="ignore"):
            try:
                table = self._at_once(tables, like, designs, count)
            except NeedsSingleDesigns:
                columns = {name: designs[name].tolist() for name in self.variables}
                table = np.reshape(
                    [self._span(tables, like, columns, row) for row in range(count)], (count, 2)
                )
        return table.min(axis=1), table.max(axis=1)

    def is_quick(self, like: Mapping[str, Reading]) -> bool:
        """Whether it is worked out for many designs at once."""
        tables = {key: np.empty((0, len(it) if isinstance(it, Curve) else 1)) for key, it in like.items()}
        try:
            self._at_once(tables, like, dict.fromkeys(self.variables, np.empty(0)), 0)
        except NeedsSingleDesigns:
            return False
        return True

    def _at_once(self, tables: Tables, like: Mapping[str, Reading], designs: Columns, count: int) -> Array:
        known: dict[str, Any] = dict(designs)
        for key, each in like.items():
            known[key] = Curves(tables[key], each.abscissa) if isinstance(each, Curve) else tables[key][:, 0]
        if self.has_misfit:
            known[MISFIT] = (tables[MISFIT] ** 2).sum(axis=1)
        for key, expression, used in self.formulas.steps(known, self.needed):
            known[key] = evaluate(expression.term, used)
        found = [known[key] for key in self.keys]
        tables_found = [it.y if isinstance(it, Curves) else np.reshape(it, (-1, 1)) for it in found]
        return np.hstack([np.broadcast_to(each, (count, each.shape[1])) for each in tables_found])

    def _span(
        self, tables: Tables, like: Mapping[str, Reading], designs: Mapping[str, list[Any]], row: int
    ) -> tuple[float, float]:
        known: dict[str, Reading] = {
            key: Curve(tables[key][row], each.abscissa)
            if isinstance(each, Curve)
            else float(tables[key][row, 0])
            for key, each in like.items()
        }
        if self.has_misfit:
            known[MISFIT] = float((tables[MISFIT][row] ** 2).sum())
        design = {name: each[row] for name, each in designs.items()}
        known |= self.formulas.work_out(known, design, only=self.needed)[0]
        if not known.keys() >= set(self.keys):
            return np.nan, np.nan
        values = [known[key] for key in self.keys]
        return (
            min(each.y.min() if isinstance(each, Curve) else each for each in values),
            max(each.y.max() if isinstance(each, Curve) else each for each in values),
        )


def row_of(reading: Reading | None, like: Reading) -> Array | None:
    """A part as numbers, at the points of another run's. None if it is of another kind."""
    if isinstance(reading, Curve) and isinstance(like, Curve):
        return at_points_of(reading, like)
    return None if isinstance(reading, Curve | None) or isinstance(like, Curve) else np.array([reading])


def column_of(values: list[Any]) -> np.ndarray:
    """A variable's values, as `Columns` has them."""
    return np.array(values, dtype=float if all(type(each) in (int, float) for each in values) else object)
