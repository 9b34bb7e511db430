"""Methods that users write."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import bowl

import parsimo
from parsimo.methods import Feature, Recipe

BOX = [(0, 1)] * 2


@dataclass(frozen=True, kw_only=True)
class Scripted(Recipe):
    script: object

    name = "scripted"
    handles = frozenset(Feature)

    async def run(self, lab):
        await self.script(lab)


def test_one_worker_finishes_a_strand_before_the_next_and_more_workers_begin_more():
    async def script(lab):
        async def strand(name):
            for _ in range(2):
                await lab.evaluate(lab.rng.random(2), name)

        await lab.side_by_side(strand, "abc")

    result = parsimo.minimize(bowl, BOX, budget=6, method=Scripted(script=script))
    assert [trial.phase for trial in result.history] == list("aabbcc")
    study = parsimo.Study(BOX, budget=6, method=Scripted(script=script))
    assert [study.ask().phase for _ in range(4)] == [*"abc", "filler"]


def test_a_known_design_costs_nothing_yet_a_stuck_method_spends_its_budget():
    async def script(lab):
        first, second = await lab.evaluate_all([[0.5, 0.5]] * 2, "same")
        assert first.x == pytest.approx(second.x, abs=0.01)

    result = parsimo.minimize(bowl, BOX, budget=4, seed=1, method=Scripted(script=script))
    assert len({tuple(trial.x) for trial in result.history}) == 4


def test_a_numerical_slip_costs_one_design_but_a_lasting_fault_is_raised():
    def slipping_at(counts):
        async def script(lab):
            if len(lab.history) in counts:
                raise np.linalg.LinAlgError("singular")
            await lab.evaluate(lab.rng.random(2), "step")

        return Scripted(script=script)

    with pytest.warns(RuntimeWarning, match="singular"):
        result = parsimo.minimize(bowl, BOX, budget=4, method=slipping_at([2]))
    assert [trial.phase for trial in result.history] == ["step", "step", "fallback", "step"]
    with pytest.warns(RuntimeWarning, match="singular"), pytest.raises(np.linalg.LinAlgError):
        parsimo.minimize(bowl, BOX, budget=9, method=slipping_at([2, 3]))
