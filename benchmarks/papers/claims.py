"""What the papers claim, each put as a test of our results. "Beats" compares means unless a test is named."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from benchmarks.papers.evidence import PRINTED_T_TESTS, Evidence, Printed
from benchmarks.papers.plan import ONE_GOAL, SEVERAL_GOALS
from benchmarks.papers.problems import PROBLEMS
from benchmarks.papers.significance import BETTER, TIED, mann_whitney_level, notch_test, t_test
from parsimo.methods.papers.kriging_assisted import EAPS

SS_SOMAS = ("ss-soma-gp", "ss-soma-pr", "ss-soma-rbf")
SS_MOMAS = ("ss-moma-i", "ss-moma-ii")
SAMAS = ("sama-pr", "sama-rbf")
TENNE_RIVALS = ("tenne-v1", "tenne-v2", "ea-ps", "ei-cma-es")
TENNE_FUNCTIONS = tuple(name for name in PROBLEMS["tenne"] if name != "Airfoil")
TENNE_CHOICES = {"model": ("rbf", "rbfn", "kriging"), "optimizer": ("de", "ea", "pso")}
# Tenne's Tables 4 and 5: where the method is not significantly better than a rival.
TENNE_TIES = {
    "tenne-v1": ("Ackley", "Griewank", "Rosenbrock", "Airfoil"),
    "tenne-v2": ("Airfoil",),
    "ea-ps": ("Weierstrass",),
    "ei-cma-es": ("Weierstrass", "Airfoil"),
}
PRINTED_SPREAD = Printed(0.410, 0.046)
SLIGHT_SHARE = 0.1
DOMINANT_SHARE = 0.75


class Claim(NamedTuple):
    text: str
    cases: Mapping[str, bool | None]  # None where it was not run

    @property
    def verdict(self) -> str:
        run = {name: held for name, held in self.cases.items() if held is not None}
        failed = [name for name, held in run.items() if not held]
        if not run:
            return "Not run"
        count = f"{len(run) - len(failed)} of {len(run)}" + " run" * (len(run) < len(self.cases))
        if not failed or len(failed) == len(run):
            return ("Did not hold" if failed else "Held") + f" ({count})" * (len(self.cases) > 1)
        return f"In part ({count}). Not: {'; '.join(failed)}"


def claim(text: str, test: Callable[..., Any], *axes: Iterable[str]) -> Claim:
    """`test` at every combination of the `axes`. A case is named by the axes that vary."""
    lists = [list(axis) for axis in axes]
    cases = {}
    for case in product(*lists):
        name = ", ".join(part for part, axis in zip(case, lists, strict=True) if len(axis) > 1)
        cases[name] = _then(test(*case), bool)
    return Claim(text, cases)


def _then(value: Any, test: Callable[[Any], Any]) -> Any:
    return None if value is None else test(value)


def soma(e: Evidence) -> Iterator[Claim]:
    def as_printed(rival: str, problem: str) -> bool | None:
        printed = PRINTED_T_TESTS[rival].get(problem, BETTER)
        return _then(e.test(t_test, "gs-soma", rival, problem), printed.__eq__)

    def beats_average(problem: str) -> bool | None:
        own, *singles = (e.mean(method, problem) for method in ("gs-soma", *SS_SOMAS))
        return None if None in (own, *singles) else own < np.mean(singles)

    def share(test: Callable[[float], bool]) -> Callable[[str], bool | None]:
        return lambda problem: _then(e.smoothing_share(problem), test)

    perfect = ["ss-soma-perfect"]
    yield claim("GS-SOMA beats the GA by the t-test", as_printed, ["ga"], ONE_GOAL)
    yield claim(
        "The t-tests against the SS-SOMAs end as in Table XV", as_printed, [*SS_SOMAS, *perfect], ONE_GOAL
    )
    yield claim("GS-SOMA beats the average of the three SS-SOMAs", beats_average, ONE_GOAL)
    yield claim("On F1 every model beats the perfect one", e.beats, ["gs-soma", *SS_SOMAS], perfect, ["F1"])
    yield claim("On F3 the perfect model beats every other", e.beats, perfect, ["gs-soma", *SS_SOMAS], ["F3"])
    yield _low_ensemble_error(e, "gs-soma", ONE_GOAL)
    yield claim("M2's share of the improvement is large on F1 (over half)", share(lambda s: s > 0.5), ["F1"])
    yield claim("It is slight on F3 (under a tenth)", share(lambda s: s < SLIGHT_SHARE), ["F3"])
    yield claim(
        "Elsewhere both models matter (a tenth or more each)",
        share(lambda s: min(s, 1 - s) >= SLIGHT_SHARE),
        [name for name in ONE_GOAL if name not in ("F1", "F3")],
    )


def moma(e: Evidence) -> Iterator[Claim]:
    def mostly_beats_perfect(measure: str) -> bool | None:
        outcomes = [e.beats("gs-moma", "ss-moma-perfect", problem, measure) for problem in SEVERAL_GOALS]
        return outcomes.count(True) > outcomes.count(False) if set(outcomes) != {None} else None

    own, measures = ["gs-moma"], {"distance": "distance", "coverage": "MS", "hr": "HR"}
    for measure, label in measures.items():
        text = f"GS-MOMA beats NSGA-II in {label}"
        yield claim(text, e.beats, own, ["nsga2"], SEVERAL_GOALS, [measure])
    yield claim("It beats SS-MOMA-I and -II", e.beats, own, SS_MOMAS, SEVERAL_GOALS, measures)
    yield claim(
        "In each measure it beats SS-MOMA-Perfect on most problems run", mostly_beats_perfect, measures
    )
    yield claim(
        "The SS-MOMAs beat NSGA-II in HR on MF1, MF2, MF5 and MF6",
        e.beats,
        [*SS_MOMAS, "ss-moma-perfect"],
        ["nsga2"],
        ["MF1", "MF2", "MF5", "MF6"],
        ["hr"],
    )
    yield claim(
        "On MF3 and MF4, SS-MOMA-II does not beat NSGA-II in HR",
        lambda problem: _then(e.beats("ss-moma-ii", "nsga2", problem, "hr"), lambda won: not won),
        ["MF3", "MF4"],
    )
    yield _low_ensemble_error(e, "gs-moma", SEVERAL_GOALS)
    yield claim(
        "The archive-to-replace ratio is large (over 1)",
        lambda problem: _then(e.archive_ratio(problem), lambda ratio: ratio > 1),
        SEVERAL_GOALS,
    )
    yield claim(
        "Deb's spread on MF6 is 0.410 ± 0.046 (or at most 0.502)",
        lambda: _then(e.mean("gs-moma", "MF6", "spread"), lambda spread: spread <= PRINTED_SPREAD.bar),
    )


def _low_ensemble_error(e: Evidence, method: str, problems: Iterable[str]) -> Claim:
    def low(problem: str) -> bool | None:
        members, whole = (e.diagnostic(method, problem, "ensemble", f) for f in ("n_rmse", "ensemble_n_rmse"))
        return _then(members, lambda members: whole < members.min())

    return claim("The ensemble's N-RMSE is low (below that of its best member)", low, problems)


def msama(e: Evidence) -> Iterator[Claim]:
    def notches(wanted: str) -> Callable[[str, str], bool | None]:
        return lambda rival, problem: _then(e.test(notch_test, "msama-pf", rival, problem), wanted.__eq__)

    def solves(within: int) -> Callable[[str, str], bool | None]:
        return lambda method, problem: e.solves(method, problem, within)

    every, multimodal, perfect = PROBLEMS["msama"], ["Ackley", "Griewank", "Rastrigin"], ["sama-perfect"]
    yield claim("MSAMA-PF beats SAMA-PR and SAMA-RBF", e.beats, ["msama-pf"], SAMAS, every)
    yield claim("By the notch test, on Ackley and Griewank", notches(BETTER), SAMAS, ["Ackley", "Griewank"])
    yield claim("The gap is not significant on Sphere", notches(TIED), SAMAS, ["Sphere"])
    yield claim("Nor against SAMA-RBF on Rastrigin", notches(TIED), ["sama-rbf"], ["Rastrigin"])
    yield claim("MSAMA-PF solves Step in under 400 evaluations", solves(400), ["msama-pf"], ["Step"])
    yield claim("SAMA-PR and SAMA-RBF solve Step in under 1,500", solves(1500), SAMAS, ["Step"])
    yield claim("The SAMAs beat the GA and the MA", e.beats, [*SAMAS, *perfect], ["ga", "ma"], multimodal)
    yield claim("On Sphere PR beats RBF (Table 3 has the reverse)", e.beats, SAMAS[:1], SAMAS[1:], ["Sphere"])
    yield claim(
        "PR and RBF beat the perfect model on Ackley and Step", e.beats, SAMAS, perfect, ["Ackley", "Step"]
    )
    yield claim(
        "The perfect model beats both on Sphere and Griewank", e.beats, perfect, SAMAS, ["Sphere", "Griewank"]
    )
    yield claim("On Rastrigin RBF beats the perfect model", e.beats, ["sama-rbf"], perfect, ["Rastrigin"])
    yield claim("On Rastrigin the perfect model beats PR", e.beats, perfect, ["sama-pr"], ["Rastrigin"])
    yield claim(
        "MSAMA-EP and -EF beat every SAMA", e.beats, ["msama-ep", "msama-ef"], [*SAMAS, *perfect], every
    )
    yield claim("MSAMA-EF reaches 0 on Sphere in under 1,500", solves(1500), ["msama-ef"], ["Sphere"])


def hsaga(e: Evidence) -> Iterator[Claim]:
    def passes_ga_by_half_time(problem: str) -> bool | None:
        goal, traces = e.mean("ga", problem), e.values("hsaga", problem, "trace")
        return None if goal is None or not len(traces) else traces[:, traces.shape[1] // 2 - 1].mean() < goal

    def sensitivity(problem: str) -> float | None:
        means = [e.mean(method, problem) for method in ("hsaga-40-1", "hsaga", "hsaga-40-3")]
        return None if None in means else np.ptp(means) / np.mean(means)

    def ackley_is_less_sensitive() -> bool | None:
        ackley, rastrigin = sensitivity("Ackley"), sensitivity("Rastrigin")
        return None if ackley is None or rastrigin is None else ackley < rastrigin

    both = PROBLEMS["hsaga"]
    yield claim("HSAGA passes the GA's final value within half the budget", passes_ga_by_half_time, both)
    yield claim("HSAGA beats SAGA", e.beats, ["hsaga"], ["saga"], both)
    yield claim(
        "Refining 40% or 80% beats refining the elite",
        e.beats,
        ["hsaga-40-4", "hsaga-80-4"],
        ["hsaga-elite-4"],
        both,
    )
    yield claim("A patience of 2 beats 1 and 3", e.beats, ["hsaga"], ["hsaga-40-1", "hsaga-40-3"], both)
    yield claim("The patience matters less on Ackley (range over mean)", ackley_is_less_sensitive)


def tenne(e: Evidence) -> Iterator[Claim]:
    def significant(rival: str, problem: str) -> bool | None:
        return e.test(lambda a, b: mann_whitney_level(a, b) is not None, "tenne", rival, problem)

    def none_dominates(field: str, problem: str) -> bool | None:
        shares = e.choices("tenne", problem, field, TENNE_CHOICES[field])
        return _then(shares, lambda shares: shares.max() < DOMINANT_SHARE)

    def never_improves() -> bool | None:
        times = e.values("ea-ps", "Airfoil", "best_at")
        return times.min() <= EAPS().initial_sample if len(times) else None

    own, shown = ["tenne"], ["Ackley", "Rosenbrock"]
    for rival in TENNE_RIVALS:
        yield claim(
            f"The method beats `{rival}` on the six functions", e.beats, own, [rival], TENNE_FUNCTIONS
        )
    yield Claim(
        "It is significantly better wherever Tables 4 and 5 say so",
        {
            f"{rival}, {problem}": significant(rival, problem)
            for rival, problem in product(TENNE_RIVALS, PROBLEMS["tenne"])
            if problem not in TENNE_TIES[rival]
        },
    )
    yield claim(
        "It ends ahead of all four on Ackley and Rosenbrock (Fig. 4)", e.beats, own, TENNE_RIVALS, shown
    )
    yield claim(
        "No model or optimizer dominates (under 75% of steps)",
        none_dominates,
        TENNE_CHOICES,
        [*shown, "Airfoil"],
    )
    yield claim(
        "On the airfoil RBFN is chosen least",
        lambda: _then(
            e.choices("tenne", "Airfoil", "model", ("rbfn", "rbf", "kriging")), lambda s: s.argmin() == 0
        ),
    )
    yield claim("On the airfoil the method is best", e.beats, own, TENNE_RIVALS, ["Airfoil"])
    yield claim("There EI-CMA-ES trails V1 and V2", e.beats, TENNE_RIVALS[:2], ["ei-cma-es"], ["Airfoil"])
    yield claim("There EA-PS has a run that never improves on its first sample", never_improves)
