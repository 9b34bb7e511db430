"""Why main claims fail here. Each cause is put as a statement that the stored runs can refute."""

from collections.abc import Iterator

import numpy as np

from benchmarks.papers.claims import SS_MOMAS, leads_average
from benchmarks.papers.evidence import EVEN, EVEN_HR, REPEATS, Evidence
from benchmarks.papers.plan import ONE_GOAL
from benchmarks.papers.significance import WORSE
from benchmarks.papers.verdicts import Case, Claim, claim

SOLVED = 0.998  # an HR
AT_THE_BOTTOM = 1e-4  # on Griewank, whose second-best minimum is 0.0074
FIRST_SEARCHES = 150  # evaluations: the MA's first population, and about five of its gradients
FEW_MORE = 1.2  # times as many


def soma(e: Evidence) -> Iterator[Claim]:
    def repeats_ga(problem: str) -> Case:
        printed = e.printed["ga", problem]
        return e.judge(
            lambda: printed.likeness(e.mean("ga-calm", problem)) == REPEATS, ["ga-calm"], [problem]
        )

    own, spline = ["gs-soma"], ["gs-soma-spline"]
    text = "For as many offspring, GS-SOMA leads the average of the three SS-SOMAs"
    yield claim(text, lambda problem: leads_average(e, problem, EVEN), ONE_GOAL)
    text = "With the spline alone as M1, it beats itself with the ensemble"
    yield claim(text, e.beats, spline, own, ["F1", "F5", "F6"])
    text = "Then it beats SS-SOMA-GP and -PR on F1, F5 and F6, and the GA"
    yield claim(text, e.beats, spline, ["ss-soma-gp", "ss-soma-pr", "ga"], ["F1", "F5", "F6"])
    yield claim("And it beats SS-SOMA-RBF on F1", e.beats, spline, ["ss-soma-rbf"], ["F1"])
    text = "Without M2 as well, which is SS-SOMA-RBF, it gains again on F5 and F6"
    yield claim(text, e.beats, ["ss-soma-rbf"], spline, ["F5", "F6"])
    text = "With a short first step for both, the perfect model loses to GS-SOMA on F1"
    yield claim(text, e.beats, ["gs-soma-short"], ["ss-soma-perfect-short"], ["F1"])
    yield claim(
        "With only that step, it does not beat GS-SOMA on F6",
        lambda: _not_beaten(e, "gs-soma-brief", "ss-soma-perfect-brief", "F6"),
    )
    yield claim("With less mutation, our GA repeats the printed one on F5", repeats_ga, ["F5"])
    yield claim("With less mutation, GS-SOMA gains on F5", e.beats, ["gs-soma-calm"], own, ["F5"])


def moma(e: Evidence) -> Iterator[Claim]:
    def solves(method: str, problem: str) -> Case:
        return e.judge(lambda: e.values(method, problem, "hr").min() > SOLVED, [method], [problem])

    own, polynomial = ["gs-moma"], ["gs-moma-pr"]
    text = f"On MF1 and MF2 every run of the three ends above an HR of {SOLVED}"
    yield claim(text, solves, [*own, *SS_MOMAS], ["MF1", "MF2"])
    text = "For as many offspring, GS-MOMA beats SS-MOMA-I on MF3 to MF5"
    yield claim(text, e.beats, own, ["ss-moma-i"], ["MF3", "MF4", "MF5"], [EVEN_HR])
    text = "With the polynomial alone as M1, it beats itself with the ensemble on MF4"
    yield claim(text, e.beats, polynomial, own, ["MF4"], ["hr"])
    yield claim(
        "Then SS-MOMA-I does not beat it there",
        lambda: _not_beaten(e, "gs-moma-pr", "ss-moma-i", "MF4", "hr"),
    )
    yield claim(
        "Nor does SS-MOMA-II, for as many offspring",
        lambda: _not_beaten(e, "gs-moma-pr", "ss-moma-ii", "MF4", EVEN_HR),
    )
    text = f"With bolder mutation, every run on MF6 ends above {SOLVED}"
    yield claim(text, solves, ["nsga2-bold", "gs-moma-bold"], ["MF6"])


def msama(e: Evidence) -> Iterator[Claim]:
    def on_griewank(method: str) -> np.ndarray:
        return e.values(method, "Griewank")

    def solves(method: str) -> Case:
        return e.judge(lambda: on_griewank(method).max() < AT_THE_BOTTOM, [method], ["Griewank"])

    def always_lower() -> Case:
        pair = ["msama-pf", "sama-pr"]
        return e.judge(lambda: on_griewank(pair[0]).max() < on_griewank(pair[1]).min(), pair, ["Griewank"])

    def passes_at_once() -> Case:
        early = e.after("ma", "Griewank", FIRST_SEARCHES)
        return e.judge(
            lambda: np.median(early) < e.mean("sama-rbf", "Griewank"), ["ma", "sama-rbf"], ["Griewank"]
        )

    text = "With a short first step for all, the perfect model loses to PR and RBF on Ackley"
    yield claim(text, e.beats, ["sama-pr-short", "sama-rbf-short"], ["sama-perfect-short"], ["Ackley"])
    text = f"On Griewank every run of the MA, SAMA-PR, SAMA-Perfect and MSAMA-PF ends below {AT_THE_BOTTOM}"
    yield claim(text, solves, ["ma", "sama-pr", "sama-perfect", "msama-pf"])
    yield claim("There every run of MSAMA-PF ends below every run of SAMA-PR", always_lower)
    yield claim(
        f"There the MA passes SAMA-RBF's last value within {FIRST_SEARCHES} evaluations", passes_at_once
    )
    text = "With milder selection, SAMA-PR beats the GA on Rastrigin"
    yield claim(text, e.beats, ["sama-pr-mild"], ["ga-mild"], ["Rastrigin"])


def hsaga(e: Evidence) -> Iterator[Claim]:
    def searches(method: str, problem: str) -> float:
        return np.mean([run["diagnostics"]["local search"]["count"] for run in e.runs(method, problem)])

    def few_more(problem: str) -> Case:
        return e.judge(
            lambda: searches("hsaga", problem) < FEW_MORE * searches("saga", problem),
            ["hsaga", "saga"],
            [problem],
        )

    both = ["Ackley", "Rastrigin"]
    yield claim(f"HSAGA makes under {FEW_MORE} times as many local searches as SAGA", few_more, both)
    yield claim(
        "Even with a perfect screen, it does not beat SAGA",
        lambda problem: _not_beaten(e, "saga", "hsaga-perfect", problem),
        both,
    )
    yield claim("On Ackley it gains by that screen", e.beats, ["hsaga-perfect"], ["hsaga"], ["Ackley"])
    text = "With all of its first generation refined, it gains on Ackley"
    yield claim(text, e.beats, ["hsaga-first-all"], ["hsaga"], ["Ackley"])
    yield claim(
        "Then it does not lose to SAGA",
        lambda problem: _not_beaten(e, "hsaga-first-all", "saga", problem),
        both,
    )


def _not_beaten(e: Evidence, method: str, rival: str, problem: str, measure: str = "best") -> Case:
    """By the paper's test; while the runs are too few for it, by the means."""

    def keeps_up() -> bool:
        outcome = e.test(method, rival, problem, measure)
        return outcome != WORSE if outcome else not e.leads(rival, method, problem, measure)

    return e.judge(keeps_up, [method, rival], [problem])
