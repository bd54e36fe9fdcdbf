"""Fit.predict, the curves of each group, and ArviZ. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
import simulated
import small_grids
import stand_in
from helpers import EXAMPLE
from reports import report_text
from scipy.special import expit
from test_likelihoods import FATES, TABLES

import coralfit
from coralfit.core.diagnostics import import_arviz
from coralfit.vital_rates.catalogue import TABLE_OF

SHIFTS = {"fragile": -1.5, "middling": 0.0, "tough": 1.5}
SIZES = pd.DataFrame({"diameter_cm": [5.0, 20, 40]})
X = np.log(np.pi * (SIZES.diameter_cm.to_numpy() / 200) ** 2)
COLONIES = pd.concat(
    simulated.colonies(300, seed, shift=shift - 1, species=name).assign(
        colony=lambda rows, name=name: name + rows.colony.astype(str),
        depth=np.tile([2, 5, 8, 11, 14], 60),
    )
    for seed, (name, shift) in enumerate(SHIFTS.items())
)


def fitted(name, table, **keys):
    with stand_in.sampling():
        return coralfit.build_model(name, table, quiet=True, **keys).sample(quiet=True)


@pytest.fixture(scope="module")
def pooled():
    return fitted("survival", COLONIES, degree=1, formula="depth + (1|species)")


def by_hand(fit, shift=0.0):
    return expit(fit.draws("survival_b0")[:, None] + fit.draws("survival_b1")[:, None] * X + shift)


def test_known_average_and_new_groups(pooled):
    effects, sd = pooled.draws("survival_species_effect"), pooled.draws("survival_species_sd")
    known = pooled.predict(SIZES.assign(species=["tough", "Fragile", "tough"]))
    assert known.survival.dims == ("draw", "row")
    assert known.diameter_cm.values.tolist() == [5, 20, 40]
    np.testing.assert_allclose(known.survival, by_hand(pooled, effects[:, [2, 0, 2]]))
    for average in (
        pooled.predict(SIZES),
        pooled.predict(SIZES.assign(species=None)),
        pooled.predict(SIZES.assign(species="tough"), groups="average"),
    ):
        np.testing.assert_allclose(average.survival, by_hand(pooled))
    new = pooled.predict(SIZES.assign(species="tough"), groups="new").survival.values
    np.testing.assert_allclose(new, pooled.predict(SIZES.assign(species="new")).survival)
    scores = (np.log(new / (1 - new)) - np.log(1 / (1 / by_hand(pooled) - 1))) / sd[:, None]
    assert np.ptp(scores, axis=1).max() < 1e-6  # the rows are of one new species
    assert scores.std() == pytest.approx(1, abs=0.1)


def test_covariates_intervals_and_contrasts(pooled):
    table = SIZES.assign(depth=[3, 8, 13], years=[1, 2, 0.5]).set_axis(["a", "b", "c"])
    found = pooled.predict(table, against="b")
    expected = by_hand(pooled, pooled.draws("survival_depth_effect") * [-5, 0, 5]) ** [1, 2, 0.5]
    np.testing.assert_allclose(found.survival, expected)
    np.testing.assert_allclose(found.survival_difference, expected - expected[:, [1]], atol=1e-12)
    np.testing.assert_allclose(found.survival_ratio.sel(row="c"), expected[:, 2] / expected[:, 1])


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (SIZES.assign(species="tuogh"), {}, "row 0 has the species 'tuogh'.*Did you mean 'tough'"),
        (pd.DataFrame({"size": [3]}), {}, "has no sizes. Add a column area_m2 or"),
        (pd.DataFrame({"area_m2": [0.1, 0]}), {}, "row 1 has area_m2 = 0.0. Give a number above 0"),
        (SIZES.assign(depth=[1, None, 2]), {}, "row 1 has depth = nan"),
        ([5, 20], {}, "needs a table"),
        (SIZES, {"against": 7}, "has no row 7"),
        (SIZES, {"groups": "mean"}, "groups cannot be 'mean'"),
    ],
)
def test_a_table_that_cannot_be_predicted_is_refused(pooled, table, keys, message):
    with pytest.raises(coralfit.InputError, match=message):
        pooled.predict(table, **keys)


@pytest.mark.parametrize(
    ("survival", "growth"),
    [
        ({"formula": "(1|species) + (1|plot)"}, {"radial": "by-size", "formula": "(1|species)"}),
        ({"formula": "s(x) + (1|plot) + (1|species)"}, {"form": "normal", "formula": "s(x)"}),
    ],
)
def test_predictions_are_the_simulators_rates_at_every_size(survival, growth, tmp_path):
    colonies = COLONIES.assign(plot=np.arange(len(COLONIES)) % 7)
    fits = [fitted("survival", colonies, **survival), fitted("growth", colonies, **growth)]
    study = small_grids.study(group={"species": "tough"}, draws=3, model={"bins": 300})
    ipm = coralfit.IPM.of(coralfit.run(study, tmp_path, fits=fits, quiet=True))
    kernel = ipm.matrices(1).without_recruits
    x = kernel["size"].values
    table = pd.DataFrame({"area_m2": np.exp(x), "species": "tough"})
    alive, later = (fit.predict(table) for fit in fits)
    surviving = kernel.sum("next_size").values
    assert np.abs(alive.survival - surviving).max("row").min() < 1e-6
    inner = (x > -8) & (x < -1.5)  # the mesh's end bins hold what would leave it
    step = (x @ kernel.values / surviving - x)[inner]
    assert np.abs(later.growth[:, inner] - step).max("row").min() < 2e-3
    area = (np.exp(x) @ kernel.values / surviving)[inner]
    assert np.abs(later.next_area_m2[:, inner] / area - 1).max("row").min() < 2e-3
    for fit, among_others in zip(fits, (alive, later), strict=True):
        alone = fit.predict(table.iloc[[200]])
        for name in alone:
            np.testing.assert_allclose(alone[name][:, 0], among_others[name][:, 200], rtol=1e-12)


def _share(name, of):
    return lambda rows: rows[name] / rows[of]


@pytest.mark.parametrize(
    ("name", "keys", "rate", "observed", "seen"),
    [
        ("survival", {"heat": True}, "survival", "survived", "survived"),
        ("growth", {}, "next_area_m2", "next_area_m2", "next_area_m2"),
        ("growth", {"form": "normal"}, "next_area_m2", "next_area_m2", "next_area_m2"),
        ("fecundity", {}, "mature_share", "mature", _share("mature", "polyps")),
        ("polyp_density", {}, "polyp_density", "polyp_density", _share("polyps", "area_m2")),
        ("recruitment", {}, "settler_survival", "survivors", _share("survivors", "settlers")),
        ("recruit_count", {}, "recruit_rate", "recruits", _share("recruits", "exposure")),
        ("recruit_size", {}, "recruit_diameter_cm", "recruit_diameter_cm", "diameter_mean_cm"),
        ("heat_mortality", {}, "survival", "survived", "survived"),
        ("shape_factor", {}, "csf", "csf", "csf"),
        ("storm_threshold", {}, "dmt", "dmt", "dmt"),
        ("experiment", {"formula": "heated + (1|tank)"}, "value", "value", "value"),
        ("heritability", {}, "heritability", "heritability", "h2"),
    ],
)
def test_every_model_predicts_the_mean_of_its_data_and_of_its_new_observations(
    name, keys, rate, observed, seen
):
    tables = TABLES | {"bleaching": FATES}
    table = tables.get(TABLE_OF[name], EXAMPLE / f"simulated_{TABLE_OF[name]}.csv")
    fit = fitted(name, table, **keys)
    rows, expected = fit.data, fit.predict()[rate]
    values = seen(rows) if callable(seen) else rows[seen]
    assert expected.shape == (800, len(rows))
    assert abs(expected.mean() - values.mean()) < 3 * values.sem()
    new = fit.predict(rows, "observations")[observed]
    out_of = {"mature": "polyps", "survivors": "settlers", "recruits": "exposure"}.get(observed)
    new = new / rows[out_of].to_numpy() if out_of else new
    assert abs(new.mean() - expected.mean()) < 0.05 * values.std()
    assert new.std("draw").mean() > expected.std("draw").mean()


def test_a_meta_analysis_predicts_its_marginal_means_and_a_studys_own():
    fit = fitted("heritability", EXAMPLE / "simulated_heritability.csv")
    means = coralfit.MetaAnalysis(fit).means("trait")
    found = fit.predict(means[["trait"]]).heritability
    np.testing.assert_allclose(found.median("draw"), means["median"])
    named = fit.predict(means[["trait"]].assign(study=min(fit.data.study))).heritability
    np.testing.assert_allclose((named - found)[:, 0], fit.draws("study_effect")[:, 0], atol=1e-9)
    new = fit.predict(means[["trait"]], groups="new").heritability
    assert (new.std("draw") > found.std("draw")).all()


def test_each_group_has_its_curve_over_its_own_data(pooled):
    drawn = coralfit.table_of(coralfit.plot_fit(pooled, by="species"))
    for species, rows in drawn.groupby("group"):
        own, curve = COLONIES[COLONIES.species == species], rows[rows.part == "fitted"]
        sizes = curve["Colony area (cm²)"]
        assert (rows.part == "observed").sum() == len(own)
        assert sizes.max() == pytest.approx(1e4 * own.area_m2.max(), rel=0.06)
        rates = pooled.predict(pd.DataFrame({"area_cm2": sizes, "species": species}))
        np.testing.assert_allclose(curve["median"], rates.survival.median("draw"))
    by_depth = coralfit.table_of(coralfit.plot_fit(pooled, by="depth")).group.unique()
    assert by_depth.tolist() == ["2 to 5", "8", "11 to 14"]
    assert "group" not in coralfit.table_of(coralfit.plot_fit(pooled, by=False))
    with pytest.raises(coralfit.InputError, match="no curve for each 'site'"):
        coralfit.plot_fit(pooled, by="site")


def test_curves_with_heat_pass_through_their_data():
    fit = fitted("survival", simulated.heated(simulated.colonies(3000)), heat=True, degree=1)
    drawn = coralfit.table_of(coralfit.plot_fit(fit)).set_axis(
        ["part", "group", "x", "median", "lower", "upper", "y"], axis=1
    )
    assert drawn.group.unique().tolist() == ["0 to 1", "4 to 10"]
    for _, rows in drawn.groupby("group"):
        curve, means = (rows[rows.part == part] for part in ("fitted", "binned"))
        assert np.abs(np.interp(means.x, curve.x, curve["median"]) - means.y).mean() < 0.04


def test_the_report_has_each_groups_rates_at_a_few_sizes(pooled, tmp_path):
    page = report_text(coralfit.run({"simulated": True}, tmp_path, fits=[pooled], quiet=True))
    rate = pooled.predict(SIZES.assign(species="fragile")).survival.median("draw")
    row = page[page.index('<span class="soft">fragile</span>') :].partition("</tr>")[0]
    assert "20 cm across" in page
    assert f">{rate[1]:.0%} (" in row


@pytest.mark.sampling
@pytest.mark.filterwarnings("ignore")  # ArviZ's own, of the libraries beneath it
@pytest.mark.parametrize("name", ["survival", "fecundity"])
def test_arviz_takes_a_fit(name, pooled):
    fit = pooled if name == "survival" else fitted(name, EXAMPLE / "simulated_fecundity.csv")
    az, data, shown = import_arviz(), fit.to_arviz(), fit.details["reported"][:2]
    summary = az.summary(data, round_to=6)
    assert float(summary["mean"][shown[0]]) == pytest.approx(fit.draws(shown[0]).mean(), abs=1e-4)
    old = az.__version__.startswith("0.")
    score, held_out = az.loo(data), fit.datatree["held_out"]["loo"].sum().item()
    assert (score.elpd_loo if old else score.elpd) == pytest.approx(held_out, abs=0.1)
    az.plot_trace(data, var_names=shown)
    az.plot_pair(data, var_names=shown)
    az.plot_ppc(data, num_pp_samples=5) if old else az.plot_ppc_dist(data, num_samples=5)
    assert fit.datatree["log_likelihood"].data_vars.keys() == fit.datatree["observed_data"].keys()
