"""Every form reaches the simulator, and doubt about the form reaches the projection."""

import numpy as np
import pandas as pd
import pytest
import simulated
from reports import report_text
from simulated import colonies, said

import coralfit

FORMS = ["beverton-holt", "ricker", "none"]
SURVIVAL = simulated.SURVIVAL | {"survival_b2": 0, "survival_b3": 0}


def run(small_study, out, keys, **tables):
    small_study = small_study | {"tables": small_study["tables"] | tables}
    return coralfit.run(**small_study, out=out, overrides=keys)


@pytest.mark.slow
@pytest.mark.usefixtures("stand_in_sampler")
def test_each_draw_takes_a_form_by_its_stacking_weight(small_study, tmp_path):
    rng = np.random.default_rng(1)
    tiles = simulated.tiles(60)
    crowded = np.where(np.arange(60) % 2, 0.5 / (1 + 0.1 * tiles.settlers), 0.3)
    tiles["survivors"] = rng.binomial(tiles.settlers, crowded)
    keys = {"model.density_dependence": FORMS, "draws": 400, "fixed": "published-lizard"}
    result = run(small_study, tmp_path, keys, tiles=tiles)

    weights = result.tables["comparison"].set_index("fit").weight[list(result.fits)]
    draws, cover = result.simulations["parameters"], result.simulations["hindcast"].adult_cover
    taken = np.bincount(draws.density_dependence.astype(int), minlength=3) / 400
    assert np.sort(weights)[1] > 0.1
    np.testing.assert_allclose(taken, weights, atol=0.08)
    for form, label in enumerate(result.fits):
        for at in np.flatnonzero(draws.density_dependence == form)[:1]:
            own = {n: draws[n][at].item() for n in ("recruit_survival", "recruit_crowding")}
            assert own["recruit_survival"] in result.fits[label].draws("recruit_survival")
            alone = {"fixed": "published-lizard", "model.density_dependence": FORMS[form]}
            single = run(small_study, tmp_path / "alone", alone | {"parameters": own})
            np.testing.assert_allclose(single.simulations["hindcast"].adult_cover[0], cover[at])
    assert "Forms compared" in report_text(result)

    best = run(small_study, tmp_path, keys | {"recruitment.choose": "best"}, tiles=tiles)
    assert best.tables["comparison"].share_of_draws.tolist() == [1, 0, 0]
    assert all(best.record["stages"][f"fits/{label}"]["reused"] for label in best.fits)


@pytest.mark.slow
@pytest.mark.usefixtures("either_sampler")
def test_draws_of_two_forms_of_growth_run_side_by_side(small_study, tmp_path):
    table = colonies(300)
    table.loc[150:] = simulated.with_normal_growth(table).loc[150:]
    keys = {"growth.form": ["partial-mortality", "normal"], "parameters": SURVIVAL}
    result = run(small_study, tmp_path, keys, colonies=table)
    draws = result.simulations["parameters"]
    assert (draws.growth_sd.isnull() != draws.loss_sd.isnull()).all()
    assert 0 < draws.growth_sd.count() < 40
    assert np.isfinite(result.simulations["projection"].adult_cover).all()
    del small_study["tables"]["cover"]
    again = run(small_study, tmp_path / "again", {"fits": tmp_path, "parameters": SURVIVAL})
    assert again.simulations["parameters"].equals(draws)


def test_two_step_growth_drives_the_simulator(small_study, tmp_path):
    keys = {"growth.form": "two-step", "parameters": SURVIVAL}
    result = run(small_study, tmp_path, keys, colonies=colonies())
    simulated_values = result.simulations["parameters"].radial_growth
    assert np.isin(simulated_values, result.fits["growth"].draws("radial_growth")).all()
    assert "bootstrap" in report_text(result)


