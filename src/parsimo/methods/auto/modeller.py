"""Picks the results that models should rest on, and carries what was learnt from one fit to the next."""

from dataclasses import dataclass, field, replace

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.models import LocalModels, ModelledLimit, pressing_constraints
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.parts import PartsState, PartsTable, compose
from parsimo.methods.auto.settings import Settings
from parsimo.surrogates import learning
from parsimo.surrogates import metric as metrics
from parsimo.surrogates.boundary import fit_boundary
from parsimo.surrogates.learning import Hyperparameters, LocalSample
from parsimo.surrogates.local_process import LocalProcess

EXACT = 1e-4  # a polynomial's error, over its output's spread, below which it is taken for the truth
# These bound the time and the memory that a proposal takes.
LIMITS_UPDATED = 4  # limits that get a lesson at each fit, in turn
COSTLY = 12  # with more variables, shapes are refined at every other lesson, by as much as at two
MAX_REMEMBERED = 64
MAX_CELLS = 10**6  # the results in a model, times the parts of each
MAX_PENDING = 100  # that the models allow for


@dataclass(frozen=True)
class ModelState:
    """What has been learnt of the outputs: "f0", "f1", ... for the goals, and "g0", "g1", ... for the limits."""

    hypers: dict[str, Hyperparameters] = field(default_factory=dict)
    updates: dict[str, int] = field(default_factory=dict)  # how often each shape has been learnt
    exact: list[str] = field(
        default_factory=list
    )  # of the outputs last modelled, those that a polynomial fits
    hard: list[str] = field(default_factory=list)  # the other goals, and the other limits that bind
    fits: int = 0
    parts: PartsState = field(default_factory=PartsState)

    @property
    def goal_is_exact(self) -> bool:
        return "f0" in self.exact

    def after_restart(self) -> "ModelState":
        """With only the exact polynomials: the rest belongs to the place where it was learnt."""
        hypers = {output: self.hypers[output] for output in self.exact}
        return replace(self, hypers=hypers, updates={}, hard=[], parts=replace(self.parts, hypers=[]))

    def metric(self, size: int) -> Array:
        """The shape of the trust region: short wherever an output that is hard to model changes fast."""
        hypers = [self.hypers[output] for output in self.hard if output not in self.parts.composed]
        hypers += self.parts.hypers if len(hypers) < len(self.hard) else []
        return metrics.blend([hyper.metric for hyper in hypers] or [metrics.identity(size)])


def fit(
    model_state: ModelState,
    data: Observations,
    settings: Settings,
    rows: Indices,
    centre: Array,
    length: float,
    learning_rate: float,
) -> tuple[ModelState, LocalModels]:
    """Models of those of `rows` that are nearest to `centre`, for steps of up to `length`.

    See `learning.newton_step` for `learning_rate`.
    """
    space, metric = data.space, model_state.metric(data.space.size)
    distance, quorum = metrics.lengths(metric, data.points[rows] - centre), 2 * space.size + 2
    count = min(
        _capacity(settings, space.size, model_state.parts),
        max(quorum, int((distance < c.HORIZON * length).sum())),
    )
    worked = data.worked[rows]
    near, around = _nearest(rows[worked], distance[worked], count), _nearest(rows, distance, count)

    steps, curvature = data.points[near] - centre, space.curvature(centre)
    pressing = pressing_constraints(data.constraints[near])
    goals = {f"f{column}": LocalSample(steps, y, curvature) for column, y in enumerate(data.goals[near].T)}
    samples = goals | {
        f"g{column}": LocalSample(steps, y, curvature, middle) for column, y, middle in pressing
    }
    model_state = _updated(model_state, samples, learning_rate, first_guess=settings.first_guess)
    pending = data.pending[-MAX_PENDING:] - centre
    fitted = {
        output: LocalProcess.fit(model_state.hypers[output], each, pending)
        for output, each in samples.items()
    }
    exact = [
        output for output in samples if model_state.hypers[output].polynomial and _is_exact(fitted[output])
    ]
    parts_state = replace(model_state.parts, composed=[])
    if parts := PartsTable.of(data, near):
        inexact = {output: each for output, each in fitted.items() if output not in exact}
        parts_state, composed = compose(
            parts_state, parts, inexact, samples, pending, model_state.fits, learning_rate
        )
        fitted |= composed
    binding = [output for output, each in samples.items() if each.limit != 0 or (each.y[:quorum] > 0).any()]

    limits: list[ModelledLimit] = []
    bands: list[ModelledLimit] = []
    for column, _, middle in pressing:
        process = fitted[f"g{column}"]
        (bands if middle else limits).append(ModelledLimit(process, float(process.level(middle))))
    failed, boundary = ~data.worked[around], None
    if failed.any() and not failed.all():
        boundary = ModelledLimit(fit_boundary(data.points[around] - centre, failed, metric), 0.0)
    return (
        replace(
            model_state,
            parts=parts_state,
            exact=exact,
            hard=[output for output in binding if output not in exact],
        ),
        LocalModels(centre, near, [fitted[output] for output in goals], limits, bands, boundary),
    )


