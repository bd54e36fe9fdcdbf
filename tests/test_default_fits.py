"""What a fit does unasked, so that each death counts once and its intervals are honest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
from scipy import stats
from scipy.special import expit
from simulated import said

import coralfit
from coralfit.analyses.fits.plan import make_plan
from coralfit.core.messenger import Messenger
from coralfit.core.namespace import NUMPY
from coralfit.inference.effects import Effects
from coralfit.inference.groups import role_of
from coralfit.inference.likelihoods import CensoredNormal
from coralfit.study.inputs import read_inputs
from coralfit.study.loading import load_study
from coralfit.vital_rates.growth.partial_mortality import GrowthModel
from coralfit.vital_rates.heat_curve import check_size
from coralfit.vital_rates.heat_mortality import HeatMortalityModel

CASES = Path(__file__).parent / "cases" / "defaults"
RECORD = pd.DataFrame({"year": range(2012, 2020), "dhw": [0, 1, 0, 1, 8.6, 8.7, 0.5, 0]})


@pytest.fixture(
    params=[
        pytest.param("short", marks=pytest.mark.slow),
        pytest.param("default", marks=pytest.mark.rare),
    ]
)
def sample(request):
    """Sample short chains in CI. Under the default settings, the fit must also pass."""

    def fit(model):
        if request.param == "short":
            return model.sample(quiet=True, chains=2, draws=300, tune=250, target_accept=0.9)
        found = model.sample(quiet=True)
        assert found.diagnostics.passed, found.diagnostics.problems
        return found

    return fit


def build(name, table, **keys):
    return coralfit.build_model(name, table, quiet=True, **keys)


def planned(keys, **frames):
    """Return a study's plan and notes, with nothing sampled."""
    study = load_study({"borrow": "published-lizard", **{kind: {} for kind in frames}, **keys})
    messenger = Messenger(silent=True)
    inputs = read_inputs(study.keys, frames, messenger)
    return make_plan(study, inputs, [], study.keys.simulates, messenger), messenger


def heat_by_start(colonies, record=RECORD, **keys):
    rows = planned(keys, colonies=colonies, dhw=record)[0].models["survival"].rows
    return rows.groupby("year").dhw.max().to_dict() if "dhw" in rows else None


def survey(starts, shifts=0.0, **keys):
    each = zip(starts, np.broadcast_to(shifts, len(starts)), strict=True)
    parts = (
        simulated.colonies(80, seed, shift=shift, start=start, **keys)
        for seed, (start, shift) in enumerate(each)
    )
    return pd.concat(parts, ignore_index=True).drop(columns="colony")


def test_each_interval_takes_the_heat_of_the_summer_that_it_spans():
    colonies = pd.read_csv(CASES / "heat-counted-twice" / "twice.csv")
    october = {2013: 0, 2014: 1, 2015: 8.6, 2016: 8.7, 2017: 0.5}
    assert heat_by_start(colonies, latitude=-14.68) == october
    june = survey([2014.45, 2015.45, 2016.45])
    assert heat_by_start(june, latitude=-20) == {2014: 1, 2015: 8.6, 2016: 8.7}
    assert heat_by_start(june, latitude=25) == {2014: 0, 2015: 1, 2016: 8.6}
    assert heat_by_start(survey([2014.8], years=3), latitude=-20) == {2014: 8.7}


def test_heat_is_not_fitted_where_the_survey_met_none_or_the_study_says_so():
    assert heat_by_start(survey([2012.8, 2013.8, 2014.8]), latitude=-20) is None
    assert heat_by_start(survey([2015.8]), latitude=-20, survival={"heat": False}) is None


@pytest.mark.parametrize(("worst", "words"), [(2015, "after"), (2016, "before")])
def test_censuses_with_only_years_take_the_heat_where_the_deaths_are(worst, words):
    starts = np.arange(2013, 2018)
    record = RECORD.assign(dhw=8.0 * (RECORD.year == 2016))
    plan, told = planned({}, colonies=survey(starts, -3.0 * (starts == worst)), dhw=record)
    assert set(plan.models["survival"].rows.query("dhw > 0").year) == {worst}
    assert said(told, f"to have come {words} its year's heat")


def test_dated_censuses_ask_for_a_season_that_the_place_does_not_tell():
    colonies = survey([2014.6, 2015.6])
    with pytest.raises(coralfit.InputError, match=r"dhw\.season"):
        heat_by_start(colonies, latitude=4.2)
    assert heat_by_start(colonies, latitude=4.2, dhw={"season": [3, 5]}) == {2014: 1, 2015: 8.6}


