"""The demographic analysis and storms, as a study asks for them."""

import sys

import numpy as np
import pandas as pd
import pytest
import small_grids
import xarray as xr
from helpers import analyse, published
from reports import report_text

import coralfit
from coralfit.analyses.demography.tables import gaps, gower_similarities, trait_clusters
from coralfit.population.kernel import Structure
from coralfit.population.mesh import Mesh

SMALL = {"fixed": "published-lizard", "draws": 6, "model": {"bins": 60}}
COARSE = Structure(Mesh(bins=60))
CALM = {"csf_intercept": -20, "storm_strengthening": 0}
OMEGA = {"omega": [4.4, 3.8, 3.1, 2.6]}


def medians(result):
    return result.tables["demography"].set_index(["group", "quantity"])["median"]


@pytest.fixture(scope="module")
def stormy(tmp_path_factory):
    settlement = {"distribution": "loguniform", "lower": 1e-4, "upper": 1e-3}
    cases = {"<b>slow</b>": {"radial_growth": {"times": 0.5}}, "=barren": {"settlement": 0}}
    study = SMALL | {"storms": OMEGA, "parameters": {"settlement": settlement}}
    study["demography"] = {"cases": cases, "traits": True, "random_years": 60}
    return coralfit.run(study, tmp_path_factory.mktemp("stormy"), quiet=True)


def test_cases_change_each_draw_and_are_set_against_their_own_population(stormy):
    found, rates = medians(stormy), stormy.simulations["populations"]["lambda"]
    assert found["=barren", "lambda"] == pytest.approx(found["all", "lambda_without_recruits"])
    assert (found["all", "rank"], found["all", "probability_of_growth"]) == (
        1,
        pytest.approx((rates[0] > 1).mean().item()),
    )
    parts = stormy.simulations["response_experiment"].contribution.sum("size")
    own = parts.sel(group="<b>slow</b> against all", process="growth")
    np.testing.assert_allclose(own, rates.sel(group="<b>slow</b>") - rates[0], rtol=1e-5)
    gaps = stormy.tables["demography_gaps"].set_index(["group", "quantity"])
    assert gaps.loc[("=barren", "generation_time")].tolist() == [6, "a recruit leaves no offspring"]


def test_a_scenario_is_the_kernel_with_its_factors(stormy):
    scenarios, model = stormy.simulations["storms"], coralfit.IPM.of(stormy, quiet=True)
    assert scenarios["lambda"].shape == (6, 3, 2, 2, 4, 3)
    today = scenarios.sel(co2=380, strengthening=0)
    np.testing.assert_allclose(today.relative_cover, 1)
    np.testing.assert_allclose(today["lambda"][:, 0, 0, 0], model.analysis["lambda"])
    share = (25.6 * 2.6 - 31.8) / (25.6 * 3.8 - 31.8)
    factors = {"growth_factor": share, "strength_factor": np.exp(2.24 * 1.4 * (share - 1))}
    expected = model.with_parameters(wind_factor=1.11, **factors).analysis["lambda"]
    cell = {"response": "intermediate", "loss": "growth", "substrate": "weakening"}
    np.testing.assert_allclose(scenarios["lambda"].sel(cell | {"co2": 750})[:, -1], expected)
    name = "750 ppm, intermediate response, loss on growth, substrate weakening, storms +11%"
    assert medians(stormy)[name, "lambda"] == pytest.approx(expected.median().item(), rel=1e-4)


def test_each_plot_has_its_table(stormy):
    ax = coralfit.plot_storms(stormy, "lambda")
    assert set(ax.lines[0].get_ydata()) <= set(coralfit.table_of(ax)["median"])
    for kind in ("ranking", "reproductive-value", "contributions", "dislodgement"):
        table = coralfit.table_of(coralfit.plot_demography(stormy, kind))
        assert (table.lower <= table["median"]).all()
        assert len(table) > 1
    assert "survival_b0" in coralfit.table_of(coralfit.plot_demography(stormy, "elasticity"))
    kernel = coralfit.table_of(coralfit.plot_demography(stormy, "kernel"))
    kernel = kernel.set_axis(["x", "next_x", "elasticity"], axis=1)
    assert kernel.elasticity.sum() == pytest.approx(1, abs=0.05)  # its far corners are not drawn
    small_to_large = kernel.query("next_x > 20 * x").elasticity.sum()
    assert small_to_large < kernel.query("x > 5 * next_x").elasticity.sum()  # recruitment


