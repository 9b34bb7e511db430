"""Finds templates that give the solver another design than is stored: rounded, or short of some elements."""

import math
import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import cycle, islice, product
from typing import NamedTuple

import numpy as np

from parsimo.errors import InputError
from parsimo.problem.space import Space
from parsimo.problem.variables import Design, Grid, Integer, Real, Values, is_number
from parsimo.simulation.folder import Inputs
from parsimo.simulation.job import Job
from parsimo.simulation.templates import RenderError, Text
from parsimo.simulation.tracing import Tracer, Writing

_TOLERANCE = 1e-3  # of a variable's range
_WORK = 100_000  # of the tracer: about a tenth of a second
_FEWEST_DESIGNS = 3  # the ends and the middle
_ENOUGH_DESIGNS = 40  # unless a variable has more values to try
_FOR_USE = 4  # designs, in which an element that is used only under some condition gets its chance
_OFTEN = 1 / 3  # of the designs. A function of a variable loses it wherever it is flat, as at a peak
_MAX_CONFIRMED = 20  # each takes three more renderings
_CANNOT_ROUND = re.compile(r"\{\{(?:[\w\s.+*-]|/(?!/))*+\}\}")  # spares most studies the tracing


class _Loss(NamedTuple):
    job: Job
    name: str
    nudge: float
    writing: Writing


def check_rounding(
    texts: Sequence[Text], inputs: Inputs, space: Space, sample: Job, is_read_whole: Callable[[str], bool]
) -> None:
    """`is_read_whole` tells whether the solver gets a variable in another way too."""
    if not any(re.search(r"\{[{%]", _CANNOT_ROUND.sub("", text.source)) for text in texts):
        return
    tracer, conditions = Tracer(), inputs.conditions
    settings = list(product(conditions.case_names, (None, *conditions.cheaper)))
    _trace(tracer, texts, inputs, space, sample)
    most = max([_ENOUGH_DESIGNS, *space.levels.tolist()])
    count = int(np.clip(_WORK / max(tracer.work, 1) / len(settings), _FEWEST_DESIGNS, most))
    rng = np.random.default_rng(0)
    for case, level in settings:
        jobs = [
            replace(sample, design=space.stripped(space.decode(x)), case=case, level=level)
            for x in _spread(count, len(space.free), rng)
        ]
        losses = (
            each for each in _losses(tracer, texts, inputs, space, jobs) if not is_read_whole(each.name)
        )
        for loss in islice(losses, _MAX_CONFIRMED):
            if _leaves_texts_alone(loss, texts, inputs):
                raise InputError(_refusal(loss, space))


def unused_elements(
    arrays: Sequence[str], texts: Sequence[Text], inputs: Inputs, space: Space, sample: Job
) -> list[str]:
    """Of these `arrays`, the elements that change no text in any of a few designs, cases and levels."""
    unused = [name for each in arrays for name in space.arrays.elements[each] if name in space.free]
    conditions, tracer = inputs.conditions, Tracer()
    settings = list(product(conditions.case_names, (None, *conditions.cheaper)))
    points = _spread(max(len(settings), _FOR_USE), len(space.free), np.random.default_rng(0))
    for x, (case, level) in zip(points, cycle(settings)):
        if not unused:
            break
        job = replace(sample, design=space.stripped(space.decode(x)), case=case, level=level)
        written, here = _trace(tracer, texts, inputs, space, job), _rendered(texts, inputs, job, {})
        # One that is not written may still decide what is, as a choice does.
        unused = [
            name
            for name in unused
            if name not in written
            and all(
                _rendered(texts, inputs, job, {name: space.scales[name].decode(end)}) == here
                for end in (0.0, 1.0) * (name in job.design)
            )
        ]
    return unused


def _rendered(texts: Sequence[Text], inputs: Inputs, job: Job, change: Design) -> list[str] | None:
    with suppress(RenderError):
        context = inputs.context(replace(job, design={**job.design, **change}))
        return [text.render(context) for text in texts]
    return None


