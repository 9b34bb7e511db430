"""The state of the search, which is saved with each proposal. Rows are those of the history.

A saved state shares its lists and arrays with the live one, so a field is given a new value and never edited in place.
"""

from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto.modeller import ModelState
from parsimo.methods.auto.parts import PartsState
from parsimo.methods.base import State
from parsimo.surrogates.learning import Hyperparameters


class Stage(StrEnum):
    DESIGN = "design"  # the initial sample
    DESCENT = "descent"  # trust-region steps from the incumbent
    SURVEY = "survey"  # samples around a moving centre, for a rough or noisy goal


class Phase(StrEnum):
    """The kind of one proposal."""

    DESIGN = "design"  # a point of the initial sample
    STEP = "step"  # the solution of the trust-region subproblem
    POLL = "poll"  # a far move of one or two variables
    SHIFT = "shift"  # other levels of some discrete variables
    SURVEY = "survey"  # a sample around the survey's centre
    JUMP = "jump"  # the start of a new local run
    SCOUT = "scout"  # other categories, under noise
    WHOLE_BOX = "whole box"  # the largest expected improvement anywhere
    FRONT = "front"  # the largest predicted gain in hypervolume


class Reason(StrEnum):
    """Why a stage or a local run ended. `stages.py` has the test for each."""

    DESIGNED = "design done"  # there are results enough for a model
    ROUGH = "rough"  # ripples or noise hide the gain of a step
    SMOOTH = "smooth"  # the survey's model predicts well
    INFEASIBLE = "infeasible"  # the survey has no feasible design
    NEW_CATEGORY = "new category"  # a scout has found a better one
    CONVERGED = "converged"  # the incumbent has stopped moving
    LAST_DIGIT = "last digit"  # the goal changes only by its rounding
    STALLED = "stalled"  # nothing better has come for long
    HOPELESS = "hopeless"  # it gains too slowly to beat an earlier local run
    KNOWN_BASIN = "known basin"  # it has reached the minimum of an earlier one
    BUDGET = "end of budget"  # the rest goes to polishing the best design


class PendingMove(NamedTuple):
    """What is needed to judge a proposal when its result comes."""

    phase: str
    radius: float
    length: float  # of a step, in radii
    known: int | None = None  # results when it was proposed


class Move(NamedTuple):
    phase: Phase
    candidates: Array  # (n, size), best first


@dataclass
class LocalRun:
    """The search of one basin: a descent, a survey, or the two in turn. Its best result is the incumbent."""

    radius: float
    stage: Stage = Stage.DESIGN
    start: int = 0  # the first row that may be its incumbent
    inherited: int = -1  # an earlier row that may too, if not negative
    stage_start: int = 0  # rows when the stage began
    centre: Array = field(default_factory=lambda: np.empty(0))  # of the survey
    quality: float = 1.0  # the rank correlation of the latest goals with their leave-one-out predictions
    incumbents: list[int] = field(default_factory=list)  # after each of the stage's latest results
    idle_steps: int = 0  # in a row, too short to matter
    misses: int = 0  # steps in a row that broke a limit or failed
    step_gain: float = 0.0  # the goal's recent fall per step
    failed_polls: int = 0  # in a row
    polls_have_paid: bool = False
    held: int = -1  # a variable that steps leave alone, if not negative
    final: bool = False  # it has the end of the budget, to polish the best design
    is_revision: bool = False  # it has begun beside the optimum of another problem

    def enter(self, stage: Stage, rows: int) -> None:
        self.stage, self.stage_start, self.incumbents, self.idle_steps, self.misses = stage, rows, [], 0, 0


@dataclass(kw_only=True)
class SearchProgress:
    """What lasts from one local run to the next."""

    run: LocalRun
    seed: int  # of the design
    design_left: int
    middle_tried: bool = False  # rules may move it, so the history cannot tell
    linear: list[int] = field(default_factory=list)  # the variables whose log scale was overturned
    far_ids: list[int] | None = None  # pending since the start was found good; None until it is judged
    model_state: ModelState = field(default_factory=ModelState)
    constraint_margin: float = 0.3  # standard deviations that steps keep inside each limit
    # The failure classifier's value up to which steps go: -1 at the nearest runs that worked, and 0 at the edge.
    failure_threshold: float = -0.6
    pending: dict[str, PendingMove] = field(default_factory=dict)  # by id
    judged: int = 0  # rows
    rugged: bool = False  # a survey has been called for
    basins: list[int] = field(default_factory=list)  # the incumbents of ended local runs, best first
    polished: int = -1  # the row that a descent could improve no further

    def to_state(self) -> State:
        run = {**vars(self.run), "stage": self.run.stage.value}
        pending = {id: list(each) for id, each in self.pending.items()}
        return {**vars(self), "run": run, "pending": pending, "model_state": asdict(self.model_state)}

    @classmethod
    def from_state(cls, state: State) -> "SearchProgress":
        run, models, parts = state["run"], state["model_state"], state["model_state"]["parts"]
        hypers = {output: Hyperparameters(**each) for output, each in models["hypers"].items()}
        parts = PartsState(**{**parts, "hypers": [Hyperparameters(**each) for each in parts["hypers"]]})
        rebuilt = {
            "run": LocalRun(**{**run, "stage": Stage(run["stage"])}),
            "pending": {id: PendingMove(*each) for id, each in state["pending"].items()},
            "model_state": ModelState(**{**models, "hypers": hypers, "parts": parts}),
        }
        return cls(**{**state, **rebuilt})