def test_the_report_draws_it_all_and_marks_what_is_assumed(stormy):
    page = coralfit.write_report(stormy).read_text(encoding="utf-8")
    assert page.count("<img") == 9
    assert "&lt;b&gt;slow" in page
    assert "<b>slow" not in page
    assert "rest on assumed values of" in page
    assert stormy.record["parameters"]["dmt_location"]["source"] == "assumed"
    with pytest.raises(coralfit.InputError, match="Did you mean 'weakening'"):
        coralfit.plot_storms(stormy, substrate="weaken")
    with pytest.raises(coralfit.InputError, match=r"Run a study with \[sizes\]"):
        coralfit.plot_demography(stormy, "size-fit")


def test_a_note_on_missing_draws_gives_the_reason_of_the_population_that_it_names():
    reasons = (("group", "draw"), [["", "too slow"], ["barren", "barren"]])
    gaps(xr.Dataset(coords={"group": ["a", "b"], "R0_reason": reasons}), notes := [])
    assert [note.text for note in notes] == [
        "some draws of 'a' have none, so its interval is of the others: too slow"
    ]


def test_traits_give_the_published_test():
    found = trait_clusters(1)
    assert found.pi[0] == pytest.approx(1.315, abs=0.1)
    assert found.chance[0] == pytest.approx(0.8, abs=0.1)
    by_hand = gower_similarities(np.array([[0.0, 10], [1, 30], [4, 20]]))
    np.testing.assert_allclose(by_hand, [37.5, 25, 37.5])


COUNTED = {
    n: v for n, v in published().items() if n.startswith(("surv", "rad", "loss", "recruit_d"))
}


def test_counted_recruits_can_be_partly_from_elsewhere(tmp_path):
    p = COUNTED | {"recruit_rate": 5, "recruit_supply": 2}
    found = medians(coralfit.run({"parameters": p, "draws": 1}, tmp_path, quiet=True))["all"]
    colonies_alone = 2 * found["life_expectancy"]
    assert found["equilibrium_colonies"] == pytest.approx(
        colonies_alone / (1 - found["R0"]), rel=1e-4
    )


@pytest.mark.slow
def test_sizes_give_recruitment_to_the_analysis_and_to_a_grid(tmp_path):
    keys = {"draws": 40, "model": {"bins": 60}}
    made = coralfit.run(keys | {"parameters": COUNTED | {"recruit_rate": 80}}, tmp_path, quiet=True)
    stable = made.simulations["populations"].stable_sizes[0, 0]
    rng = np.random.default_rng(7)
    x = rng.choice(stable["size"], 1500, p=stable) + rng.uniform(-1, 1, 1500) / 12
    study = keys | {"fixed": "published-lizard", "grid": {"years": 3}}
    tables = {"sizes": pd.DataFrame({"area_m2": np.exp(x)})}
    result = coralfit.run(study, tmp_path, tables=tables, quiet=True)
    drawn = result.simulations["parameters"].recruit_rate.values
    assert drawn.mean() == pytest.approx(80, abs=3 * drawn.std())
    assert 0 < drawn.std() < 12
    assert result.record["parameters"]["recruit_rate"]["source"] == "fitted"
    assert not any("no recruitment matches" in note.text for note in result.notes)
    assert "Recruitment fitted to sizes" in report_text(result)

    tables = {"sizes": pd.DataFrame({"area_m2": rng.uniform(0.01, 0.012, 200)})}
    result = coralfit.run(study, tmp_path, tables=tables, quiet=True)
    assert any("no recruitment matches" in note.text for note in result.notes)


def test_a_case_can_add_what_the_study_lacks(tmp_path):
    cases = {"open": {"settlement": 0, "larval_supply": 1}, "slow": {"growth_factor": 0.8}}
    result = coralfit.run(SMALL | {"demography": {"cases": cases}}, tmp_path, quiet=True)
    for name, changes in cases.items():
        expected = analyse(published(**changes), COARSE)["lambda"]
        assert medians(result)[name, "lambda"] == pytest.approx(expected)
    assert medians(result)["open", "equilibrium_cover"] > 0
    assert "growth_factor" not in coralfit.IPM.of(result).parameters


def test_sites_can_differ_in_their_sizes_alone(tmp_path):
    rng = np.random.default_rng(9)
    sizes = {"site": ["young", "old"] * 100, "diameter_cm": rng.lognormal([1.3, 2.3] * 100, 0.6)}
    study = SMALL | {"demography": {"by": "site"}}
    found = medians(
        coralfit.run(study, tmp_path, tables={"sizes": pd.DataFrame(sizes)}, quiet=True)
    )
    assert found["young", "recruit_rate"] > 3 * found["old", "recruit_rate"]
    assert found["young against old", "contribution_of_recruitment"] > 0