def test_intervals_beyond_the_record_are_kept_and_told():
    plan, told = planned({"latitude": -20}, colonies=survey([2005.8, 2015.8]), dhw=RECORD)
    assert len(plan.models["survival"].rows) == 160
    assert said(told, "assumes no heat in the 80 intervals")[0].warning


def test_background_survival_leaves_two_bleaching_years_to_heat(real_data, sample):
    study = CASES / "heat-counted-twice" / "twice.toml"
    loaded, messenger = load_study(study), Messenger(silent=True)
    plan = make_plan(loaded, read_inputs(loaded.keys, {}, messenger), [], True, messenger)
    fit = sample(plan.models["survival"])
    x = np.log(fit.data.area_m2.to_numpy())
    logit = sum(fit.draws(f"survival_b{k}")[:, None] * x**k for k in range(3))
    lower, upper = np.quantile(expit(logit).mean(axis=1), [0.05, 0.95])
    assert 0.8 < lower < 0.85 < upper  # the truth; with the heat's deaths in it, it is 0.62
    assert plan.sources["tolerance_mean"].fit == "survival"
    assert not said(fit, "too narrow")


def test_simulate_fits_survival_to_the_studys_own_heat(tmp_path, stand_in_sampler):
    RECORD.to_csv(tmp_path / "dhw.csv", index=False)
    study = {"borrow": "published-lizard", "latitude": -14.68, "draws": 20, "model": {"bins": 60}}
    study |= {"dhw": {"file": str(tmp_path / "dhw.csv")}, "survival": {"formula": ""}}
    colonies = pd.read_csv(CASES / "heat-counted-twice" / "twice.csv").assign(next_area_cm2=np.nan)
    calm = RECORD.assign(dhw=0.0)
    run = coralfit.simulate(study, calm, tables={"colonies": colonies}, quiet=True)
    at_200_cm2 = sum(run[f"survival_b{k}"] * np.log(0.02) ** k for k in range(3))
    assert float(expit(at_200_cm2).median()) > 0.8  # 0.62 of all the colonies survived


def test_a_made_up_heatwave_is_not_fitted(stand_in_sampler):
    study = {"borrow": "published-lizard", "draws": 5, "model": {"bins": 60}}
    study |= {"survival": {"formula": ""}}
    tables = {"colonies": survey([2015]).assign(next_area_m2=np.nan)}
    now, later = (
        coralfit.simulate(study, heat, tables=tables, quiet=True)
        for heat in (RECORD, RECORD.assign(year=RECORD.year + 30))
    )
    np.testing.assert_array_equal(now.adult_cover, later.adult_cover)


def test_many_deaths_just_beyond_the_record_are_asked_about():
    colonies = survey([2017.8, 2018.8, 2019.8], [0, 0, -3])
    with pytest.raises(coralfit.InputError, match=r"skip_years = \[2019\]"):
        heat_by_start(colonies, RECORD.assign(dhw=0.0), latitude=-20)


def test_a_saved_fit_is_refused_if_it_holds_a_bleaching(tmp_path, stand_in_sampler):
    colonies = CASES / "heat-counted-twice" / "twice.csv"
    build("survival", colonies, formula="").sample(quiet=True).save(tmp_path / "plain.nc")
    keys = {"latitude": -14.68, "fits": str(tmp_path / "plain.nc")}
    with pytest.raises(coralfit.InputError, match="2015-2016 span a bleaching"):
        planned(keys, dhw=RECORD)
    assert planned(keys | {"survival": {"heat": False}}, dhw=RECORD)[0].sources["survival_b0"].fit


def test_a_bleaching_table_comes_before_a_saved_fits_tolerance(tmp_path, stand_in_sampler):
    heated = build("survival", simulated.heated(simulated.colonies()), heat=True)
    heated.sample(quiet=True).save(tmp_path / "heated.nc")
    keys = {"fits": str(tmp_path / "heated.nc")}
    plan = planned(keys, dhw=RECORD, bleaching=simulated.cover_changes())[0]
    assert plan.sources["tolerance_mean"].fit == "heat_mortality"


def test_storms_are_refused_on_top_of_a_survival_fitted_to_a_disaster():
    colonies = survey([2011, 2012, 2013], [0, 0, -6])
    with pytest.raises(coralfit.InputError, match=r"skip_years = \[2013\]"):
        planned({"storms": {}}, colonies=colonies)


def test_three_intervals_give_survival_a_year_effect_that_reaches_the_simulator():
    alike = simulated.colonies(80).drop(columns="colony")
    colonies = pd.concat([alike.assign(start=year) for year in (2010, 2011, 2012)])
    assert build("survival", colonies[:160]).effects.added == {}
    assert build("survival", colonies).effects.added == {"survival": ["year"]}
    assert planned({}, colonies=colonies, dhw=RECORD.head(3))[0].sources["survival_year_sd"].fit
    for as_written in ("", [""], ["(1|year)"], "(1|year)"):
        assert build("survival", colonies, formula=as_written).effects.added == {}


