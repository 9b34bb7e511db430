"""The reproduction's own arithmetic. None of this needs the benchmark extras."""

import numpy as np
import pytest

import parsimo
from benchmarks.papers import functions, metrics, multiobjective, runner, significance
from benchmarks.papers.__main__ import main
from benchmarks.papers.driver import drive
from benchmarks.papers.evidence import EVEN, Evidence
from benchmarks.papers.perfect import Perfect
from benchmarks.papers.plan import EXPERIMENTS, Experiment
from benchmarks.papers.probes import PROBES
from benchmarks.papers.problems import Problem
from benchmarks.papers.report import BLOCK, PAGES, filled, make_blocks
from benchmarks.papers.results import Results, summarize
from benchmarks.papers.schedule import Schedule
from benchmarks.papers.verdicts import Case, Claim
from parsimo.methods import GA, GSMOMA, MSAMA, SSSOMA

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


def test_weierstrass_is_the_same_for_many_points_as_for_each():
    points = np.random.default_rng(1).uniform(-2, 2, (31, 2, 30))
    assert functions.weierstrass(points) == pytest.approx(
        np.array([functions.weierstrass(each) for each in points])
    )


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


def stored(folder, paper, problem, **runs):
    """Evidence from a list of runs for each method: their final values, or whole records."""
    results = Results(folder)
    for method, values in runs.items():
        for seed, run in enumerate(values, 1):
            fields = run if isinstance(run, dict) else {"best": run}
            results.save(paper, method, {"problem": problem, "seed": seed, **fields})
    return Evidence(results, paper)


def test_a_repeated_run_replaces_its_record_and_is_set_beside_the_printed_runs(tmp_path):
    assert stored(tmp_path, "gsm", "F1").likeness("ga", "F1") is None
    for best, likeness in ((14.2, "repeats"), (14.25, "worse"), (11.3, "repeats"), (11.1, "better")):
        evidence = stored(tmp_path, "gsm", "F1", ga=[best])  # printed as 12.4 +- 0.95, from 11.2 to 14.2
        assert evidence.values("ga", "F1").tolist() == [best]
        assert evidence.likeness("ga", "F1") == likeness
    for best, likeness in ((8.3, "repeats"), (8.5, "worse")):  # 6.43 +- 0.973, up to 15.6
        assert (
            stored(tmp_path, "gsm", "F1", **{"ss-soma-gp": [best]}).likeness("ss-soma-gp", "F1") == likeness
        )


def test_only_a_significant_gap_or_many_runs_decide_a_comparison(tmp_path):
    many, three = 50 + np.arange(10.0), np.array([3.0, 5.0, 9.0])
    e = stored(tmp_path, "gsm", "F1", a=many, b=many + 1, far=three, lone=[3.0], few=50 + three)
    assert [e.beats(each, "a", "F1") for each in ("far", "lone", "few", "none")] == [
        Case.FOR,
        Case.LEANS_FOR,
        Case.LEANS_AGAINST,
        Case.NOT_RUN,
    ]
    assert e.beats("a", "far", "F1") is e.beats("a", "b", "F1") is Case.AGAINST
    assert [e.ties("a", each, "F1") for each in ("b", "few", "far")] == [
        Case.FOR,
        Case.LEANS_FOR,
        Case.AGAINST,
    ]


def test_many_steady_runs_do_not_vouch_for_a_few_scattered_ones():
    assert significance.t_test(np.linspace(1, 1.1, 10), np.array([1.0, 6.0, 9.0])) == "tied"


def test_of_methods_that_mostly_solve_a_problem_the_quicker_wins(tmp_path):
    def runs(at, trace):
        return [{"best": trace[-1], "best_at": at + n, "trace": trace} for n in range(3)]

    quick, slow, polished = runs(200, [0.0] * 3), runs(900, [0.0] * 3), runs(2900, [1.0, 1e-9, 1e-30])
    rough, stuck = runs(2900, [1e-9, 1e-9, 5e-10]), runs(5, [1.0] * 3)
    methods = {"once": slow + stuck[:1], "seldom": quick[:1] + stuck, "polished": polished, "rough": rough}
    e = stored(tmp_path, "msama", "Step", quick=quick, slow=slow, **methods)
    assert e.beats("quick", "slow", "Step") is e.beats("rough", "polished", "Step") is Case.FOR
    assert e.leads("slow", "once", "Step")  # a run that never got there is the slowest of all
    assert e.leads("slow", "seldom", "Step")


def test_fronts_stuck_at_one_place_are_tied_whatever_their_size(tmp_path):
    runs = {
        method: [{"front_size": size, "gd": 0.4 / size**0.5, "hr": hr + n * 1e-6, "ms": ms} for n in range(3)]
        for method, size, hr, ms in (("a", 400, 0.4004, 0.8), ("b", 100, 0.4, 0.8), ("far", 1, -1e-5, 1.3))
    }
    beats = stored(tmp_path, "gsm", "MF6", **runs).beats
    assert beats("a", "b", "MF6", "distance") is Case.LEANS_AGAINST
    assert beats("a", "b", "MF6", "coverage") is beats("a", "b", "MF6", "hr") is Case.AGAINST
    assert {beats("a", "far", "MF6", measure) for measure in ("coverage", "hr")} == {Case.FOR}


