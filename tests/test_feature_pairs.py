"""Every pair of features, on one problem whose truth is known.

With PARSIMO_TEST_SEEDS=5, each pair is tried with five seeds in place of one.
"""

import itertools
import json
import os

import numpy as np
import pytest
from scipy.stats import norm

import parsimo

FEATURES = (
    "noise", "limits", "rules", "goals", "discrete", "conditional", "parts", "cases", "fidelity", "reliability",
    "failures", "workers", "resuming", "gradients", "given", "catalogue",
)  # fmt: skip
BUDGET, NOISE, SCATTER, RELIABILITY = 40, 0.02, 0.05, 0.95
START = {"a": 3.5, "b": 3.3, "n": 6, "kind": "plain", "part": "P40"}
PARTS = {
    "name": [f"P{i}" for i in range(41)],
    "size": [i / 40 for i in range(41)],
    "lot": [i * 7 % 5 for i in range(41)],
}
EARLIER = 5  # runs, at another value of the given variable


def described(features, calls):
    """The study, and its simulation without noise or failures."""

    def true(given):
        a, b, load = given["a"], given["b"], given.get("load", 0)
        p = (a - 1 - load) ** 2 + 0.3 * (given.get("n", 2) - 2) ** 2 + given.get("error", 0) * (1 + 0.2 * a)
        q = 1 + 2 * (b - 1.5) ** 2 + (given.get("kind") == "plain") + (given.get("rib", 0.4) - 0.4) ** 2
        p += given.get("wind", 0) * (1 + a)
        q += (given.get("part.size", 0.3) - 0.3) ** 2
        return {"p": p, "q": q, "f": p + q, "h": 1 + (a - 3) ** 2 + (b - 1) ** 2, "g": a + b - load, "s": b}

    def simulate(given):
        with open(calls, "a") as file:  # noqa: PTH123
            file.write(json.dumps(given) + "\n")
        if "failures" in features and given["a"] * given["b"] < 1.2:
            raise RuntimeError("diverged")
        values = true(given)
        if "noise" in features:
            draw = np.random.default_rng(
                [int(os.environ["PARSIMO_ID"]), int(10 * given.get("load", 0))]
            ).normal()
            values |= {name: values[name] + NOISE * draw for name in "pf"}
        measured = [name for name, entry in outputs.items() if "formula" not in entry]
        slopes = {f"d{name}": slopes_of(name, given) for name in measured if "gradients" in features}
        return {name: values[name] for name in measured} | slopes

    def slopes_of(name, given):
        return {
            each: (true(given | {each: value + 1e-5})[name] - true(given | {each: value - 1e-5})[name]) / 2e-5
            for each in ("a", "b", "rib")
            if (value := given.get(each)) is not None
        }

    variables = {"a": {"min": 0, "max": 4}, "b": {"min": 0, "max": 4}}
    outputs = {"f": {"goal": "minimize"}}
    study = {
        "budget": BUDGET,
        "variables": variables,
        "outputs": outputs,
        "simulation": {"function": simulate},
    }
    if "noise" in features:
        study["noisy"] = True
    if "limits" in features:
        outputs["g"] = {"min": 3}
    if "rules" in features:
        study["rules"] = ["b - a <= 0.3"]
    if "goals" in features:
        outputs["h"] = {"goal": "minimize"}
    if "discrete" in features:
        variables["n"] = {"min": 0, "max": 6, "integer": True}
    if "conditional" in features:
        variables["kind"] = {"choices": ["plain", "ribbed"]}
        variables["rib"] = {"min": 0, "max": 1, "when": 'kind == "ribbed"'}
    if "parts" in features:
        outputs |= {"p": {}, "q": {}, "f": {"goal": "minimize", "formula": "p + q"}}
    if "cases" in features:
        study["cases"] = {"light": {"load": 0.0}, "heavy": {"load": 0.5}}
    if "fidelity" in features:
        study["fidelity"] = {"coarse": {"cost": 0.25, "error": -0.4}, "fine": {"cost": 1, "error": 0.0}}
    if "reliability" in features:
        variables["b"]["scatter"], outputs["s"], study["reliability"] = SCATTER, {"min": 1.6}, RELIABILITY
    if "given" in features:
        variables["wind"] = {"min": 0, "max": 1, "given": 0}
    if "catalogue" in features:
        variables["part"] = {"catalogue": PARTS}
    if "workers" in features:
        study["workers"] = 2
    for name, entry in outputs.items():
        if "gradients" in features and "formula" not in entry:
            entry["gradient"] = {"key": f"d{name}"}
    for name in START.keys() & variables.keys():
        variables[name]["start"] = START[name]
    return study, true


class Truth:
    def __init__(self, features, study, simulate):
        self.features, self.study, self.simulate = features, study, simulate
        self.goals = [name for name in "fh" if name in study["outputs"]]

    def in_cases(self, design):
        return [self.simulate(design | case) for case in self.study.get("cases", {"": {}}).values()]

    def values(self, design):
        return [max(case[name] for case in self.in_cases(design)) for name in self.goals]

    def obeys_rules(self, design):
        return "rules" not in self.features or design["b"] - design["a"] <= 0.3 + 1e-9

    def margin(self, design):
        """How far `b` may fall before a limit is broken."""
        limits = {name: entry["min"] for name, entry in self.study["outputs"].items() if "min" in entry}
        return min(
            (case[name] - least for case in self.in_cases(design) for name, least in limits.items()),
            default=np.inf,
        )

    def yield_(self, design):
        return norm.cdf(self.margin(design) / SCATTER)

    def lowest(self):
        """Of the first goal, on a fine grid."""
        least = SCATTER * norm.ppf(RELIABILITY) * ("reliability" in self.features)
        designs = ({"a": a, "b": b} for a, b in itertools.product(np.linspace(0.8, 2.4, 33), repeat=2))
        return min(self.values(x)[0] for x in designs if self.obeys_rules(x) and self.margin(x) >= least)