@pytest.mark.parametrize("label", ["year", "site", "plot"])
def test_groups_that_differ_get_an_effect(label):
    groups = np.arange(400) % 5
    colonies = simulated.colonies(**{"start" if label == "year" else label: 2010 + groups})
    colonies["next_area_m2"] *= np.exp(np.array([-0.4, 0.2, 0, 0.3, -0.2])[groups])
    for form, rate in (("partial-mortality", "loss"), ("normal", "growth")):
        model = build("growth", colonies, form=form)
        assert model.effects.added == {rate: [label]}
    role = role_of(model.effects.effects[0], {})
    assert role == ("yearly" if label == "year" else "averaged")


def test_groups_that_do_not_differ_get_one_about_a_tenth_of_the_time():
    tables = (simulated.colonies(100, seed, plot=np.arange(100) % 5) for seed in range(200))
    added = sum(bool(GrowthModel(table).effects.added) for table in tables)
    assert stats.binomtest(added, 200, 0.1).pvalue > 0.01


def test_a_species_that_the_study_singles_out_gets_its_own_effect():
    colonies = simulated.colonies(species=np.resize(["a", "b", "c"], 400))
    plan, told = planned({"group": {"species": "b"}}, colonies=colonies)
    assert [model.formula for model in plan.models.values()] == ["(1|species)"] * 2
    assert not said(told, "pools every")


def test_added_effects_are_rebuilt_from_what_a_fit_stores():
    model = build("survival", survey([2010, 2011, 2012], depth=np.arange(80.0)), formula="depth")
    again = Effects(model.rates(model.settings), "depth", model.rows, model.effects.added)
    assert list(again.priors) == ["survival_depth", "survival_year_sd", "survival_year_z"]


def test_tiles_are_over_dispersed():
    assert "tile_concentration" in build("recruitment", simulated.tiles()).priors


@pytest.mark.parametrize("local_share", [0.0, 0.4, 1.0])
def test_the_recruit_rate_is_all_recruits_over_all_parents(local_share):
    """However far the counts follow their parents, and with the searches that have none."""
    table = pd.read_csv(CASES / "recruits-doubled" / "recruits.csv")
    table.loc[(table.site == "A") & (table.start == 2016), "parent_area_m2"] = 0
    model = build("recruit_count", table, formula="")
    p = {"recruit_rate": 1.0, "recruit_dispersion": 1.0, "local_share": local_share}
    expected = model.likelihoods(p, model.data, NUMPY)["recruits"].mean
    parents = table.groupby(["site", "start"]).parent_area_m2.transform("mean")
    assert expected.sum() == pytest.approx((parents * (1 - table.parent_area_m2)).sum())
    assert model.rows.recruits.sum() == 477


def test_recruit_formulas_with_and_without_sites_can_be_compared():
    study = {"recruits": {"file": str(CASES / "recruits-doubled" / "recruits.csv")}}
    assert (
        coralfit.check(study | {"recruit_count": {"formula": ["", "(1|site)"]}}, quiet=True) == []
    )


def test_recruits_of_no_species_are_shared_out():
    table = simulated.plots("open", 20).assign(species=np.resize(["a", "b", "a", ""], 20))
    table["parent_area_m2"] = 0.0
    named = table.recruits[table.species != ""].sum() / table.recruits.sum()
    apart, pooled = (build("recruit_count", table, form="open", formula=f) for f in ("species", ""))
    assert apart.rows.exposure.sum() == pytest.approx(2 * named * pooled.rows.exposure.sum())


@pytest.mark.slow
def test_counted_recruits_are_reproduced_whether_or_not_they_follow_their_parents():
    fit = build("recruit_count", CASES / "recruits-doubled" / "recruits.csv").sample(quiet=True)
    totals = fit.datatree["posterior_predictive"].recruits.sum("recruits_row")
    assert float(totals.median()) == pytest.approx(477, rel=0.1)
    assert np.median(fit.draws("recruit_rate")) == pytest.approx(26, rel=0.2)
    assert said(fit, "follow the parents of their own site")
    assert fit.diagnostics.passed
    following = simulated.plots("closed").assign(start=2010 + np.arange(60) % 4)
    fit = build("recruit_count", following).sample(quiet=True)
    simulated.assert_recovers(fit, {"recruit_rate": 4})
    assert np.median(fit.draws("local_share")) > 0.6


