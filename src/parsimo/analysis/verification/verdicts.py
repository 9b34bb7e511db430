"""Sets the runs of a verification against its claims, and says what follows for later answers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
from scipy.special import bdtrc, fdtrc, stdtr, stdtrit

from parsimo.analysis.verification.record import Kind, Stated, Test, Verification, verifications_of
from parsimo.common.text import counted, shown, with_error
from parsimo.estimates.true_values import SURE
from parsimo.study.agreement import tolerance
from parsimo.study.display import breach
from parsimo.study.ranking import Pick, Ranking
from parsimo.study.snapshot import Account
from parsimo.study.trial import JudgedTrial

FALSE_ALARM = 0.01  # the chance that a true claim of one kind is refuted, for all outputs together
NOISE_FREEDOM = 10  # a study knows its noise about as well as from so many repeats
ERROR_FREEDOM = (
    4  # a model's errors have tails as long as Student's distribution with so many degrees of freedom
)
Z_95, MISSED = 1.96, 0.05
USUAL = 0.1  # misses are as usual if chance gives as many this often
FEWEST_PREDICTED = 3  # runs, for predictions to hold
FEWEST_TO_RESTORE = 4  # copies that were called safe and were, for a yield to be given again
_FEASIBLE, _BEST, _YIELD = "feasible", "no neighbour is better", "yield"
_WITHHELD, _NO_RUN = "the study withholds it", "no run has tested it"
_NAMED = 3


class Verdict(StrEnum):
    """What the runs of a verification made of a `Claim`.

    Attributes:
        HELD: They bear it out.
        REFUTED: They contradict it.
        INCONCLUSIVE: They cannot tell.

    Examples:
        >>> result = parsimo.minimize(lambda x: x @ x, [(-1, 2)], budget=6, seed=1, verify=2)
        >>> result.claims[0].verdict is parsimo.Verdict.HELD
        True
    """

    HELD = "held"
    REFUTED = "refuted"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True)
class Claim:
    """Something that a study said of a design, and what runs made of it.

    Attributes:
        claim: What it is about, such as an output's name, "feasible" or "yield".
        stated: What the study said. None if it withheld that.
        observed: What the runs showed. None if no run has tested it.
        verdict: Whether it held.
        evidence: The reason, in words.
        runs: The ids of the trials that test it, pending ones too.

    Examples:
        >>> result = parsimo.minimize(lambda x: x @ x, [(-1, 2)], budget=6, seed=1, verify=2)
        >>> claim = result.claims[0]
        >>> claim.stated == result.fun, str(claim.verdict)
        (True, 'held')
    """

    claim: str
    stated: Any
    observed: Any
    verdict: Verdict
    evidence: str
    runs: list[int]


def _verdict(is_refuted: object, has_held: object) -> Verdict:
    return Verdict.REFUTED if is_refuted else Verdict.HELD if has_held else Verdict.INCONCLUSIVE


def _critical(count: int) -> float:
    """The standard deviations that one of so many noisy numbers exceeds, on one side, only by a false alarm."""
    return float(stdtrit(NOISE_FREEDOM, 1 - FALSE_ALARM / max(count, 1)))


class Evidence:
    """The runs of one verification, as they are judged today."""

    def __init__(self, account: Account, ranking: Ranking, verification: Verification) -> None:
        self._account, self._ranking, self._claimed = account, ranking, verification
        self._trials = {each.id: each for each in account.trials}
        self._limits = account.problem.outputs.constraints

    def claims(self) -> list[Claim]:
        claimed = self._claimed
        found = [self._value(name, stated) for name, stated in claimed.values.items()]
        found += [self._feasible()] * (claimed.id is not None)
        found += map(self._predictions, claimed.predicted)
        found += [self._best()] if claimed.is_best else []
        return found + ([self.yield_()] if claimed.has_yield else [])

    def shows_a_change(self) -> bool:
        """Whether the simulation is no longer that of the earlier runs: repeats agree on another value, and new
        designs do not show the fault to be that one run's."""
        run = self._trials.get(self._claimed.id or 0)
        if run is None or run.is_imported or self._account.problem.noisy:
            return False
        return any(
            self._value(name, stated).verdict is Verdict.REFUTED
            and (name not in self._claimed.predicted or self._predictions(name).verdict is not Verdict.HELD)
            for name, stated in self._claimed.values.items()
        )

    def all_failed(self) -> list[int]:
        """The finished runs, if none of them worked."""
        done = [trial for kind in Kind for _, trial in self._done(kind)]
        return [] if any(each.is_ok for each in done) else [each.id for each in done]

    def yield_(self) -> Claim:
        claimed, copies, ids = self._claimed, self._done(Kind.COPY), self._ids(Kind.COPY)
        if not copies:
            why = _NO_RUN if ids else claimed.yield_lack or _NO_RUN
            return Claim(_YIELD, claimed.yield_, None, Verdict.INCONCLUSIVE, why, ids)
        failures = {trial.id: self._failure(trial, len(copies)) for _, trial in copies}
        safe = [trial.id for test, trial in copies if test.is_safe]
        surprises = [f"run {id} {failures[id]}" for id in safe if failures[id]]
        lucky = [
            trial.id for test, trial in copies if test.is_safe is False and self._passes(trial, len(copies))
        ]
        observed = {
            "copies": len(copies),
            "called_safe": len(safe),
            "failed_though_called_safe": len(surprises),
        }
        if claimed.yield_ is None:
            lack = _WITHHELD
        elif lucky:
            lack = f"run {lucky[0]} meets its limits, though the models said otherwise, so it may be higher"
        elif len(copies) < sum(each.kind is Kind.COPY for each in claimed.tests):
            lack = "some copies have no result"
        else:
            is_hidden = any(not self._passes(self._trials[id], 0) for id in safe)
            lack = claimed.yield_lack or "noise may hide a failure" * is_hidden
        if surprises:
            evidence = f"{surprises[0]}, though the models called that copy safe"
        else:
            evidence = lack or f"the models were right about {len(copies)} copies in the tails of the scatter"
        return Claim(_YIELD, claimed.yield_, observed, _verdict(surprises, not lack), evidence, ids)

    def _value(self, name: str, stated: Stated | None) -> Claim:
        draws = np.array(
            [trial.numbers[name] for trial in self._worked(Kind.REPEAT) if name in trial.numbers]
        )
        claim = Claim(
            f"value of {name}",
            stated and stated.value,
            None,
            Verdict.INCONCLUSIVE,
            "",
            self._ids(Kind.REPEAT),
        )
        if not len(draws):
            return replace(claim, evidence="no repeat has given it")
        if stated is None:
            return replace(claim, observed=float(draws.mean()), evidence=_WITHHELD)
        if not stated.noise:
            worst = float(draws[np.abs(draws - stated.value).argmax()])
            allowed = stated.error or tolerance(name, stated.value, self._account.trials)
            differs = abs(worst - stated.value) > allowed
            evidence = (
                f"a repeat gave {worst:.10g}, not {stated.value:.10g}"
                if differs
                else "a repeat gave the same"
            )
            return replace(claim, observed=worst, verdict=_verdict(differs, True), evidence=evidence)
        mean, error, count = float(draws.mean()), stated.noise / len(draws) ** 0.5, len(self._claimed.values)
        gap = abs(mean - stated.value) / math.hypot(stated.error, error)
        evidence = f"{counted(len(draws), 'repeat')} gave {with_error(mean, error)}"
        evidence += f", for {with_error(stated.value, stated.error)}"
        ratio = draws.var(ddof=1) / stated.noise**2 if len(draws) > 1 else 0.0
        if scatters := ratio and fdtrc(len(draws) - 1, NOISE_FREEDOM, ratio) < FALSE_ALARM / (2 * count):
            evidence = (
                f"its repeats scatter by {draws.std(ddof=1):.2g}, where the noise was {stated.noise:.2g}"
            )
        verdict = _verdict(scatters or gap > _critical(4 * count), len(draws) > 1 and gap < SURE)
        return replace(claim, observed=mean, verdict=verdict, evidence=evidence)

    def _feasible(self) -> Claim:
        done, worked = [trial for _, trial in self._done(Kind.REPEAT)], self._worked(Kind.REPEAT)
        stated = self._claimed.is_feasible
        claim = Claim(_FEASIBLE, stated, None, Verdict.INCONCLUSIVE, _NO_RUN, self._ids(Kind.REPEAT))
        if not done:
            return claim
        failed = next((f"run {each.id} failed ({each.reason})" for each in done if not each.is_ok), "")
        if 2 * len(worked) <= len(done):
            observed, evidence = False, failed
        else:
            means = np.mean([each.excesses for each in worked], axis=0)
            errors = self._noises() / len(worked) ** 0.5
            means = np.where(errors == 0, np.max([each.excesses for each in worked], axis=0), means)
            if len(broken := np.flatnonzero(means > _critical(len(means)) * errors)):
                worst = max(worked, key=lambda each: each.excesses[broken[0]])
                observed, evidence = False, f"run {worst.id} breaks {breach(worst, self._limits[broken[0]])}"
            elif failed or not (means + SURE * errors <= 0).all():
                return replace(
                    claim, evidence=failed or "noise hides on which side of a limit its repeats lie"
                )
            else:
                observed, evidence = (
                    True,
                    "its repeats meet every limit" if self._limits else "its repeats worked",
                )
        verdict = _verdict(stated is not None and stated != observed, stated == observed)
        return replace(claim, observed=observed, verdict=verdict, evidence=evidence)

    def _predictions(self, name: str) -> Claim:
        """Refuted if the k largest errors, for some k, are too large for so many runs."""
        pairs = [
            (trial.numbers[name], test.predicted[name])
            for test, trial in self._done(Kind.NEIGHBOUR)
            if name in test.predicted and trial.is_ok and name in trial.numbers
        ]
        tests = [each for each in self._claimed.tests if each.kind is Kind.NEIGHBOUR]
        is_withheld = bool(tests) and not any(name in each.predicted for each in tests)
        title, stated, ids = (
            f"predictions of {name}",
            None if is_withheld else 1 - MISSED,
            self._ids(Kind.NEIGHBOUR),
        )
        if not pairs:
            return Claim(
                title, stated, None, Verdict.INCONCLUSIVE, _WITHHELD if is_withheld else _NO_RUN, ids
            )
        errors = [
            abs(value - each.value) / (math.hypot(each.error, each.noise) or 1e-300) for value, each in pairs
        ]
        misses = sorted((each for each in errors if each > Z_95), reverse=True)
        chances = [bdtrc(k, len(pairs), 2 * stdtr(ERROR_FREEDOM, -each)) for k, each in enumerate(misses)]
        is_refuted = min(chances, default=1) < FALSE_ALARM / len(self._claimed.predicted)
        is_usual = not misses or (bdtrc(len(misses) - 1, len(pairs), MISSED) > USUAL and min(chances) > USUAL)
        evidence = (
            f"{len(pairs) - len(misses)} of {counted(len(pairs), 'new design')} lay within the 95% intervals"
        )
        evidence += f", and one was off by {shown(misses[0], 2)} standard deviations" if misses else ""
        verdict = _verdict(is_refuted, is_usual and len(pairs) >= FEWEST_PREDICTED)
        return Claim(title, stated, 1 - len(misses) / len(pairs), verdict, evidence, ids)

    def _best(self) -> Claim:
        done, ids = self._done(Kind.NEIGHBOUR), self._ids(Kind.NEIGHBOUR)
        own = [*self._worked(Kind.REPEAT), self._trials.get(self._claimed.id or 0)][0]
        if not (done and own and own.is_ok):
            return Claim(_BEST, True, None, Verdict.INCONCLUSIVE, _NO_RUN, ids)
        pick, is_noisy = self._ranking.of(own), self._account.problem.noisy
        better, unsure = list[JudgedTrial](), 0
        for trial in self._worked(Kind.NEIGHBOUR):
            gains = self._gains(pick, trial, len(done))
            if is_noisy:
                is_better = min(gains) > 1
                unsure += trial.feasible and not min(gains) < -1
            else:
                is_better = min(gains) >= 0 and max(gains) > 1
            if (is_better or not (is_noisy or pick.feasible)) and self._ranking.of(trial).feasible:
                better.append(trial)
        if better:
            evidence = f"run {min(better, key=JudgedTrial.minimized).id} is feasible and better"
        elif unsure:
            evidence = f"noise hides whether {unsure} of {counted(len(done), 'neighbour')} would be better"
        else:
            evidence = f"none of {counted(len(done), 'neighbour')} is better"
            evidence += f"; a test takes {self._claimed.neighbours_needed}" * (
                len(done) < self._claimed.neighbours_needed
            )
        verdict = _verdict(better, not unsure and len(done) >= self._claimed.neighbours_needed)
        return Claim(_BEST, True, not better, verdict, evidence, ids)

    def _gains(self, pick: Pick, trial: JudgedTrial, count: int) -> list[float]:
        """In each goal, in units of the least that is sure."""
        goals, history = self._account.problem.outputs.goals, self._account.trials
        if pick.errors is None:
            values, least = trial.minimized(), [0.0] * len(goals)
        else:
            other = self._ranking.of(trial)
            values = [goal.sign * value for goal, value in zip(goals, other.values, strict=True)]
            least = (_critical(count) * np.hypot(pick.errors, other.errors or 0.0)).tolist()
        return [
            (goal.sign * own - value)
            / max(sure, tolerance(goal.name, pick.trial.numbers[goal.name], history), 1e-300)
            for goal, own, value, sure in zip(goals, pick.values, values, least, strict=True)
        ]

    def _failure(self, trial: JudgedTrial, count: int) -> str:
        """How one of so many copies has surely failed; empty if it has not."""
        if not trial.is_ok:
            return f"failed ({trial.reason})"
        broken = np.flatnonzero(trial.excesses > _critical(count) * self._noises())
        return f"breaks {breach(trial, self._limits[broken[0]])}" if len(broken) else ""

    def _passes(self, trial: JudgedTrial, count: int) -> bool:
        """Surely, as one of so many copies; or with a count of 0, as it was measured."""
        return bool((trial.excesses + (_critical(count) * self._noises() if count else 0) <= 0).all())

    def _noises(self) -> np.ndarray:
        """Of each limit; NaN if it is not known."""
        values = self._claimed.values if self._claimed.is_noisy else {}
        stated = (values.get(limit.name, Stated(0, 0)) for limit in self._limits)
        return np.array([each.noise if each else np.nan for each in stated])

    def _ids(self, kind: Kind) -> list[int]:
        return [each.id for each in self._claimed.tests if each.kind is kind and each.id in self._trials]

    def _done(self, kind: Kind) -> list[tuple[Test, JudgedTrial]]:
        pairs = ((each, self._trials.get(each.id)) for each in self._claimed.tests if each.kind is kind)
        return [(test, trial) for test, trial in pairs if trial and trial.status != "pending"]

    def _worked(self, kind: Kind) -> list[JudgedTrial]:
        return [trial for _, trial in self._done(kind) if trial.is_ok]