@pytest.mark.slow
def test_each_combination_of_species_and_habitat_is_a_population(tmp_path):
    rng, truth = np.random.default_rng(3), {"a/flat": 0.9, "a/slope": 0.5, "b/flat": 0.7}
    table = pd.DataFrame([name.split("/") for name in truth] * 300, columns=["Taxa", "Habitat"])
    table["area_cm2"], lives = rng.lognormal(5, 1, 900), rng.random(900) < [*truth.values()] * 300
    table = table.assign(survived=lives.astype(int), years=1)
    study = SMALL | {"demography": {"by": "species:habitat"}, "draws": 40}
    study |= {"survival": {"formula": "(1|species:habitat)", "degree": 1}}
    result = coralfit.run(study, tmp_path, tables={"colonies": table}, quiet=True)
    rates = medians(result).xs("lambda", level=1)
    assert set(rates.index) == set(truth)
    assert rates["a/flat"] > rates["b/flat"] > rates["a/slope"]


def test_the_ocean_slows_growth_year_by_year():
    p = CALM | {"settlement": 1e-3, "initial_cover": 1e-10}
    study = SMALL | {"storms": OMEGA, "parameters": p, "draws": 1}
    heat = pd.DataFrame({"year": range(2000, 2070), "dhw": 0})
    ocean = pd.DataFrame({"year": [2029, 2030], "co2": [380, 560]})
    cover = coralfit.simulate(study, heat, tables={"ocean": ocean}, quiet=True).adult_cover[0]
    share = (25.6 * 3.1 - 31.8) / (25.6 * 3.8 - 31.8)
    for year, factor in ((2029, 1), (2060, share)):
        rate = analyse(published(settlement=1e-3, growth_factor=factor), COARSE)["lambda"]
        assert cover.sel(year=year) / cover.sel(year=year - 1) == pytest.approx(rate, rel=2e-3)


@pytest.mark.slow
def test_each_scenario_has_its_own_ocean_in_projections_and_grids(small_study, tmp_path):
    ocean = {"scenario": ["", "Cool", "hot"], "year": [2011, 2030, 2030], "co2": [380, 380, 750]}
    small_study["tables"]["projection"]["dhw"] = 1.0
    small_study["study"] = SMALL | {"storms": OMEGA | {"scenarios": False}}
    small_study["study"] |= {"grid": {"vary": {"wind_factor": [1.0, 1.5]}, "keep_runs": True}}
    small_study["tables"]["ocean"] = pd.DataFrame(ocean)
    result = coralfit.run(out=tmp_path, **small_study)
    cover = result.simulations["projection"].adult_cover
    assert (cover.sel(scenario="hot", year=2030) < cover.sel(scenario="cool", year=2030)).all()
    grid = result.grids["grid"].adult_cover.squeeze()
    np.testing.assert_allclose(grid.sel(wind_factor=1).transpose(*cover.dims), cover, rtol=1e-4)
    assert grid.sel(wind_factor=1.5).mean() < grid.sel(wind_factor=1).mean()
    assert "Storms dislodge colonies year by year" in report_text(result)


def test_observed_storms_strike_in_their_own_years():
    p = {"dmt_location": 1e6, "dmt_scale": 1.0, "settlement": 0}
    storms = pd.DataFrame({"year": [2001, 2002], "dmt": [1e6, 2]})
    heat = pd.DataFrame({"year": range(2000, 2004), "dhw": 0})
    hit, calm = (
        coralfit.simulate(SMALL | {"parameters": p}, heat, tables=tables, quiet=True).adult_cover
        for tables in ({"storm_threshold": storms}, {})
    )
    np.testing.assert_allclose(hit[:, :2], calm[:, :2])
    assert (hit[:, 2] < 0.5 * calm[:, 2]).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"demography": {"by": "species"}}, "no model has an effect of 'species'"),
        ({"demography": {"levels": [1]}}, "Name it with demography.by"),
        ({"demography": {"cases": {"a": {"heritability": 0}}}}, "no parameter of this life cycle"),
        ({"demography": {"cases": {"a": {"settlement": 2}}}}, "a fraction from 0 to 1"),
        ({"demography": {"cases": {"all": {}}}}, "two populations are called 'all'"),
        ({"demography": {"compare": [["all", "b"]]}}, "no population 'b'"),
        ({"parameters": {"fragment_rate": 0.1}}, "also needs fragment_share"),
        ({"storms": {"co2": [400, 800]}}, "hold today's 380 ppm"),
        ({"storms": {"omega": [3, 2]}}, "has 2 values, and storms.co2 has 4"),
        ({"storms": {"omega": [1.1] * 4}}, "gives no calcification"),
        ({"storms": OMEGA | {"population": "b"}}, "storms.population: there is no"),
        (
            {"storms": OMEGA, "demography": {"cases": {"a": {"substrate_strength": 2}}}},
            "strength_factor",
        ),
        ({"storms": {}}, "its extra `carbonate`"),
    ],
)
def test_a_mistake_is_found_before_anything_runs(keys, message, monkeypatch):
    monkeypatch.setitem(sys.modules, "PyCO2SYS", None)
    (found,) = coralfit.check(SMALL | keys, quiet=True)
    assert message in found


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model.time_step": 3}, "from that of yearly steps"),
        ({"parameters.substrate_strength": 5}, "still the assumed ones"),
        ({"parameters.dmt_location": 40}, "Stronger winds add nothing"),
    ],
)
def test_results_that_could_mislead_get_a_warning(keys, message, tmp_path):
    study = SMALL | {"draws": 2, "demography": {"random_years": 30}}
    result = coralfit.run(study, tmp_path, overrides=keys, quiet=True)
    assert any(message in note.text for note in result.notes if note.warning)


