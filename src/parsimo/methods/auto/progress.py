"""Where the search stands. Each part of the method takes a `Progress` and returns a new one."""

from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto.modeller import Memory
from parsimo.methods.auto.parts import Lore
from parsimo.methods.base import State
from parsimo.surrogates.learning import Shape


class Stage(StrEnum):
    DESIGN = "design"
    DESCENT = "descent"
    SURVEY = "survey"


class Phase(StrEnum):
    """The kind of one proposal."""

    DESIGN = "design"
    STEP = "step"
    POLL = "poll"
    PROBE = "probe"
    SHIFT = "shift"
    SURVEY = "survey"
    JUMP = "jump"
    SCOUT = "scout"
    FRONT = "front"


class Reason(StrEnum):
    """Why a stage or an attempt ended. `stages.py` has the test for each."""

    DESIGNED = "design done"
    ROUGH = "rough"
    SMOOTH = "smooth"
    INFEASIBLE = "infeasible"
    NEW_CATEGORY = "new category"
    CONVERGED = "converged"
    LAST_DIGIT = "last digit"
    STALLED = "stalled"
    HOPELESS = "hopeless"
    KNOWN_BASIN = "known basin"
    BUDGET = "end of budget"


class Sent(NamedTuple):
    """A proposal whose result is awaited."""

    phase: str
    radius: float
    length: float  # of a step, in radii


@dataclass(frozen=True, kw_only=True)
class Progress:
    """An *attempt* is one try at a basin: a descent, a survey, or the two in turn. Rows are the history's."""

    seed: int  # of the design
    design_left: int
    middle_tried: bool = False  # rules may move it, so the history cannot tell
    memory: Memory = field(default_factory=Memory)
    caution: float = 0.3  # standard deviations that steps keep inside each limit
    daring: float = (
        -0.6
    )  # how near they go to failures: the nearest runs that worked are at -1, the edge at 0
    sent: dict[str, Sent] = field(default_factory=dict)  # by id
    judged: int = 0  # rows
    probes: list[int] = field(default_factory=list)  # the ids of the probe's points
    line: Array = field(default_factory=lambda: np.empty(0))  # those points and its start, until its verdict
    rugged: bool = False  # a survey has been called for
    attempts: int = 0  # ended
    basins: list[int] = field(default_factory=list)  # the best rows of the latest of those
    polished: int = -1  # the row that a descent could improve no further

    # The current attempt.
    stage: Stage = Stage.DESIGN
    radius: float
    start: int = 0  # the first row that may lead it
    leader: int = -1  # an earlier row that may too, if not negative
    since: int = 0  # rows when the stage began
    centre: Array = field(default_factory=lambda: np.empty(0))  # of the survey
    quality: float = 1.0  # the rank correlation of the goal's latest results with their left-out predictions
    trail: list[int] = field(default_factory=list)  # the best row after each of the stage's latest results
    idle_steps: int = 0  # in a row, too short to matter
    misses: int = 0  # steps in a row that broke a limit or failed
    step_gain: float = 0.0  # the goal's recent fall per step
    poll_gain: float | None = None  # the fall that the best poll last promised
    failed_polls: int = 0  # in a row
    final: bool = False  # it has the end of the budget, to polish the best design

    def entering(self, stage: Stage, rows: int) -> "Progress":
        return replace(self, stage=stage, since=rows, trail=[], idle_steps=0, misses=0)

    def anew(self, rows: int, radius: float) -> "Progress":
        """A new attempt, which only the results after the first `rows` may lead."""
        fresh = replace(self, radius=radius, start=rows, leader=-1, quality=1.0, final=False)
        return replace(fresh, step_gain=0.0, poll_gain=None, failed_polls=0).entering(Stage.DESCENT, rows)

    def awaiting(self, id: int, phase: Phase, length: float = 1.0) -> "Progress":
        return replace(self, sent=self.sent | {str(id): Sent(phase.value, self.radius, length)})

    def to_state(self) -> State:
        sent = {id: list(each) for id, each in self.sent.items()}
        return {**vars(self), "stage": self.stage.value, "sent": sent, "memory": asdict(self.memory)}

    @classmethod
    def from_state(cls, state: State) -> "Progress":
        shapes = {output: Shape(**shape) for output, shape in state["memory"]["shapes"].items()}
        parts = state["memory"]["parts"]
        lore = Lore(**{**parts, "shapes": [Shape(**shape) for shape in parts["shapes"]]})
        memory = Memory(**{**state["memory"], "shapes": shapes, "parts": lore})
        sent = {id: Sent(*each) for id, each in state["sent"].items()}
        return cls(**{**state, "stage": Stage(state["stage"]), "sent": sent, "memory": memory})


class Move(NamedTuple):
    progress: Progress
    phase: Phase
    candidates: Array  # (n, size), best first
