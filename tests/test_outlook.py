"""The outlook, its baselines and weights, and the rolling tests."""

import numpy as np
import pandas as pd
import pytest
import simulated_cover
import stand_in
from drawn_heat import monitored
from reports import report_text

import coralfit
from coralfit.analyses.calibration import skill, validation
from coralfit.analyses.calibration.baselines import Baseline
from coralfit.analyses.calibration.monitoring import regions_of
from coralfit.analyses.calibration.outlook import MEMBERS, best_weights, needed_spread, stacked
from coralfit.core.scores import mean_gap, share_below
from coralfit.drivers.heat import ObservedHeat
from coralfit.drivers.replayed import replayed

PREDICTED = ["predicted", "lower", "upper"]


def test_the_weights_find_the_mixture_that_made_the_surveys():
    rng = np.random.default_rng(1)
    means = np.array([0.0, 3.0, 8.0])
    draws = rng.normal(means[:, None, None], 1, (3, 40, 4000))
    observed = rng.normal(rng.choice(means, 4000, p=[0.7, 0.3, 0]))
    np.testing.assert_allclose(best_weights(draws, observed), [0.7, 0.3, 0], atol=0.025)


def test_a_mixture_is_narrowed_only_where_many_trials_show_it_too_wide():
    rng = np.random.default_rng(1)
    draws, weights = rng.normal(0.5, 0.05, (2, 400, 3000)) ** 2, np.full((2, 3000), 0.5)
    honest, steady = (rng.normal(0.5, sd, 3000) ** 2 for sd in (0.05, 0.025))
    assert needed_spread(draws, weights, honest, 3000) == 1
    assert needed_spread(draws, weights, steady, 3000) == pytest.approx(0.5 * 1.96 / 1.645, 0.04)
    assert needed_spread(draws, weights, steady, 30) == 1


def test_the_gap_between_two_samples_and_the_share_below_are_the_literal_ones():
    first, second = np.random.default_rng(1).random((2, 7, 3))
    literal = np.abs(first[:, None] - second[:5]).mean(axis=(0, 1))
    np.testing.assert_allclose(mean_gap(first, second[:5]), literal)
    draws = np.array([[0, 0, 1, 2.0]] * 2).T
    assert share_below(draws, np.array([0, 1.5])).tolist() == [0.25, 0.75]


def test_a_stack_has_each_member_by_its_weight_and_only_the_model_where_there_is_no_survey():
    members = {name: np.full((100, 2, 3), at) for at, name in enumerate(MEMBERS)}
    weights = np.array([[0.1, 0.2, 0.3, 0.4], [0.5, 0, 0, 0.5]])
    mixed = stacked(members, weights, np.array([[1, 2, 9], [0, 0, 0]]))
    counts = [np.bincount(mixed[:, 0, season], minlength=4) for season in range(3)]
    np.testing.assert_array_equal(counts, 100 * weights[[0, 1, 1]])
    assert not mixed[:, 1].any()


def test_a_baseline_knows_the_spread_and_the_sharing_of_a_random_walk():
    rng = np.random.default_rng(1)
    steps = 0.6 * rng.standard_normal(1500) + 0.8 * rng.standard_normal((30, 1500))
    cover, seen = (0.6 + 0.002 * steps.cumsum(axis=1)) ** 2, np.arange(1500)[None] < 1496
    baseline = Baseline("persistence", cover, seen)
    high = (
        np.sqrt(baseline.draws(seen, np.s_[0, 1496:], np.ones((1, 1))))[0] - cover[0, 1495] ** 0.5
    )
    np.testing.assert_allclose(high, 0.002 * np.sqrt([1, 2, 3, 4]), rtol=0.06)
    assert baseline.shared == pytest.approx(0.36, abs=0.07)


