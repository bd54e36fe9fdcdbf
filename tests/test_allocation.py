"""Where to act, on simulated reefs: against every allocation, and against plain restoration."""

from dataclasses import replace
from itertools import product
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import simulated_cover
import small_grids
import stand_in
from reports import report_text
from scipy import stats

import coralfit
from coralfit.analyses.allocation import stage
from coralfit.analyses.allocation.search import Options
from coralfit.analyses.projection.setting import stored_experiment

YEARS = np.arange(2030, 2042)
REEFS = pd.DataFrame({"reef": list("ABCD"), "area_km2": [0.002, 0.004, 0.001, 0.02]})
PLANT = {"number": 3000, "diameter_cm": 10, "tolerance_gain": 3, "period": [2031, 2033]}
ACTIONS = {
    "plant": {"cost": 100, "most": 2, "cost_at": {"B": 70, "D": 160}, "outplants": PLANT},
    "shade": {"cost": 150, "shading": {"share": 0.3, "period": [2032, 2036]}},
}
LINKS = pd.DataFrame(
    {
        "source": list("ABCDAABC"),
        "sink": list("ABCDDBDD"),
        "share": [0.01, 0.01, 0.01, 1e-4, 0.5, 0.2, 0.3, 0.3],
    }
)


def arguments(connected=False, **keys):
    runs = (
        small_grids.climate_runs(years=YEARS, seed=n).assign(reef=r) for n, r in enumerate("ABCD")
    )
    tables = {"reefs": REEFS, "projection": pd.concat(runs), "dhw": small_grids.PAST}
    study = small_grids.study(
        draws=8, model={"bins": 50, "burn_in": 2}, parameters={"settlement": 2e-3}
    )
    study["allocation"] = {"budget": 330, "actions": ACTIONS} | keys
    return {
        "study": study,
        "tables": tables | ({"connectivity": LINKS} if connected else {}),
        "quiet": True,
    }


@pytest.fixture(scope="module", params=[False, True], ids=["closed", "connected"])
def allocated(request, tmp_path_factory):
    with mock.patch.object(stage, "allocate", wraps=stage.allocate) as spy:
        result = coralfit.run(out=tmp_path_factory.mktemp("allocated"), **arguments(request.param))
    return result, *spy.call_args.args[:2]


@pytest.mark.slow
def test_the_allocation_is_the_best_of_all_and_is_scored_on_other_draws(allocated):
    result, gains, _ = allocated
    choices = [(0, 0), (0, 1), (0, 2), (1, 1)]
    costs = np.array([[100, 70, 100, 160], [150] * 4])
    spendings = []
    for each in product(choices, repeat=4):
        spending = np.zeros((2, 4))
        for reef, (action, units) in enumerate(each):
            spending[action, reef] = units
        spendings += [spending] * bool((spending * costs).sum() <= 330)
    totals = gains.simulated(spendings, np.arange(8), 1)[0].sum(axis=2)
    best = totals[:, :4].mean(axis=1).argmax()
    funded = result.tables["allocation"].query("funded == 1")
    chosen = {
        (list(ACTIONS).index(r.action), "ABCD".index(r.reef)): r.units for r in funded.itertuples()
    }
    assert chosen == {cell: units for cell, units in np.ndenumerate(spendings[best]) if units}
    scored = result.tables["allocation_budgets"].query("rule == 'best' and budget == 330")
    assert scored["mean"].item() == pytest.approx(totals[best, 4:].mean(), rel=1e-4)
    assert scored["mean"].item() != pytest.approx(totals[best, :4].mean(), rel=1e-2)


@pytest.mark.slow
def test_gains_downstream_count_and_every_rule_keeps_to_its_budget(allocated):
    result, gains, _ = allocated
    choices, budgets = result.tables["allocation"], result.tables["allocation_budgets"]
    assert (choices.downstream.abs().max() > 1) == bool(gains.experiment.dispersal)
    assert (budgets.spent <= budgets.budget * (1 + 1e-9)).all()
    found = result.simulations["allocation"]
    value = (found.added / found.cost).values
    assert choices.beats_next[0] == (value[0] > value[1]).mean()
    assert "is best spent at" in report_text(result)
    assert "at an assumed cost of 100" in result.methods


def test_a_gain_is_the_restoration_plans_benefit_times_the_reefs_area(tmp_path):
    given = arguments(reefs=["C"], budget=100, actions={"plant": {"cost": 100, "outplants": PLANT}})
    given["study"]["restoration"] = {"same": {"outplants": PLANT | {"area_m2": 1000}}}
    result = coralfit.run(out=tmp_path, **given)
    cover = result.grids["grid"].adult_cover.sel(reef="C", year=slice(2031, None))
    more = (cover.sel(plan="same") - cover.sel(plan="do nothing")).mean(["scenario", "year"])
    np.testing.assert_allclose(
        result.simulations["allocation"].added[0], 1000 * more[4:], rtol=1e-3
    )


def test_the_simple_rules_are_what_they_say():
    options = Options(np.array([[10, 20, np.inf, 10.0]]), [2])
    np.testing.assert_allclose(options.evenly(0, 45, False), [[1.5, 0.75, 0, 1.5]])
    np.testing.assert_allclose(options.evenly(0, 45, True), [[1, 0, 0, 1]])
    np.testing.assert_allclose(options.in_order(0, 55, np.array([2, 1, 3, 0])), [[0, 2, 0, 1]])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"budget": 50}, "the cheapest action costs 70"),
        ({"reefs": ["A", "E"]}, "allocation.reefs: the study has no 'E'"),
        ({"scenarios": ["warm"]}, "has no 'warm'"),
        ({"until": 2033}, "before the last year of work, 2036"),
        ({"reef_area_m2": 100}, "gives every area"),
        ({"actions": {"a": {"cost": 1}}}, "`outplants`, `larvae` or `shading`"),
        (
            {"actions": {"a": {"cost": 1, "outplants": PLANT | {"period": [2000, 2031]}}}},
            "not projected",
        ),
    ],
)
def test_a_mistake_is_named(keys, words):
    (problem,) = coralfit.check(**arguments(**keys))
    assert words in problem


@pytest.mark.slow
def test_one_luck_for_all_reefs_keeps_each_ones_prospects_and_steadies_their_gaps(tmp_path):
    tables = simulated_cover.monitored_reefs(3, 12)[0]
    tables["projection"] = small_grids.climate_runs(years=np.arange(2002, 2008))
    study = simulated_cover.study(validate_skill=False) | {"draws": 20, "model": {"bins": 50}}
    with stand_in.calibrating():
        joint = stored_experiment(coralfit.run(study, tmp_path, tables=tables, quiet=True))[0]
    draws = {name: np.resize(values[:1], 2000) for name, values in joint.draws.items()}
    joint = replace(joint, draws=draws, initial=replace(joint.initial, draws=2000))
    alike = replace(joint, initial=joint.initial.under_one_chance())
    runs = (one.every_draw(2000, [({}, {"reef_cover": "cover"})]) for one in (joint, alike))
    first, second = (run.cover.values[0, ..., [0, -1]] for run in runs)
    for year, reef in product(range(2), range(3)):
        assert stats.ks_2samp(first[year, :, reef], second[year, :, reef]).statistic < 0.06
    gaps = [np.log(cover[-1, :, 0] / cover[-1, :, 1]).std() for cover in (first, second)]
    assert gaps[1] < gaps[0] / 2
