"""Why a study is not running, or that it is."""

from enum import StrEnum


class Status(StrEnum):
    """Why a study is not running, or that it is.

    Attributes:
        BUDGET_SPENT: All its runs are made.
        EXHAUSTED: No untried design is left.
        TARGET_REACHED: A feasible design has reached the `target`.
        STALLED: `stall` runs in a row brought no improvement.
        TIME_LIMIT: Its `time_limit` has passed.
        CALLBACK: The callback asked to stop.
        STOPPED: By `parsimo stop`.
        EDITED: The simulation's files changed while it ran.
        RUNNING: A process is running it.
        INTERRUPTED: By Ctrl-C or a signal.
        UNFINISHED: Some budget is left, and no process is running it.
        STALE: Its results are of a simulation that has changed since.

    Examples:
        >>> result = parsimo.minimize(lambda x: x @ x, [(-1, 2)], budget=30, target=0.5)
        >>> result.status is parsimo.Status.TARGET_REACHED
        True
    """

    BUDGET_SPENT = "budget_spent"
    EXHAUSTED = "exhausted"
    TARGET_REACHED = "target_reached"
    STALLED = "stalled"
    TIME_LIMIT = "time_limit"
    CALLBACK = "callback"
    STOPPED = "stopped"
    EDITED = "edited"
    RUNNING = "running"
    INTERRUPTED = "interrupted"
    UNFINISHED = "unfinished"
    STALE = "stale"
