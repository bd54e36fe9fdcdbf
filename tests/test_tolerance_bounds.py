"""The assumed limit and cost of heat tolerance, and the gain that a projection relies on."""

import numpy as np
import pytest
from helpers import engine_run, published
from small_grids import run, study, warnings_of


@pytest.mark.parametrize(("root", "mean"), [(1, 4.08), (2, 1.9), (0, 1.16)])
def test_the_limit_is_in_degree_weeks_on_every_scale(root, mean):
    p = published(tolerance_root=root, tolerance_mean=mean, tolerance_limit=0.5, heritability=0.9)
    heat = np.append([np.exp(mean) if root == 0 else mean**root] * 20, np.zeros(60))
    free = engine_run(p | {"tolerance_limit": 99}, heat, bins=40).tolerance_dhw[-1]
    assert free > heat[0] + 0.6
    assert engine_run(p, heat, bins=40).tolerance_dhw[-1] == pytest.approx(heat[0] + 0.5, abs=0.01)


def test_a_cost_takes_no_eggs_from_the_founders_and_undoes_a_gain():
    costly, calm = published(tolerance_width=1), np.zeros(30)
    free, with_cost = (engine_run(p, calm, bins=40).adult_cover for p in (published(), costly))
    np.testing.assert_allclose(with_cost, free, rtol=1e-9)
    after = np.append([6] * 3, np.zeros(300))
    free, with_cost = (engine_run(p, after, bins=40).mean_genotype for p in (published(), costly))
    assert free[-1] > 2.1
    assert with_cost[-1] == pytest.approx(1.9, abs=0.02)


def test_a_projection_says_what_gain_it_relies_on(tmp_path):
    parameters = {"tolerance_limit": 3, "settlement": 0.1}
    result = run(tmp_path, study(False, draws=4, parameters=parameters))
    last = result.simulations["projection"].isel(year=-1)
    assert result.record["tolerance_gain"]
    for scenario, gain in result.record["tolerance_gain"].items():
        own = last.sel(scenario=scenario)
        alive = own.tolerance_dhw.values[own.adult_cover.values >= 0.01]
        assert gain["median"] == pytest.approx(np.median(alive) - 1.9**2, abs=1e-4)
    said = " ".join(result.findings)
    assert "no cost and an assumed upper limit" in said
    assert "°C-weeks over its founders" in said
    assert "tolerance_limit" in warnings_of(result)