@pytest.mark.usefixtures("stand_in_sampler")
def test_fitted_heat_mortality_sets_the_simulated_loss(small_study, tmp_path):
    """The simulator's tolerance is normal, and so only near the curve that gave its moments."""
    keys = {"fixed": "published-lizard", "parameters.tolerance_root": "log"}
    tables = {"bleaching": simulated.cover_changes()}

    def cover(dhw):
        heat = pd.DataFrame({"year": [2016], "dhw": [dhw]})
        return coralfit.simulate(
            small_study["study"], heat, overrides=keys, tables=tables
        ).adult_cover

    assert (cover(6) / cover(0)).median() == pytest.approx(np.exp(0.3 - 0.2 * 6), abs=0.06)
    saved = coralfit.build_model("heat_mortality", tables["bleaching"]).sample(quiet=True)
    with pytest.raises(coralfit.InputError, match="tolerance_root = 2"):
        coralfit.run(**small_study, out=tmp_path, overrides=keys, fits=[saved])


@pytest.mark.slow
@pytest.mark.usefixtures("stand_in_sampler")
@pytest.mark.parametrize("form", ["closed", "open"])
def test_counted_recruits_stand_in_for_eggs(form, small_study, tmp_path):
    result = run(
        small_study, tmp_path, {"recruit_count.form": form}, recruits=simulated.plots(form)
    )
    assert not {"settlement", "eggs_slope", "recruit_crowding"} & set(result.record["parameters"])
    assert ("lambda" in result.simulations["demography"]) == (form == "closed")
    assert (result.simulations["hindcast"].recruits[:, 0] > 0).all()


@pytest.mark.slow
@pytest.mark.usefixtures("either_sampler")
def test_a_census_held_out_is_predicted_unless_its_year_was_unlike_the_rest(tmp_path):
    start = np.repeat([2010, 2011, 2012], 150)
    table = colonies(450, start=start, shift=np.where(start == 2012, -1.5, 0))
    study = {"growth": {"form": "normal"}, "draws": 20, "model": {"bins": 60}}
    study["survival"] = {"formula": ""}  # a year effect would allow for such a year

    def held_out(rows, **keys):
        tables = {"colonies": simulated.with_normal_growth(rows)}
        return coralfit.run(study, tmp_path, tables=tables, overrides=keys, quiet=True)

    unlike = held_out(table)
    census = unlike.tables["census"].set_index("size_class")
    assert census.observed.sum() == 150
    assert census.observed["dead"] == (table.survived[start == 2012] == 0).sum()
    assert census.observed["dead"] > census.upper["dead"]
    assert said(unlike, "did not predict")[0].warning
    usual = held_out(colonies(450, start=start), **{"checks.census": 2011})
    assert usual.simulations["census"].attrs["chance"] > 0.05
    ax = coralfit.plot_census(usual)
    assert "2011" in ax.get_title("left")
    assert coralfit.table_of(ax)["median"].tolist() == [bar.get_height() for bar in ax.patches]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model.density_dependence": FORMS}, "only fits to [tiles] can weigh"),
        ({"growth.form": ["normal", "partial-mortality"]}, "no fits to compare"),
        ({"model.recruitment": "counted"}, "has no recruits"),
        ({"parameters": {"recruit_rate": 1, "settlement": 0.1}}, "has no settlement"),
        ({"checks.census": 2011}, "cannot be held out"),
        ({"survival.degree": [1, 4]}, "less than or equal to 3"),
    ],
)
def test_keys_that_do_not_belong_together_are_refused(keys, message, small_study):
    (problem,) = coralfit.check(**small_study, overrides=keys)
    assert message in problem


@pytest.mark.usefixtures("stand_in_sampler")
def test_the_command_fits_and_compares_a_list_of_forms(cli, tmp_path):
    simulated.tiles().to_csv(tmp_path / "tiles.csv", index=False)
    forms, out = 'density_dependence=["none", "ricker"]', tmp_path / "best.nc"
    done = cli("fit", "recruitment", tmp_path / "tiles.csv", "--set", forms, "--out", out)
    assert list(done.table.model.unique()) == ["recruitment", "recruitment-2"]
    assert "difference_se" in done.err
    assert "ricker" in coralfit.load_fit(out).form
