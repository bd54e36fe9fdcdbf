import numpy as np
import pytest
import tomli_w
from dense_model import dense_run, vital_rates
from helpers import published, write
from small_grids import BINS, one_future, run, study, warnings_of

from coralfit.study.loading import load_study

DHW = [0, 5, 0, 3, 8, 0, 6, 10, 0, 12, 2, 0]
BIN = 70
AREA = vital_rates(published(), BINS)[0][BIN]
DIAMETER = 200 * np.sqrt(AREA / np.pi)
COMPARED = ["adult_cover", "total_cover", "mean_genotype", "genetic_variance"]


def restored(out, plans, dhw=DHW, **parameters):
    keys = study(False, draws=1, restoration=plans, model={"burn_in": 0}, parameters=parameters)
    result = run(out, keys, one_future(dhw))
    return result, result.grids["grid"].squeeze(["scenario", "draw"]).load()


@pytest.mark.slow
@pytest.mark.parametrize(
    "supply",
    [
        {},
        {"larval_supply": 300, "larval_tolerance_mean": 1.5},
        {"tolerance_limit": 4, "tolerance_width": 1.5},
    ],
)
def test_outplants_and_larvae_breed_as_in_the_dense_model(supply, tmp_path):
    stock = {"area_m2": 100, "tolerance_dhw": 12.25}
    plans = {
        "plant": {
            "outplants": stock | {"number": 300, "diameter_cm": DIAMETER, "years": [2032, 2034]}
        },
        "too many": {
            "outplants": stock | {"number": 1e6, "diameter_cm": DIAMETER, "years": [2032]}
        },
        "seed": {"larvae": stock | {"number": 1e7, "period": [2032, 2033]}},
    }
    _, grid = restored(tmp_path, plans, **supply)
    for plan, added in {
        "do nothing": {},
        "plant": {"outplants": dict.fromkeys([2, 4], (3, BIN, 3.5))},
        "too many": {"outplants": {2: (1e4, BIN, 3.5)}},
        "seed": {"larvae": dict.fromkeys([2, 3], (1e5 * 0.01, 3.5))},
    }.items():
        dense = dense_run(published(**supply), DHW, BINS, grid=200, **added)
        np.testing.assert_allclose(
            grid[COMPARED].sel(plan=plan).to_dataarray().T, dense, atol=0.008
        )
    assert (grid.mean_cover_benefit.sel(statistic="median")[1:] > 0.02).all()


def test_what_has_no_space_is_capped_and_reported(tmp_path):
    stock = {"area_m2": 10, "years": [2030]}
    plans = {
        "fits": {"outplants": stock | {"number": 0.5 * 10 / AREA, "diameter_cm": DIAMETER}},
        "full": {"outplants": stock | {"number": 2 * 10 / AREA, "diameter_cm": DIAMETER}},
        "seed": {"larvae": stock | {"number": 4000, "settling": 0.5}},
    }
    result, grid = restored(tmp_path, plans, [0, 0], settlement=0)
    np.testing.assert_allclose(grid.outplants_capped, [0, 0, 1 - 0.8 / 2, 0], atol=1e-6)
    assert "'full': has no free space for up to 60% of its outplants" in warnings_of(result)
    assert "'fits'" not in warnings_of(result)

    seeded, surviving = grid.sel(plan="seed"), 200 * 0.8 / (1 + 0.0025 * 200)
    taken = float(seeded.adult_cover[0])
    assert seeded.larvae_capped == pytest.approx(taken, rel=1e-5)
    assert seeded.recruits_from_larvae == pytest.approx(surviving * (1 - taken), rel=1e-5)


def test_shade_is_the_same_as_less_heat_in_its_years(tmp_path):
    plans = {
        "cloth": {"shading": {"share": 0.25, "years": [2034, 2037]}},
        "cloud": {"shading": {"dhw": 4, "period": [2031, 2033]}},
    }
    _, grid = restored(tmp_path / "shaded", plans)
    for plan, changed in (("cloth", {4: 6, 7: 7.5}), ("cloud", {1: 1, 3: 0})):
        dhw = [changed.get(at, heat) for at, heat in enumerate(DHW)]
        cooler = restored(tmp_path / plan, plans, dhw)[1].sel(plan="do nothing")
        np.testing.assert_array_equal(grid.adult_cover.sel(plan=plan), cooler.adult_cover)


def test_a_gain_is_over_the_wild_parents_and_outplants_refound_a_dead_reef(tmp_path):
    stock = {"number": 5, "area_m2": 1, "diameter_cm": 15, "period": [2031, 2033]}
    plans = {"like": {"outplants": stock}, "better": {"outplants": stock | {"tolerance_gain": 5}}}
    _, grid = restored(tmp_path, plans, [400, 0, 0, 0])
    np.testing.assert_allclose(
        grid.tolerance_dhw.sel(year=2033), [np.nan, 1.9**2, 1.9**2 + 5], 1e-5
    )
    assert list(grid.quasi_extinct_at_end) == [1, 0, 0]


WARMING = [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
NURSERY = {"number": 20, "area_m2": 1, "diameter_cm": 10, "period": [2030, 2041]}


def test_added_tolerance_means_one_thing_from_0_up_and_does_not_compound(tmp_path):
    gains = [0, 1e-6, 0.5, 4]
    plans = {f"{gain:g}": {"outplants": NURSERY | {"tolerance_gain": gain}} for gain in gains}
    plans["frozen"] = {"outplants": NURSERY | {"tolerance_gain": 0.5, "parents": "first year"}}
    _, grid = restored(tmp_path, plans, WARMING, heritability=0.6)
    cover, tolerance = grid.mean_cover.to_series(), grid.tolerance_dhw.sel(year=2041).to_series()
    assert cover["1e-06"] == pytest.approx(cover["0"], rel=1e-4)
    assert cover["frozen"] < cover["0"] < cover["0.5"] < cover["4"]
    assert 0 < tolerance["4"] - tolerance["0"] <= 4


@pytest.mark.parametrize(
    ("first_line", "parents"), [("", "first"), ("format = 2", "first"), ("format = 3", "each")]
)
def test_a_stored_study_keeps_the_meaning_of_its_gain(first_line, parents, tmp_path):
    plans = {"a": {"outplants": NURSERY | {"tolerance_gain": 2}}, "b": {"outplants": NURSERY}}
    text = f"{first_line}\n{tomli_w.dumps(study(restoration=plans))}"
    loaded = load_study(write(tmp_path / "study.toml", text))
    assert [plan.outplants.parents for plan in loaded.keys.restoration.values()] == [
        f"{parents} year",
        "each year",
    ]
    assert bool(loaded.notes) == (parents == "first")
    assert load_study(loaded.stated).keys == loaded.keys