def _spread(count: int, dimension: int, rng: np.random.Generator) -> np.ndarray:
    """Evenly along each variable, from end to end, but off the round numbers."""
    even = rng.permuted(np.tile(np.linspace(0, 1, count)[:, None], dimension), axis=0)
    return even + (rng.random(even.shape) - even) / max(count, 50)


def _losses(
    tracer: Tracer, texts: Sequence[Text], inputs: Inputs, space: Space, jobs: Sequence[Job]
) -> Iterator[_Loss]:
    """The worst for each variable that has any."""
    written, lost = Counter[str](), dict[str, list[_Loss]]()
    for job in jobs:
        for name, writing in _trace(tracer, texts, inputs, space, job).items():
            written[name] += 1
            nudge, of_range = _tolerances(space, name, job.design[name])
            if writing.error > (nudge if writing.is_direct else of_range) * (1 + 1e-6):
                lost.setdefault(name, []).append(_Loss(job, name, nudge, writing))
    for name, losses in lost.items():
        if any(each.writing.is_direct for each in losses) or len(losses) > max(_OFTEN * written[name], 1):
            yield max(losses, key=lambda each: each.writing.error / each.nudge)


def _trace(
    tracer: Tracer, texts: Sequence[Text], inputs: Inputs, space: Space, job: Job
) -> Mapping[str, Writing]:
    values = {
        name: value
        for name, value in job.design.items()
        if is_number(value) and name.partition(".")[0] not in inputs.catalogues
    }
    nudges = [_tolerances(space, name, value)[0] for name, value in values.items()]
    try:
        return tracer.trace(
            texts,
            lambda traced: inputs.context(replace(job, design={**job.design, **traced})),
            values,
            nudges,
        )
    except RenderError:  # this design would fail, and say so
        return {}


def _tolerances(space: Space, name: str, value: float) -> tuple[float, float]:
    """How far the variable itself may be rounded, and how far within a function of it.

    A listed or stepped value must survive: its measure is not the range, but the gap to the next, or its size.
    """
    match space.variables[name]:
        case Real() if name in space.free:
            return (_TOLERANCE * space.scales[name].rate(value),) * 2
        case Integer(low=low, high=high):
            gap, span = 1.0, float(high - low)
        case Grid(low=low, high=high, step=gap):
            span = high - low
        case Values(values=listed):
            place = bisect(listed, value)
            gaps = [abs(each - value) for each in listed[max(place - 2, 0) : place + 1] if each != value]
            gap, span = min(gaps, default=math.inf), listed[-1] - listed[0]
        case _:  # a choice, or a fixed variable
            gap, span = math.inf, 0.0
    size = min(gap, abs(value) or 1.0)
    return _TOLERANCE * size, _TOLERANCE * (span or size)


def _leaves_texts_alone(loss: _Loss, texts: Sequence[Text], inputs: Inputs) -> bool:
    """The proof: a design beside this one gives the solver the very same input."""

    def rendered(nudge: float) -> list[str] | None:
        return _rendered(texts, inputs, loss.job, {loss.name: loss.job.design[loss.name] + nudge})

    return (here := rendered(0)) is not None and here in map(rendered, (loss.nudge, -loss.nudge))


def _refusal(loss: _Loss, space: Space) -> str:
    job, name, _, writing = loss
    where = f" in the case {job.case}" * bool(job.case) + f" at the level {job.level}" * bool(job.level)
    array = space.arrays.declared(name)
    match space.variables[name]:
        case Real(log=True):
            mend = 'as "%.8g" does, or list the values that it can write, or replace log with a step'
        case Real(low=low, high=high):
            step = 10.0 ** math.ceil(math.log10(writing.error))
            example = f", such as step = {step:g}" * bool(writing.is_direct and step <= high - low)
            mend = f"or give {array} a step that it writes exactly{example}"
        case _:
            mend = f"or give {array} bounds and a step, or values, that it writes exactly"
    return (
        f"{writing.label} rounds {name}{where}: for {name} = {space.shown(name, job.design[name])} it writes "
        f"{writing.numeral}, so the solver would not get the design that is stored. Write more digits, {mend}"
    )