def test_years_beyond_the_record_are_its_recent_seasons_at_every_reef_at_once():
    years = np.arange(2000, 2020)
    record = ObservedHeat(np.array(["a", "b"]), years, np.array([years, -years]), np.ones((2, 20)))
    heat, draws = replayed(record, [], np.arange(2018, 2023), 200, 1)[0], np.arange(200)
    first, second = (heat.dhw(reef, draws, draws)[0] for reef in (0, 1))
    np.testing.assert_array_equal(first, -second)
    assert (first[:, :2] == [2018, 2019]).all()
    assert set(first[:, 2:].ravel()) == set(range(2010, 2020))


@pytest.fixture(scope="module")
def tables():
    tables = simulated_cover.monitored_reefs(3, 20)[0]
    cover = tables["cover"].assign(starfish=lambda t: t.index % 5 * 0.1, se=0.01)
    lapsed = (cover.reef == "simulated 02") & (cover.year > 2003)
    return tables | {"cover": cover[(cover.year <= 2007) & ~lapsed]}


def run(out, tables):
    keys = simulated_cover.study(cutoff=2001, origins=[1998, 2001], horizon=4)
    keys |= {"draws": 30, "cover": {"covariates": "starfish"}, "model": {"bins": 40}}
    with stand_in.calibrating():
        return coralfit.run(keys, out, tables=tables, quiet=True)


@pytest.fixture(scope="module")
def result(tables, tmp_path_factory):
    return run(tmp_path_factory.mktemp("outlook"), tables)


@pytest.mark.slow
def test_the_outlook_runs_from_each_last_survey_to_beyond_the_record(result, tables):
    outlook, lasts = result.tables["outlook"], tables["cover"].groupby("reef").year.max()
    assert list(outlook)[:5] == ["reef", "year", "median", "lower", "upper"]
    for reef, last in (lasts.to_dict() | {"all reefs": lasts.max()}).items():
        assert outlook.year[outlook.reef == reef].tolist() == list(range(last + 1, 2009 + 4 + 1))
    assert ((outlook.lower < outlook["median"]) & (outlook["median"] < outlook.upper)).all()
    widths = (outlook.upper - outlook.lower)[outlook.year == 2013].to_numpy()
    assert widths[-1] < widths[:-1].mean()
    weights = result.tables["outlook_weights"].groupby("horizon").weight
    np.testing.assert_allclose(weights.sum(), np.ones(4), atol=1e-5)
    assert weights.std()[1] > 0


@pytest.mark.slow
def test_the_rolling_tests_score_every_survey_within_the_horizon(result, tables):
    years, scores = tables["cover"].year, result.tables["skill"].set_index(["test", "model"])
    count = years.between(1999, 2002).sum() + years.between(2002, 2005).sum()
    by_horizon = result.tables["skill_by_horizon"].set_index(["test", "model"]).sort_index()
    for test in validation.ROLLING:
        for model in ("outlook", *MEMBERS):
            rows = by_horizon.loc[test, model]
            assert scores.n[test, model] == count == rows.n.sum()
            assert rows.horizon.tolist() == [1, 2, 3, 4]
            assert np.average(rows.crps, weights=rows.n) == pytest.approx(
                scores.crps[test, model], 1e-4
            )
    page = report_text(result)
    assert "The outlook for the reefs' mean cover in 2013 is" in " ".join(result.findings)
    assert "probability integral transform" in page


@pytest.mark.slow
def test_nothing_later_reaches_an_earlier_forecast(result, tables, tmp_path):
    cover, heat, storms = (tables[kind] for kind in ("cover", "dhw", "disturbance"))
    late = cover.year > 1998
    surveys = cover.assign(
        cover_fraction=cover.cover_fraction.mask(late, 0.9),
        starfish=cover.starfish.mask(late, 50),
        se=cover.se.mask(late, 0.2),
    )
    weather = {
        "dhw": heat.assign(dhw=heat.dhw.mask(heat.year > 1998, 12)),
        "disturbance": storms.assign(storms=storms.storms.mask(storms.year > 1998, 40)),
    }
    before = result.tables["predictions"]
    early = before.test.isin(validation.ROLLING) & (before.origin == 1998)
    for name, changes, kept in (
        ("surveys", {"cover": surveys}, early),
        ("weather", weather, early & (before.test == "rolling-blind")),
    ):
        after = run(tmp_path / name, tables | changes).tables["predictions"]
        same = (before[PREDICTED] == after[PREDICTED]).all(axis=1)
        assert same[kept].all()
        assert set(before.model[kept]) >= {"outlook", *MEMBERS}
        assert not same[~kept & (before.model == "outlook")].any()


