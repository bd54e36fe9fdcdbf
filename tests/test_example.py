"""The simulated example, whose truth is known."""

import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import EXAMPLE, EXAMPLE_KEYS
from shown import assert_citations_have_references, cells

import coralfit
from coralfit.core.diagnostics import import_arviz
from coralfit.report.explorer.exploration import Exploration, Settings
from coralfit.report.explorer.explored_study import explored_study
from coralfit.synthetic.example import true_parameters, write_example


def test_the_committed_tables_are_what_the_generator_writes(tmp_path):
    write_example(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {p.name for p in EXAMPLE.glob("*.csv")}
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(EXAMPLE / path.name))


@pytest.mark.slow
def test_the_fits_recover_the_parameters_that_made_the_data(example):
    assert example.record["failed_fits"] == []
    rows = example.tables["parameters"].query("source == 'fitted' and group == 'all'")
    # The simulated years and tiles differ only by chance, so these two have no truth to hold.
    alike = rows.set_index("parameter")["median"][["survival_year_sd", "tile_concentration"]]
    assert alike.survival_year_sd < 0.3
    assert alike.tile_concentration > 100
    rows = rows[~rows.parameter.isin(alike.index)]
    rows = rows.assign(truth=rows.parameter.map(true_parameters()))
    assert len(rows) == 22
    assert rows.truth.notna().all()
    assert ((rows["median"] - rows.truth).abs() < 3 * rows.sd).all()
    # 16 or more of 22 calibrated 90% intervals hold the truth 99.5% of the time.
    assert rows.truth.between(rows.lower, rows.upper).sum() >= 16


@pytest.mark.slow
def test_the_fitted_population_has_the_true_growth_rate(example):
    rates = example.simulations["demography"]["lambda"]
    assert rates.quantile(0.005) < 4.7947 < rates.quantile(0.995)
    assert rates.std() < 1


@pytest.mark.slow
def test_each_posterior_draw_goes_through_whole(example):
    used, places = example.simulations["parameters"], []
    for model, names in (
        ("survival", ["survival_b0", "survival_b1", "survival_b2"]),
        ("growth", ["radial_growth", "loss_intercept", "loss_slope", "loss_sd"]),
    ):
        posterior = list(zip(*map(example.fits[model].draws, names), strict=True))
        taken = zip(*(used[name].values for name in names), strict=True)
        places.append(list(map(posterior.index, taken)))
    assert np.equal(*places).mean() < 0.05  # each fit's draws are shuffled apart


@pytest.mark.slow
def test_every_output_says_simulated(example):
    assert example.record["simulated"] is True
    assert all((table.data == "simulated").all() for table in example.tables.values())
    page = example.report.read_text(encoding="utf-8")
    assert page.index("describe no real reef") < page.index('id="summary"')


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", ["survival", "growth", "fecundity", "recruitment", "heritability"]
)
def test_fits_carry_log_likelihoods_and_predictions_that_arviz_reads(example, model):
    tree = example.fits[model].datatree
    for name, seen in tree["observed_data"].items():
        shape = (4, 1000, seen.size)
        assert tree["log_likelihood"][name].shape == shape
        assert np.isfinite(tree["log_likelihood"][name]).all()
        means = tree["posterior_predictive"][name].mean(f"{name}_row")
        assert means.quantile(0.01) < seen.mean() < means.quantile(0.99)
    summary = import_arviz().summary(example.fits[model].posterior, round_to="none")
    assert summary.r_hat.max() == pytest.approx(example.fits[model].diagnostics.r_hat, abs=1e-6)


@pytest.mark.slow
def test_a_run_that_reuses_its_fits_never_imports_a_sampler(example, tmp_path):
    program = f"""
import shutil, sys, coralfit
shutil.copytree({str(example.folder)!r}, "again")
keys = {EXAMPLE_KEYS} | {{"projection.scenarios": "simulated low warming"}}
stages = coralfit.run("example", "again", overrides=keys).record["stages"]
print([name for name, stage in stages.items() if not stage["reused"]])
print(sorted({{"pymc", "jax", "nutpie", "arviz"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.decode().splitlines() == ["['simulations/projection']", "[]"], done.stderr
    before = example.tables["projection"].query("scenario == 'simulated low warming'")
    after = coralfit.load_result(tmp_path / "again").tables["projection"]
    pd.testing.assert_frame_equal(after, before.reset_index(drop=True))


@pytest.mark.slow
def test_fit_command_gives_the_runs_numbers_on_other_threads(example, cli, tmp_path):
    tiles, saved = EXAMPLE / "simulated_tiles.csv", tmp_path / "fit.nc"
    done = cli("fit", "recruitment", tiles, "--set", "threads=3", "--out", saved)
    expected = example.fits["recruitment"]
    pd.testing.assert_frame_equal(done.table, expected.summary())
    xr.testing.assert_identical(coralfit.load_fit(saved).posterior, expected.posterior)
    assert "divergences 0" in done.err
    assert not cli("fit", "recruitment", tiles, "--seed", 2).table.equals(done.table)


@pytest.mark.slow
def test_the_methods_give_each_fits_size_priors_and_diagnostics(example):
    methods = example.methods
    for label, fit in example.fits.items():
        title = label.replace("_", " ").capitalize()
        own = next(line for line in methods.splitlines() if line.startswith(f"{title} ("))
        assert f"({len(fit.data)} " in own
        assert f"R-hat of {fit.diagnostics.r_hat:.3f}" in own
        assert all(f"{name} " in own for name in fit.details["priors"])
    assert "30 surveys of cover" in methods
    assert_citations_have_references(methods)


@pytest.mark.slow
def test_a_fit_shows_its_estimates_in_a_notebook(example):
    fit = example.fits["growth"]
    head, *rows = cells(fit._repr_html_())
    shown = pd.DataFrame(rows, columns=head).set_index("parameter")["median"].astype(float)
    assert shown["radial_growth"] == pytest.approx(np.median(fit.draws("radial_growth")), rel=1e-3)
    table = coralfit.table_of(coralfit.plot_fit(fit))
    assert (table.part == "observed").sum() == len(fit.data)


@pytest.mark.slow
def test_the_plots_of_a_meta_analysis_have_their_tables(example):
    fit = example.fits["heritability"]
    orchard, forest, funnel, influence = (
        coralfit.table_of(getattr(coralfit, f"plot_{name}")(fit))
        for name in ("orchard", "forest", "funnel", "influence")
    )
    assert sorted(orchard.h2.dropna()) == sorted(funnel.h2) == sorted(fit.data.h2)
    assert sorted(forest.query("type != 'mean'").y) == sorted(fit.data.y)
    assert influence.cook.max() == coralfit.MetaAnalysis(fit).influence("study").cook.max()


@pytest.mark.slow
def test_explored_settings_run_again_on_the_saved_fits(example):
    text = explored_study(Exploration(example), Settings("simulated high warming", 2050))
    keys = tomllib.loads(text)
    assert keys["fits"] == [str(example.folder)]
    assert coralfit.check(keys, quiet=True) == []
