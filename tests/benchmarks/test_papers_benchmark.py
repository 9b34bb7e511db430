"""The reproduction's own arithmetic. None of this needs the benchmark extras."""

import numpy as np
import pytest

from benchmarks.papers import functions, metrics, multiobjective, runner, significance
from benchmarks.papers.claims import Claim
from benchmarks.papers.evidence import Evidence
from benchmarks.papers.plan import EXPERIMENTS, Experiment
from benchmarks.papers.report import PAGE, filled
from benchmarks.papers.results import Results, summarize
from parsimo.methods.registry import resolve

LINE = np.column_stack([np.linspace(0, 1, 1001), np.linspace(1, 0, 1001)])


@pytest.mark.parametrize(
    ("function", "optimum", "point", "value"),
    [
        (functions.sphere, 0, [1, 2], 5),
        (functions.step, 0.99, [1.5, -2], 6),
        (functions.ackley, 0, [1, 1], 20 - 20 * np.exp(-0.2)),
        (functions.griewank, 0, [0, np.pi * np.sqrt(2)], 2 + np.pi**2 / 2000),
        (functions.rastrigin, 0, [0.5, 1], 21.25),
        (functions.rosenbrock, 1, [2, 1], 901),
        (functions.weierstrass, 0, [0.5, 0], 4),
    ],
)
def test_functions_at_their_optimum_and_at_a_point_worked_by_hand(function, optimum, point, value):
    assert function(np.full(5, float(optimum))) == pytest.approx(0, abs=1e-12)
    assert function(np.array(point, dtype=float)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("function", "volume"),
    [
        (multiobjective.mf1, 1.21 - 1 / 3),
        (multiobjective.mf2, 1.21 - 2 / 3),
        (multiobjective.mf5, 1.331 - np.pi / 6),
    ],
)
def test_true_fronts_have_their_analytic_hypervolume(function, volume):
    true = multiobjective.true_front(function)
    ideal = np.zeros((1, true.shape[1]))
    assert metrics.hypervolume_ratios([ideal], true)[0] == pytest.approx(
        1.1 ** true.shape[1] / volume, rel=5e-3
    )


def test_the_front_of_mf3_has_five_pieces():
    assert np.sum(np.diff(multiobjective.true_front(multiobjective.mf3)[:, 0]) > 0.05) == 4


def test_generational_distance_is_the_root_of_the_sum_over_the_count():
    assert metrics.generational_distance(np.array([[0, 4.0], [5, 0]]), LINE) == pytest.approx(5 / 2)


def test_maximum_spread_counts_only_the_overlap():
    assert metrics.maximum_spread(np.array([[0, 3], [0.5, 0]]), LINE) == pytest.approx(np.sqrt(1.25 / 2))


def test_hypervolume_ratio_ignores_what_lies_beyond_the_reference_point():
    fronts = [np.array([[0.6, 0.6], [0, 2]]), np.array([[2.0, 2.0]])]
    assert metrics.hypervolume_ratios(fronts, LINE) == pytest.approx([0.25 / 0.71, 0], abs=1e-3)


def test_debs_spread_is_zero_only_for_an_even_and_whole_front():
    assert metrics.deb_spread(LINE[::-100], LINE) == pytest.approx(0, abs=1e-12)
    assert metrics.deb_spread(LINE[:501:100], LINE) == pytest.approx(0.5)
    assert metrics.deb_spread(LINE[[0, 250, 1000]], LINE) == pytest.approx(0.5)


@pytest.mark.parametrize("test", [significance.t_test, significance.notch_test])
def test_significance_needs_a_gap_beyond_the_spread(test):
    sample = np.arange(5.0)
    assert [test(sample, sample + gap) for gap in (3, 2, 0, -3)] == ["better", "tied", "tied", "worse"]
    assert test(np.zeros(5), np.zeros(5)) == "tied"


def test_mann_whitney_levels():
    sample = np.arange(5.0)
    assert [significance.mann_whitney_level(sample, sample + gap) for gap in (9, 2.5, 0.5, -9)] == [
        0.01,
        0.05,
        None,
        None,
    ]


def test_diagnostics_are_summarized_by_kind_and_field():
    rows = [("a", [1, 2], 1.0), ("a", [3, 4], np.inf), ("b", [5, 0], 3.0)]
    summary = summarize({"kind": "step", "after": 1, "model": m, "errors": e, "size": s} for m, e, s in rows)
    assert summary["step"] == {
        "count": 3,
        "model": {"counts": {"a": 2, "b": 1}, "changes": 1},
        "errors": {"mean": [3, 2], "last": [5, 0]},
        "size": {"mean": 2, "last": 3},
    }


def test_a_repeated_run_replaces_its_record_and_the_bar_is_two_deviations(tmp_path):
    results = Results(tmp_path)
    evidence = Evidence(results, "gsm")  # GS-SOMA on F1 is printed as 3.58 +- 0.509
    assert evidence.meets_bar("gs-soma", "F1") is None
    for best, met in ((4.59, True), (4.61, False)):
        results.save("gsm", "gs-soma", {"problem": "F1", "seed": 1, "best": best})
        assert evidence.values("gs-soma", "F1").tolist() == [best]
        assert evidence.meets_bar("gs-soma", "F1") is met


def test_fronts_stuck_at_one_place_are_tied_whatever_their_size(tmp_path):
    results = Results(tmp_path)
    for method, size, hr, ms in (("a", 400, 0.4004, 0.8), ("b", 100, 0.4, 0.8), ("far", 1, 0, 1.3)):
        run = {"problem": "MF6", "seed": 1, "front_size": size, "gd": 0.4 / size**0.5, "hr": hr, "ms": ms}
        results.save("gsm", method, run)
    beats = Evidence(results, "gsm").beats
    assert [beats("a", "b", "MF6", measure) for measure in ("distance", "coverage", "hr")] == [False] * 3
    assert [beats("a", "far", "MF6", measure) for measure in ("coverage", "hr")] == [True] * 2


def test_a_verdict_names_what_failed_and_counts_only_what_ran():
    assert Claim("", {"F1": True, "F2": False, "F3": None}).verdict == "In part (1 of 2 run). Not: F2"
    assert Claim("", {"F1": False, "F2": False}).verdict == "Did not hold (0 of 2)"
    assert Claim("", {"": True}).verdict == "Held"
    assert Claim("", {"": None}).verdict == "Not run"


def test_every_experiment_names_a_method_and_its_settings():
    assert all(resolve(*each.variant).name == each.variant[0] for each in EXPERIMENTS)


def test_a_shortened_run_is_the_start_of_a_longer_one():
    short, long = (runner.run(Experiment("hsaga", "ga", "Ackley", 1), 1, points) for points in (2, 4))
    assert (short["evaluations"], long["evaluations"]) == (150, 300)
    assert short["trace"].tolist() == long["trace"][:2].tolist()
    assert long["best"] == long["trace"][-1] < long["trace"][0]


def test_the_page_shows_the_stored_results():
    page = PAGE.read_text(encoding="utf-8")
    assert filled(page, Results()) == page, "run: python -m benchmarks.papers report"
