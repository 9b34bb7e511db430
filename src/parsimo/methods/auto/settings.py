"""The constants that depend on the kind of task. They are chosen once, as DFO-LS chooses its defaults for noise."""

from typing import NamedTuple

from parsimo.methods.auto import constants as c
from parsimo.methods.auto.observations import MIN_ROWS
from parsimo.problem.task import Task
from parsimo.surrogates.learning import Hyperparameters


class TaskSettings(NamedTuple):
    is_wide: bool  # single moves would drown in noise, or a front needs the whole box
    design_size: int
    model_points: int  # the most results that a model holds
    first_guess: Hyperparameters

    @classmethod
    def of(cls, task: Task, size: int) -> "TaskSettings":
        """`size` is the number of the search's coordinates."""
        is_wide, design_size = task.noisy or task.n_objectives > 1, task.dimension + MIN_ROWS
        # Two moves per variable; one if there are limits, where the results say more and steps pay sooner.
        if not is_wide and not task.n_constraints:
            design_size = max(design_size, 2 * task.dimension + 1)
        return cls(
            is_wide,
            min(design_size, max(int(c.DESIGN_SHARE * task.budget), MIN_ROWS)),
            c.MAX_POINTS if is_wide else min(max(c.POINTS_PER_VARIABLE * size, c.MIN_POINTS), c.MAX_POINTS),
            Hyperparameters.usual(size, noisy=task.noisy),
        )
