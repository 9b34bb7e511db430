"""Writes down what a study claims of a design, and hands out the runs that are to test it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from parsimo.analysis.answer import Answer
from parsimo.analysis.fitting import placed
from parsimo.analysis.noise import estimates_of
from parsimo.analysis.verification.copies import FEWEST, choose_copies
from parsimo.analysis.verification.neighbours import Neighbours, predictions
from parsimo.analysis.verification.record import Kind, Stated, Test, Verification, verifications_of
from parsimo.common.threads import one_thread
from parsimo.errors import InputError, StudyError
from parsimo.estimates.true_values import TrueValues
from parsimo.journal.record import Origin
from parsimo.problem.encoding import Encoding
from parsimo.problem.variables import Design
from parsimo.study.agreement import design_key, of_the_design, tolerance
from parsimo.study.engine import Engine
from parsimo.study.ranking import Pick
from parsimo.study.snapshot import Account
from parsimo.study.trial import JudgedTrial

MOST_BY_DEFAULT = 20  # runs
REPEATS, NOISY_REPEATS = 2, 5  # two tell noise from a stored result that is wrong
FEWEST_NEIGHBOURS, COPIES_PER_VARIABLE = 4, 5
MAX_PREDICTED = 8  # outputs, which bounds the time: the goals, and then the tightest limits
_STREAM = 2  # of the study's seed


def unfinished(engine: Engine, id: int | None) -> list[JudgedTrial]:
    """The pending runs of the latest verification, which come before any other."""
    latest = verifications_of(Account.of(engine))[-1:]
    waiting = [engine.pending[test.id] for each in latest for test in each.tests if test.id in engine.pending]
    if waiting and id not in (None, latest[0].id):
        ids = " ".join(str(each.id) for each in waiting)
        raise InputError(
            f"an earlier verification still waits for runs. Give no id to finish it, or discard its trials: {ids}"
        )
    return waiting


def begin(engine: Engine, id: int | None, count: int | None) -> list[JudgedTrial]:
    """Of the design of run `id`, or else of the answer's. By default as many runs as let every claim hold."""
    engine.discard([each.id for each in engine.pending.values() if each.record.origin is Origin.VERIFY])
    answer = Answer(Account.of(engine))
    rng = np.random.default_rng([engine.seed, _STREAM, engine.tick])
    with one_thread():
        verification, designs = _planned(answer, _subject(answer, id), count, rng)

    def stored(ids: list[int]) -> dict[str, Any]:
        tests = [replace(test, id=id) for test, id in zip(verification.tests, ids, strict=True)]
        return replace(verification, tests=tests).to_plain()

    return engine.hand_out_free(designs, "verify", Origin.VERIFY, stored)


def unless_verified(engine: Engine, count: int) -> list[JudgedTrial]:
    """The runs that are due for a study's answer to have been verified since its last paid run, if it has one."""
    answer, last_paid = (
        Answer(Account.of(engine)),
        max((id for id, each in engine.trials.items() if each.is_paid), default=0),
    )
    if any(each.tests[0].id > last_paid for each in verifications_of(answer.account)):
        return unfinished(engine, None)
    return begin(engine, None, count) if answer.best or not engine.problem.outputs.goals else []


def mark_reported(engine: Engine) -> None:
    *earlier, latest = engine.verifications
    engine.store_verifications([*earlier, latest | {"is_reported": True}])


def check_subject(trials: Mapping[int, JudgedTrial], id: int | None) -> None:
    if id is None:
        if not any(each.is_ok and each.allowed and not each.level for each in trials.values()):
            raise StudyError(
                "there is nothing to verify: no design within the bounds and rules has a result yet"
                + " at these given values" * any(each.problem.space.given for each in trials.values())
            )
    elif (trial := trials.get(id)) is None:
        raise InputError(f"there is no run {id}")
    elif not trial.is_ok:
        raise InputError(
            f"run {id} has {'failed' if trial.reason else 'no result yet'}, so nothing is claimed of it"
        )
    elif trial.level:
        raise InputError(f"run {id} is of the level {trial.level}, and only a full run is part of an answer")
    elif not trial.allowed:
        raise InputError(f"run {id} lies outside the bounds, levels or rules, so it cannot be run again")


def _subject(answer: Answer, id: int | None) -> Pick | None:
    """As the models judge it today, even where an earlier verification has the answer withhold its yield."""
    check_subject(trials := {each.id: each for each in answer.account.trials}, id)
    if id is None and answer.problem.outputs.goals:
        if answer.best is None:
            raise StudyError(f"there is nothing to verify. {answer.standing}")
        id = answer.best.id
    return None if id is None else answer.ranking.of(trials[id])