def test_a_single_search_has_had_as_many_offspring_half_way_from_the_database_to_the_budget(tmp_path):
    run = {"trace": list(range(200, 8001, 200))}
    e = stored(tmp_path, "gsm", "F1", **{"gs-soma": [run], "ss-soma-pr": [run]})
    assert [e.mean(method, "F1", EVEN) for method in ("gs-soma", "ss-soma-pr")] == [8000, 5000]


@pytest.mark.parametrize(
    ("other", "verdict"),
    [
        (Case.FOR, "Held"),
        (Case.AGAINST, "Not held"),
        (Case.LEANS_FOR, "Undecided"),
        (Case.NOT_RUN, "Undecided"),
    ],
)
def test_a_claim_holds_only_if_every_case_does(other, verdict):
    assert Claim("", {"F1": Case.FOR, "F2": other}).verdict == verdict


def test_every_experiment_has_valid_settings_and_none_pays_for_a_perfect_model():
    for each in EXPERIMENTS:
        if each.method not in PROBES:
            settings = repr(each.settings(Perfect(problem=each.definition, function=None)))
            assert "'perfect'" not in settings
            assert ("Perfect(" in settings) == bool({"perfect", "ep", "ef"} & set(each.method.split("-")))


@pytest.mark.parametrize(
    ("method", "function", "goals", "budget"),
    [
        (
            GA(population=2, elites=1, mutation_rate=0, crossover_rate=0),
            functions.sphere,
            1,
            3,
        ),  # repeats itself
        (MSAMA(population=6, database_generations=2), functions.rastrigin, 1, 25),
        (GSMOMA(population=6, database_generations=2), multiobjective.mf1, 2, 25),
    ],
    ids=["ga", "msama", "gs-moma"],
)
def test_the_driver_tries_the_designs_that_a_study_would(method, function, goals, budget):
    run = drive(method, Problem(None, 3, (0.1, 0.8), budget, goals=goals), function, budget, seed=2)
    result = parsimo.minimize(
        function, [(0.1, 0.8)] * 3, budget=budget, seed=2, method=method, n_objectives=goals
    )
    assert run.values.tolist() == [np.atleast_1d(trial.fun).tolist() for trial in result.history]


def test_a_perfect_models_calls_are_free_here_and_paid_for_in_a_study():
    problem = Problem(lambda: functions.sphere, 10, (-1, 2), 12)
    free, paid = (
        drive(SSSOMA(model=model, population=6, database_generations=1), problem, functions.sphere, 12, 1)
        for model in (Perfect(problem=problem, function=functions.sphere), "perfect")
    )
    assert free.values.min() < 1e-8 < 1 < paid.values.min()


def test_a_perfect_model_of_several_goals_is_the_weighted_sum_that_it_was_given():
    problem, (x, new) = Problem(None, 4, (0, 1), 1, goals=3), np.random.default_rng(1).random((2, 5, 4))
    y, expected = (np.array([0.2, 0.5, 0.3]) @ multiobjective.mf5(each.T) for each in (x, new))
    model = Perfect(problem=problem, function=multiobjective.mf5).fit(x, y)
    assert model.predict(new) == pytest.approx(expected)


def test_every_experiment_gets_a_first_run_before_any_a_second_main_and_cheap_ones_first(tmp_path):
    dear, cheap, side = (
        Experiment("gsm", method, "F1", guess, main)
        for method, guess, main in (("dear", 150, True), ("cheap", 1, True), ("side", 1, False))
    )
    stored(tmp_path, "gsm", "F1", cheap=[{"cpu_seconds": 50.0}])
    queue = [(each.method, seed) for each, seed in Schedule(Results(tmp_path)).missing([side, dear, cheap])]
    assert queue[:5] == [("dear", 1), ("side", 1), ("cheap", 2), ("dear", 2), ("side", 2)]
    assert dict(queue) == {"dear": 3, "cheap": 5, "side": 10}


@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_command_keeps_to_its_caps_and_goes_on_where_it_stopped(tmp_path, monkeypatch, capsys):
    def seeds_run(*options):
        chosen = ["--method", "near-centre", "--problem", "Ackley", "--results", str(tmp_path)]
        monkeypatch.setattr("sys.argv", ["papers", "run", *chosen, *options])
        assert main() == 0
        return [int(line.split("seed ")[1][0]) for line in capsys.readouterr().out.splitlines()[:-1]]

    assert seeds_run("--cpu-minutes", "0") == seeds_run("--under", "0.5") == seeds_run("--runs", "0") == []
    assert [seeds_run("--runs", "1"), seeds_run("--runs", "3")] == [[1], [2, 3]]
    assert seeds_run("--runs", "1", "--redo") == [1]


def test_a_shortened_run_is_the_start_of_a_longer_one():
    short, long = (runner.run(Experiment("hsaga", "ga", "Ackley", 1), 1, points) for points in (2, 4))
    assert (short["evaluations"], long["evaluations"]) == (150, 300)
    assert short["trace"].tolist() == long["trace"][:2].tolist()
    assert long["best"] == long["trace"][-1] < long["trace"][0]


def test_every_planned_experiment_has_its_runs():
    assert Schedule(Results()).missing(EXPERIMENTS) == [], "run: python -m benchmarks.papers run"


def test_the_pages_show_each_table_of_the_stored_results_once():
    blocks, pages = make_blocks(Results()), [path.read_text(encoding="utf-8") for path in PAGES]
    assert sorted(name for page in pages for name in BLOCK.findall(page)) == sorted(blocks)
    for page in pages:
        assert filled(page, blocks) == page, "run: python -m benchmarks.papers report"