def _capacity(settings: Settings, size: int, parts: PartsState) -> int:
    """The most results that a model holds. However many variables there are, they determine its slope."""
    wanted = settings.model_points
    if parts.composed and parts.width:
        wanted = min(wanted, max(MAX_CELLS // parts.width, 4 * size, c.MIN_POINTS))
    return max(wanted, size + c.MAX_POINTS // 2) if size > c.MAX_POINTS // 2 else wanted


def _is_exact(process: LocalProcess) -> bool:
    return bool(np.abs(process.leave_one_out() - process.y).mean() < EXACT * process.spread)


def _updated(
    model_state: ModelState,
    samples: dict[str, LocalSample],
    learning_rate: float,
    first_guess: Hyperparameters,
) -> ModelState:
    """After a lesson for each goal, for each limit that is new or may yet prove linear, and for a few others."""
    keep = samples if len(model_state.hypers) > MAX_REMEMBERED else model_state.hypers
    hypers = {output: hyper for output, hyper in model_state.hypers.items() if output in keep}
    updates = {output: model_state.updates.get(output, 0) for output in [*hypers, *samples]}
    inexact = [output for output in samples if output not in model_state.exact]
    limits = [output for output in inexact if output.startswith("g")]
    resting = set(np.roll(limits, -model_state.fits * LIMITS_UPDATED)[LIMITS_UPDATED:].tolist())
    for output in inexact:
        count, size = samples[output].steps.shape
        if output not in resting or output not in hypers or count <= size + 4:
            updates[output] += 1
            hypers[output] = _updated_hyperparameters(
                hypers.get(output), samples[output], updates[output], learning_rate, first_guess
            )
    return replace(model_state, hypers=hypers, updates=updates, fits=model_state.fits + 1)


def _updated_hyperparameters(
    known: Hyperparameters | None,
    sample: LocalSample,
    update: int,
    learning_rate: float,
    first_guess: Hyperparameters,
) -> Hyperparameters:
    count, size = sample.steps.shape
    hyper = known or first_guess
    # All polynomials are tried each time, until one without cross terms has a few points to spare.
    if known is None or (size <= count <= 2 * size + 6 and count < max(c.MAX_POINTS, size + 6)):
        hyper = learning.select_model(hyper, sample, learning.POLYNOMIALS)
    elif update % learning.SELECT_EVERY == 0:  # every other time, a full quadratic is tried as well
        quadratic = (
            learning.POLYNOMIALS[-1:] if update % (2 * learning.SELECT_EVERY) else learning.POLYNOMIALS[:0]
        )
        hyper = learning.select_model(hyper, sample, quadratic)
    on_trial = hyper.polynomial and not (known and known.polynomial)
    period = 1 if size <= COSTLY else 2
    if on_trial or update % period or np.ptp(sample.y) == 0:
        return hyper
    return learning.newton_step(hyper, sample, learning_rate * period**0.5)


def _nearest(rows: Indices, distance: Array, count: int) -> Indices:
    chosen = np.sort(np.argpartition(distance, count)[:count]) if len(rows) > count else np.arange(len(rows))
    return rows[chosen[np.argsort(distance[chosen], kind="stable")]]