def _planned(
    answer: Answer, pick: Pick | None, count: int | None, rng: np.random.Generator
) -> tuple[Verification, list[Design]]:
    problem, dimension = answer.problem, len(answer.problem.space.free)
    has_yield = bool(pick and pick.yield_ and problem.outputs.limits)
    needs = {
        Kind.REPEAT: (NOISY_REPEATS if problem.noisy else REPEATS) * bool(pick),
        Kind.COPY: max(FEWEST, COPIES_PER_VARIABLE * len(problem.scattered) + 1) * has_yield,
        Kind.NEIGHBOUR: max(FEWEST_NEIGHBOURS, dimension + 1) if pick else MOST_BY_DEFAULT // 2,
    }
    total = count or min(sum(needs.values()), MOST_BY_DEFAULT)
    shares = _shared(total, needs, math.inf if problem.noisy else REPEATS)
    copies, yield_lack = (
        choose_copies(answer, pick, shares[Kind.COPY], rng) if pick and has_yield else ([], "")
    )

    keys, wanted = _to_predict(answer, pick), total - shares[Kind.REPEAT] - len(copies)
    neighbours = Neighbours(answer, pick, keys, rng).choose(wanted)
    values, found = _values(answer, pick, keys), predictions(answer, keys, neighbours)
    repeats = [pick.trial.variables] * (total - len(copies) - len(neighbours)) if pick else []
    if not (designs := [*repeats, *neighbours, *(each.design for each in copies)]):
        raise StudyError(
            "there is nothing to verify: every design has been run. Give the id of one to repeat"
        )
    tests = [Test(Kind.REPEAT)] * len(repeats)
    tests += [
        Test(Kind.NEIGHBOUR, predicted=_of_row(answer, found, row, values)) for row in range(len(neighbours))
    ]
    tests += [Test(Kind.COPY, is_safe=each.is_safe) for each in copies]
    return Verification(
        id=pick.trial.id if pick else None,
        is_noisy=problem.noisy,
        values=values if pick else {},
        is_feasible=_is_feasible(pick) if pick else None,
        is_best=any(pick and design_key(each.trial) == design_key(pick.trial) for each in answer.picks),
        predicted=keys,
        neighbours_needed=dimension + 1 if len(neighbours) == wanted else min(len(neighbours), dimension + 1),
        has_yield=has_yield,
        yield_=pick.yield_.value if pick and pick.yield_ else None,
        yield_lack=yield_lack,
        tests=tests,
    ), designs


def _shared(total: int, needs: Mapping[Kind, int], most_repeats: float) -> dict[Kind, int]:
    """One run for each kind of test, and the others in proportion to the `needs`."""
    shares = dict.fromkeys(needs, 0)
    for _ in range(total):
        is_full = shares[Kind.REPEAT] >= most_repeats
        wanting = [kind for kind in needs if needs[kind] and not (is_full and kind is Kind.REPEAT)]
        shares[min(wanting, key=lambda kind: shares[kind] / needs[kind])] += 1
    return shares


def _to_predict(answer: Answer, pick: Pick | None) -> list[str]:
    outputs = answer.problem.outputs
    ok = [each for each in answer.finished if each.is_ok and not each.level]
    if not (pick and outputs.goals):
        return [name for name in of_the_design(answer.problem) if name in ok[0].numbers][:MAX_PREDICTED]
    spreads = np.ptp(np.reshape([each.excesses for each in ok], (len(ok), -1)), axis=0)
    order = np.argsort(-pick.trial.excesses / np.where(spreads > 0, spreads, 1), kind="stable")
    names = [*(goal.name for goal in outputs.goals), *(outputs.constraints[each].name for each in order)]
    return list(dict.fromkeys(names))[:MAX_PREDICTED]


def _values(answer: Answer, pick: Pick | None, keys: list[str]) -> dict[str, Stated | None]:
    """With noise, only of the outputs that have an estimate. With no design, only their noise is of use."""
    ok = [each for each in answer.finished if each.is_ok and not each.level]
    trial = pick.trial if pick else ok[-1]
    if answer.problem.noisy:
        found = (
            estimates_of(pick) if pick and pick.estimate else {key: _estimate(ok, trial, key) for key in keys}
        )
        return {key: Stated(*each) if math.isfinite(sum(each)) else None for key, each in found.items()}
    names = [name for name in of_the_design(answer.problem) if name in trial.numbers]
    return {name: Stated(trial.numbers[name], tolerance(name, trial.numbers[name], ok)) for name in names}


def _estimate(ok: list[JudgedTrial], trial: JudgedTrial, key: str) -> tuple[float, ...]:
    """In a study that explores, where no ranking has one. The model is centred on the `trial`."""
    if key not in trial.numbers or not trial.allowed:
        return (math.nan,)
    trials, x = placed(trial.problem.space, [each for each in ok if key in each.numbers])
    points, row = Encoding(trial.problem.task(len(x))).points(x), trials.index(trial)
    distances, draws = (
        np.linalg.norm(points - points[row], axis=1),
        np.array([each.numbers[key] for each in trials]),
    )
    return tuple(float(each[row]) for each in TrueValues(points, distances[:, None], draws[:, None]).of(1))


def _of_row(
    answer: Answer, found: Mapping[str, np.ndarray], row: int, values: Mapping[str, Stated | None]
) -> dict[str, Stated]:
    """A neighbour's predictions, with what noise or rounding adds to a run."""
    stated = {}
    for key, (value, error) in ((key, each[:, row].tolist()) for key, each in found.items()):
        if math.isfinite(value + error) and (own := values.get(key, Stated(0, 0))):
            rounding = 0 if answer.problem.noisy else tolerance(key, value, answer.finished)
            stated[key] = Stated(value, math.hypot(error, rounding), own.noise)
    return stated


def _is_feasible(pick: Pick) -> bool | None:
    """By its limits alone. Under noise, a design is never claimed to break one."""
    is_feasible = pick._replace(yield_=None).feasible
    return is_feasible or (None if pick.trial.problem.noisy or pick.estimate else False)