class Verdicts:
    """Of all the verifications of a study."""

    def __init__(self, account: Account, ranking: Ranking) -> None:
        self._all = [] if account.withheld else verifications_of(account)
        self._evidence = [Evidence(account, ranking, each) for each in self._all]
        self.claims = self._evidence[-1].claims() if self._all else []  # of the latest
        pairs = zip(self._all, self._evidence, strict=True)
        changed = [verification for verification, evidence in pairs if evidence.shows_a_change()]
        self.first_valid = changed[-1].tests[0].id if changed else 0  # the id of a trial

    @property
    def caveats(self) -> list[str]:
        change = (
            f"The simulation no longer gives what it gave, so the answer leaves out all runs before "
            f"{self.first_valid}. Start the study afresh, or if only the verified run was wrong, discard that."
        )
        return [*self._refutations(), *[change] * bool(self.first_valid)]

    def _refutations(self) -> list[str]:
        refuted = [each for each in self.claims if each.verdict is Verdict.REFUTED]
        named = "; ".join(f'"{each.claim}", as {each.evidence}' for each in refuted[:_NAMED])
        more = f"; and {len(refuted) - _NAMED} more" * (len(refuted) > _NAMED)
        of = f" of run {self._all[-1].id}" if refuted and self._all[-1].id else ""
        sentence = f"A verification{of} refuted {named}{more}. Its runs are now part of the answer."
        if refuted and (ids := self._evidence[-1].all_failed()):
            sentence += (
                f" None of them worked; if the set-up was at fault, discard {' '.join(map(str, ids))}."
            )
        return [sentence] * bool(refuted)

    def applied(self, picks: Sequence[Pick]) -> list[Pick]:
        """Models that have called a failing copy safe give no yield, until they pass a later test."""
        for claim in self._yields():
            if claim.verdict is Verdict.REFUTED:
                doubt = f"{claim.evidence}. The models have that run now, and another verification would test them"
                return [each._replace(yield_=each.yield_ and each.yield_.withheld(doubt)) for each in picks]
            if claim.observed and claim.observed["called_safe"] >= FEWEST_TO_RESTORE:
                break
        return list(picks)

    def _yields(self) -> Iterator[Claim]:
        """Latest first."""
        pairs = reversed(list(zip(self._all, self._evidence, strict=True)))
        return (evidence.yield_() for verification, evidence in pairs if verification.has_yield)