@pytest.mark.slow
def test_years_with_no_recruits_do_not_inflate_the_simulated_rate():
    table = simulated.plots("closed", 80).assign(start=2010 + np.arange(80) % 8)
    table.loc[table.start < 2013, "recruits"] = 0
    fit = build("recruit_count", table).sample(quiet=True)
    seen = table.recruits.sum() / fit.data.exposure.sum()
    p = type(build("recruit_count", table)).population(fit, {}, 1)
    mean = p["recruit_rate"] * np.exp(p["recruit_count_year_sd"] ** 2 / 2)
    for drawn in (mean, fit.draws("mean_recruit_rate")):
        assert np.median(drawn) == pytest.approx(seen, rel=0.15)
    yearly = fit.data.groupby("year").sum().eval("recruits / exposure")
    assert mean.std() == pytest.approx(yearly.sem(), rel=0.4)
    lognormal = fit.draws("recruit_rate") * np.exp(fit.draws("recruit_count_year_sd") ** 2 / 2)
    assert np.median(lognormal) > 1.5 * seen


def _size_test(table, seed=1):
    """Judge against replicates in which each DHW has its own survival, whatever the size."""
    model = HeatMortalityModel(table, heat_by_size=False)
    chances = model.rows.groupby("dhw").survived.transform("mean").to_numpy()
    replicated = np.random.default_rng(seed).random((1000, len(chances))) < chances
    return check_size(model, replicated.astype(int))


def _bleached(seed, hump):
    rng = np.random.default_rng(seed)
    z, dhw = rng.normal(size=600), rng.choice([0, 6], 600)
    alive = rng.random(600) < np.where(dhw, expit(0.5 - hump * z**2), 0.85)
    return pd.DataFrame({"dhw": dhw, "area_m2": np.exp(z - 4), "survived": alive * 1})


def test_a_hump_in_size_is_found_and_seldom_imagined():
    assert all(_size_test(_bleached(seed, 1.0)).warning for seed in range(3))
    notes = [_size_test(_bleached(seed, 0.0)) for seed in range(20)]
    assert sum(note.warning for note in notes) <= 3
    assert all("does not rule it out" in note.text for note in notes if not note.warning)
    blind = [HeatMortalityModel(_bleached(seed, 0.0)).settings for seed in range(20)]
    assert sum("heat_by_size" in settings for settings in blind) <= 3
    assert HeatMortalityModel(_bleached(1, 1.0)).settings["heat_by_size"]


def test_heat_that_kills_the_largest_colonies_is_fitted_or_else_reported(sample):
    heat = {"2015": 0, "2016": 0, "2017": 0, "2018": 0, "2019": 6, "2020": 0}
    path = CASES / "heat-by-size" / "colonies.csv"
    fit = sample(build("survival", path, heat=heat))
    assert said(fit, "lets heat kill by size")
    assert np.quantile(fit.draws("heat_size_slope"), 0.05) > 0
    blind = sample(build("survival", path, heat=heat, heat_by_size=False))
    (note,) = said(blind, "heat kills by size")
    assert note.warning
    assert "largest colonies lived" in note.text


def test_a_censored_row_has_the_chance_of_lying_under_the_limit():
    found = CensoredNormal(np.array([-1.0, -1.0]), 0.7, -2.0).log_density(np.array([-2.0, -0.5]))
    normal = stats.norm(-1, 0.7)
    np.testing.assert_allclose(found, [normal.logcdf(-2), normal.logpdf(-0.5)])


@pytest.mark.slow
def test_reefs_that_lost_all_cover_count_in_heat_mortality():
    rng = np.random.default_rng(1)
    dhw = rng.uniform(0, 14, 150)
    ratio = np.exp(rng.normal(0.3 - 0.3 * dhw, 0.7))
    change = 100 * (np.where(ratio < 0.08, 0, ratio) - 1)
    fit = build("heat_mortality", pd.DataFrame({"DHW": dhw, "cover change (%)": change})).sample()
    assert len(fit.data) == 150
    simulated.assert_recovers(fit, {"heat_slope": 0.3, "change_sd": 0.7})
    kept = ratio >= 0.08
    without = -np.polyfit(dhw[kept], np.log(ratio[kept]), 1)[0]
    assert without < np.quantile(fit.draws("heat_slope"), 0.001)
    assert coralfit.plot_fit(fit).has_data()


def test_a_quick_fit_may_be_sampled_again_unless_the_study_set_its_length():
    assert load_study({}, quick=True).keys.sampling.model_fields_set == set()
    for study in (
        load_study({"sampling": {"draws": 600}}, quick=True),
        load_study({}, {"sampling.draws": 20}, True),
    ):
        assert study.keys.sampling.model_fields_set == {"draws"}
