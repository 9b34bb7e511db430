"""Under noise, the reasons to stop go by the estimate that the answer gives."""

import numpy as np
import pytest

import parsimo


def noisy_bowl(seed, **options):
    rng = np.random.default_rng(seed)
    return parsimo.minimize(
        lambda x: x @ x + rng.normal(), [(-2, 2)] * 2, noisy=True, budget=40, seed=seed, **options
    )


def test_a_lucky_draw_does_not_reach_a_target_below_the_optimum():
    results = [noisy_bowl(seed, target=-1) for seed in range(4)]
    assert any(trial.fun < -1 for result in results for trial in result.history)
    assert all(result.fun <= -1 if "target" in result.message else result.nfev == 40 for result in results)


@pytest.mark.parametrize("seed", range(3))
def test_a_target_that_the_estimate_reaches_ends_the_study(seed):
    result = noisy_bowl(seed, target=3)
    assert "The target is reached" in result.message
    assert result.fun + 3 * result.standard_error <= 3


@pytest.mark.parametrize("seed", range(3))
def test_a_stall_is_counted_from_the_answer(seed):
    result = noisy_bowl(seed, stall=4, method="random")
    assert f"The last {result.nfev - result.best.id} runs brought no improvement" in result.message


def test_progress_ends_on_the_answer(capsys):
    result = noisy_bowl(0, progress=True, method="random")
    assert capsys.readouterr().err.endswith(f"= {result.fun:.7g} (run {result.best.id})\n")