@pytest.mark.slow
def test_a_held_out_reef_is_predicted_from_its_first_survey_alone(result, tables, tmp_path):
    cover, before = tables["cover"], result.tables["predictions"]
    late = (cover.reef == "simulated 01") & (cover.year > 2001)
    changed = tables | {"cover": cover.assign(cover_fraction=cover.cover_fraction.mask(late, 0.9))}
    same = (before[PREDICTED] == run(tmp_path, changed).tables["predictions"][PREDICTED]).all(
        axis=1
    )
    assert same[(before.test == "held-out-reefs") & (before.reef == "simulated 01")].all()
    assert same[before.test == "forecast"].all()
    stepping, first = before.test.str.startswith("one-step"), cover.year[late].min()
    assert same[stepping & (before.year <= first)].all()
    assert not same[stepping & (before.year > first) & (before.model == "coralfit")].any()


def test_a_difference_is_judged_by_resampling_reefs():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame(
        {"test": "forecast", "reef": np.arange(300) // 10, "year": np.arange(300) % 10, "origin": 0}
    )
    errors = dict.fromkeys(validation.MODELS[1:], np.full(300, 0.1))
    # One reef's ten surveys would pass for evidence if surveys were resampled.
    errors |= {
        "persistence": errors["coralfit"] + 0.2 * (rows.reef == 0),
        "gompertz": rng.uniform(0, 0.1, 300),
    }
    errors["reef-mean"] = rng.uniform(0.1, 0.2, 300)
    table = pd.concat(
        rows.assign(model=n, observed=0, predicted=e, crps=e) for n, e in errors.items()
    )
    verdicts = (
        skill.differences(table, 1, 0.9).query("score == 'rmse'").set_index("baseline").verdict
    )
    assert list(verdicts[["persistence", "reef-mean", "gompertz"]]) == ["tie", "better", "worse"]


@pytest.mark.slow
def test_the_baselines_on_the_great_barrier_reef_are_the_reference_ones(real_data):
    data, surveys = monitored("gbr-hindcast", {})
    assert (data.cover.shape, data.surveyed.sum()) == ((70, 39), 1258)
    assert list(data.years[np.isnan(data.yearly["cyclones"]).all(axis=0)]) == list(
        range(2017, 2024)
    )
    rows = validation.of_baselines(
        data, lambda: np.zeros((2, 70, 39)), validation.by_time(data, 2015), 0.9
    )
    found = skill.skill(pd.concat(rows)).set_index(["test", "model"])
    for test, name, n, rmse in (
        ("one-step", "persistence", 1188, 0.0868),
        ("one-step-late", "persistence", 203, 0.1278),
        ("forecast", "persistence", 203, 0.1706),
        ("forecast", "reef-mean", 203, 0.1357),
    ):
        assert (found.n[test, name], found.rmse[test, name]) == (n, pytest.approx(rmse, abs=5e-5))
    splits = [validation.rolling(data, origin, 6) for origin in range(2003, 2016, 3)]
    rows = (validation.of_baselines(data, lambda: np.zeros((2, 70, 39)), s, 0.9) for s in splits)
    found = skill.skill(pd.concat(map(pd.concat, rows))).set_index(["test", "model"])
    for name, scores in (("persistence", [0.1335, 0.0681]), ("reef-mean", [0.1240, 0.0670])):
        assert found.n["rolling", name] == 1065
        assert found.loc[("rolling", name), ["rmse", "crps"]].tolist() == pytest.approx(
            scores, abs=3e-4
        )
    regions = regions_of(surveys)
    first, second = (set(regions[~fold.learn[:, 0]]) for fold in validation.by_reef(data, regions))
    assert (len(first), len(second), first & second) == (6, 5, set())