def test_an_ocean_can_be_its_own_baseline(capsys):
    heat, study = pd.DataFrame({"year": range(2000, 2005), "dhw": 0}), SMALL | {"storms": OMEGA}
    tables = {"ocean": pd.DataFrame({"year": [2000], "omega": 3.0})}
    today = coralfit.simulate(study, heat, quiet=True).adult_cover
    assert (coralfit.simulate(study, heat, tables=tables, quiet=True).adult_cover < today).all()
    assert "ocean.baseline_year" in capsys.readouterr().err
    own = coralfit.simulate(
        study | {"ocean": {"baseline_year": 2000}}, heat, tables=tables, quiet=True
    )
    np.testing.assert_allclose(own.adult_cover, today)


@pytest.mark.parametrize("omega", [(3.0, 3.8), (3.8, 3.0)])
def test_any_scenarios_ocean_may_need_a_baseline(omega, tmp_path):
    ocean = pd.DataFrame({"scenario": ["cool", "hot"], "year": 2000, "omega": omega})
    study = SMALL | {"draws": 2, "storms": OMEGA, "demography": {"random_years": 30}}
    tables = {"ocean": ocean, "projection": small_grids.climate_runs()}
    result = coralfit.run(study, tmp_path, tables=tables, quiet=True)
    assert any("ocean.baseline_year" in note.text for note in result.notes)


@pytest.mark.slow
def test_red_sea_gives_the_published_growth_rates(real_data, either_sampler, tmp_path):
    keys = {"draws": 200}
    if either_sampler == "stand-in":  # which cannot fit the SD among plots that growth would add
        keys = {"draws": 50, "growth.formula": ["species + x:species"]}
    result = coralfit.run("red-sea", tmp_path, overrides=keys, quiet=True)
    assert not result.record["failed_fits"]
    rates = medians(result).xs("lambda", level="quantity").to_dict()
    assert rates == pytest.approx({"dip": 1.07, "plat": 0.96}, abs=0.06)
    assert medians(result)["dip against plat", "lambda_difference"] > 0


@pytest.mark.slow
@pytest.mark.usefixtures("either_sampler")
def test_the_table_coral_has_the_papers_ordering(real_data, tmp_path):
    result = coralfit.run("table-coral-storms", tmp_path, overrides={"draws": 40}, quiet=True)
    effects = medians(result)["storm scenarios"]
    for quantity in ("relative_cover", "lambda"):
        own = effects[effects.index.str.endswith(quantity)]
        assert own.idxmin() == f"effect_of_strengthening_on_{quantity}"
    # The paper ranks them by cover. On λ, the substrate ties with the response.
    assert effects.idxmax() == "effect_of_substrate_on_relative_cover"
    rates = result.simulations["storms"]["lambda"].median("draw")
    assert (rates.diff("co2") <= 1e-9).all()


@pytest.mark.slow
@pytest.mark.usefixtures("either_sampler")
def test_lizard_species_ranks_all_eleven(real_data, tmp_path):
    overrides = {"draws": 8, "model.bins": 100}
    result = coralfit.run("lizard-species", tmp_path, quick=True, overrides=overrides, quiet=True)
    found = medians(result)
    assert len(rates := found.xs("lambda", level="quantity")) == rates.nunique() == 11
    assert (found.xs("elasticity_to_radial_growth", level="quantity") > 0).all()
    assert "twelve traits" in report_text(result)