def run(study, folder, features):
    def interrupt(trial):
        if trial.id in (7, 23):
            raise KeyboardInterrupt

    if "given" in features:
        parsimo.run(study, study=folder, given={"wind": 0.1}, budget=EARLIER)
    for _ in range(2 * ("resuming" in features)):
        with pytest.raises(KeyboardInterrupt):
            parsimo.run(study, study=folder, callback=interrupt)
    return parsimo.run(study, study=folder)


def present(design):
    return {name: value for name, value in design.items() if value is not None}


@pytest.mark.parametrize("seed", range(int(os.environ.get("PARSIMO_TEST_SEEDS", "1"))))
@pytest.mark.parametrize("features", list(itertools.combinations(FEATURES, 2)), ids="-".join)
def test_a_pair_improves_on_its_start_with_a_consistent_answer(features, seed, tmp_path):
    calls, folder = tmp_path / "calls", tmp_path / "results"
    study, simulate = described(features, str(calls))
    study["seed"], truth = seed, Truth(features, study, simulate)
    result = run(study, folder, features)

    assert result.status is parsimo.Status.BUDGET_SPENT
    assert BUDGET - 1 < result.cost <= BUDGET
    check_what_was_run(result, [json.loads(line) for line in calls.read_text().splitlines()], truth)
    check_the_answer(result, truth)

    start = truth.values({name: START[name] for name in START.keys() & study["variables"].keys()})[0]
    reached, lowest = min(truth.values(present(x))[0] for x in result.front.x), truth.lowest()
    assert reached - lowest < 0.1 * (start - lowest)

    stored = parsimo.load(folder)
    assert (stored.x, stored.status, stored.caveats) == (result.x, result.status, result.caveats)
    assert stored.front.fun == pytest.approx(result.front.fun)
    assert stored.yield_ == pytest.approx(result.yield_)


@pytest.mark.parametrize("features", [FEATURES[start::3] for start in range(3)], ids="-".join)
def test_a_verification_upholds_the_values_of_a_study_with_these_features(features, tmp_path):
    calls, folder = tmp_path / "calls", tmp_path / "results"
    study, simulate = described(features, str(calls))
    study["seed"], truth = 0, Truth(features, study, simulate)
    before = parsimo.run(study, study=folder)
    result = parsimo.verify(study, n=9, study=folder)

    assert (result.cost, result.status) == (before.cost, before.status)
    assert [trial.phase for trial in result.history[len(before.history) :]] == ["verify"] * 9
    check_what_was_run(result, [json.loads(line) for line in calls.read_text().splitlines()], truth)
    verdicts = {each.claim: each.verdict for each in result.claims}
    assert "refuted" not in (verdicts["value of f"], verdicts["feasible"], verdicts.get("yield"))
    assert parsimo.load(folder).claims == result.claims


def check_what_was_run(result, calls, truth):
    assert all(map(truth.obeys_rules, calls))
    assert all(("rib" in present(each)) == (each.get("kind") == "ribbed") for each in calls)
    assert all(isinstance(each.get("n", 0), int) for each in calls)
    simulated = {(each["a"], each["b"], each.get("error", 0)) for each in calls}
    stored = {(each.x["a"], each.x["b"], -0.4 * (each.fidelity == "coarse")) for each in result.history}
    assert simulated == stored
    # Each interruption may cut one run short, and the best design may be repeated after it.
    spare = 4 * ("resuming" in truth.features)
    assert len(calls) <= (len(result.history) + spare) * len(truth.in_cases(START))
    for trial in result.history:
        fails = "failures" in truth.features and trial.x["a"] * trial.x["b"] < 1.2
        assert trial.status == ("failed" if fails else "ok")


def check_the_answer(result, truth):
    noisy, reliable = "noise" in truth.features, "reliability" in truth.features
    assert result.feasible
    assert result.x.get("wind", 0) == 0
    assert result.x in result.front.x
    for trial, stated in zip(result.front.trials, result.front.fun, strict=True):
        design = present(trial.x)
        assert trial.fidelity != "coarse"
        assert truth.margin(design) >= -1e-9
        assert stated == pytest.approx(truth.values(design), abs=5 * NOISE * noisy + 1e-9)
        assert not (
            np.all(result.front.fun <= stated, axis=1) & np.any(result.front.fun < stated, axis=1)
        ).any()
        assert not reliable or truth.yield_(design) > RELIABILITY - 0.02
    if reliable:
        assert result.yield_ == pytest.approx(truth.yield_(present(result.x)), abs=0.02)
    elif not noisy:
        feasible = [each for each in result.history if each.feasible and each.fidelity != "coarse"]
        assert result.front.fun[0, 0] == pytest.approx(
            min(truth.values(present(each.x))[0] for each in feasible)
        )
    if len(truth.goals) == 1:
        assert result.trace[-1] == pytest.approx(result.fun)
