"""Why a study is not running, or that it is."""

from enum import StrEnum


class Status(StrEnum):
    BUDGET_SPENT = "budget_spent"
    EXHAUSTED = "exhausted"  # no untried design is left
    TARGET_REACHED = "target_reached"
    STALLED = "stalled"  # `stall` runs in a row brought no improvement
    TIME_LIMIT = "time_limit"
    CALLBACK = "callback"  # the callback asked to stop
    STOPPED = "stopped"  # by `parsimo stop`
    EDITED = "edited"  # the simulation's files changed while it ran
    RUNNING = "running"
    INTERRUPTED = "interrupted"  # by Ctrl-C or a signal
    UNFINISHED = "unfinished"  # some budget is left, and no process is running it
    STALE = "stale"  # its results are of a simulation that has changed since
