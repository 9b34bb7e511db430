"""Why main claims fail here. Each cause is put as a statement that the stored runs can refute."""

from collections.abc import Iterator

import numpy as np

from benchmarks.papers.claims import SAMAS, SS_MOMAS, SS_SOMAS
from benchmarks.papers.evidence import EVEN, EVEN_HR, REPEATS, Evidence
from benchmarks.papers.plan import ONE_GOAL
from benchmarks.papers.significance import WORSE
from benchmarks.papers.verdicts import Case, Claim, claim

SOLVED = 0.99  # an HR
FIRST_SEARCHES = 150  # evaluations: the MA's first population, and about five of its gradients


def soma(e: Evidence) -> Iterator[Claim]:
    def repeats_ga(problem: str) -> Case:
        printed = e.printed["ga", problem]
        return e.judge(
            lambda: printed.likeness(e.mean("ga-calm", problem)) == REPEATS, ["ga-calm"], [problem]
        )

    def keeps_up(rival: str, problem: str) -> Case:
        return _not_beaten(e, "gs-soma", rival, problem, EVEN)

    yield claim("With less mutation, our GA repeats the printed one on F5", repeats_ga, ["F5"])
    yield claim(
        "With less mutation, GS-SOMA beats the GA on F5", e.beats, ["gs-soma-calm"], ["ga-calm"], ["F5"]
    )
    yield claim("For as many offspring, no SS-SOMA beats GS-SOMA", keeps_up, SS_SOMAS, ONE_GOAL)
    text = "With a short first step, the perfect model loses to GS-SOMA on F1"
    yield claim(text, e.beats, ["gs-soma"], ["ss-soma-perfect-short"], ["F1"])


def moma(e: Evidence) -> Iterator[Claim]:
    def solves(method: str, problem: str) -> Case:
        return e.judge(lambda: e.values(method, problem, "hr").min() > SOLVED, [method], [problem])

    def keeps_up(rival: str, problem: str) -> Case:
        return _not_beaten(e, "gs-moma", rival, problem, EVEN_HR)

    text = f"On MF1 and MF2 every run of the three ends above an HR of {SOLVED}"
    yield claim(text, solves, ["gs-moma", *SS_MOMAS], ["MF1", "MF2"])
    yield claim("For as many offspring, no SS-MOMA beats GS-MOMA", keeps_up, SS_MOMAS, ["MF3", "MF4", "MF5"])
    text = f"With bolder mutation, every run on MF6 ends above {SOLVED}"
    yield claim(text, solves, ["nsga2-bold", "gs-moma-bold"], ["MF6"])


def msama(e: Evidence) -> Iterator[Claim]:
    def passes_at_once() -> Case:
        early = e.after("ma", "Griewank", FIRST_SEARCHES)
        return e.judge(
            lambda: np.median(early) < e.mean("sama-rbf", "Griewank"), ["ma", "sama-rbf"], ["Griewank"]
        )

    text = "With a short first step, the perfect model loses to PR and RBF on Ackley"
    yield claim(text, e.beats, SAMAS, ["sama-perfect-short"], ["Ackley"])
    yield claim(
        f"On Griewank the MA passes SAMA-RBF's last value within {FIRST_SEARCHES} evaluations", passes_at_once
    )


def hsaga(e: Evidence) -> Iterator[Claim]:
    def keeps_up(problem: str) -> Case:
        return _not_beaten(e, "hsaga-first-all", "saga", problem, "best")

    def no_better(problem: str) -> Case:
        return _not_beaten(e, "saga", "hsaga-perfect", problem, "best")

    both = ["Ackley", "Rastrigin"]
    yield claim("With all of its first generation refined, HSAGA does not lose to SAGA", keeps_up, both)
    yield claim("Even with a perfect screen, HSAGA does not beat SAGA", no_better, both)


def _not_beaten(e: Evidence, method: str, rival: str, problem: str, measure: str) -> Case:
    """By the paper's test; while the runs are too few for it, by the means."""

    def keeps_up() -> bool:
        outcome = e.test(method, rival, problem, measure)
        return outcome != WORSE if outcome else not e.leads(rival, method, problem, measure)

    return e.judge(keeps_up, [method, rival], [problem])
