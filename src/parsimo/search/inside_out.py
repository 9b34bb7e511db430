"""Runs a solver that calls its function, such as SciPy's, inside a coroutine that awaits the values."""

import threading
from collections.abc import Awaitable, Callable
from typing import Any, Generic, TypeVar

Question = TypeVar("Question")
Answer = TypeVar("Answer")


async def inside_out(
    solver: Callable[[Callable[[Question], Answer]], object], answer: Callable[[Question], Awaitable[Answer]]
) -> None:
    """Runs `solver(call)`, where each `call(question)` returns `await answer(question)`.

    When a study drops this coroutine, the greenlet loses its only reference and unwinds the solver. So
    `solver` must hold nothing that leads back here: the garbage collector cannot see into a waiting
    greenlet, and such a cycle would stay for ever. It must also be deterministic.
    """
    answers: list[Answer] = []
    paused = _Paused(solver, answers)
    while not paused.finished:
        answers.append(await answer(paused.question))
        if paused.thread is threading.current_thread():
            paused.resume(answers[-1])
        else:
            # A greenlet is tied to its thread, but ask and tell are not.
            paused = _Paused(solver, answers)


class _Paused(Generic[Question, Answer]):
    """A solver on its own stack, stopped at its first question that `answers` do not cover."""

    question: Question

    def __init__(
        self, solver: Callable[[Callable[[Question], Answer]], object], answers: list[Answer]
    ) -> None:
        from greenlet import getcurrent, greenlet

        self.thread = threading.current_thread()
        self._current = getcurrent
        self._greenlet: Any = greenlet(solver)
        self.resume(_ask_parent)
        for answer in answers:
            self.resume(answer)

    @property
    def finished(self) -> bool:
        return self._greenlet.dead

    def resume(self, answer: object) -> None:
        self._greenlet.parent = self._current()
        self.question = self._greenlet.switch(answer)


def _ask_parent(question: object) -> Any:
    from greenlet import getcurrent

    parent: Any = getcurrent().parent
    return parent.switch(question)
