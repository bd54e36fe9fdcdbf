"""The heritability that the simulator takes, against known truths."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bred_literatures import DESIGNS, bred_literature, recovery

import coralfit
from coralfit.vital_rates.meta_analysis.effect_sizes import Scale

TINY_SE = Path(__file__).parent / "cases" / "faults" / "tiny-se-crash" / "in.csv"


def scores(designs, median, count, **keys):
    rng = np.random.default_rng(1)
    tables = [bred_literature(rng, designs, median) for _ in range(count)]
    return pd.DataFrame(recovery(rng, table, median, **keys) for table in tables)


def test_the_default_is_unbiased_and_covers_on_literatures_of_breeding_designs():
    found = {name: scores([name], 0.3, 25) for name in DESIGNS}
    # The mean error of 25 literatures has an SE of 0.007, and that of all 75 one of 0.004.
    for one in found.values():
        assert abs(one.bias.mean()) < 0.025
        assert 0.87 < one.covers_population.mean() < 0.97
    together = pd.concat(found.values()).mean()
    assert abs(together.bias) < 0.015
    assert together.covers_mean > 0.8


@pytest.mark.slow
def test_a_low_heritability_is_not_raised_by_its_bound_at_zero():
    assert abs(scores(["half sibs"], 0.12, 20).bias.mean()) < 0.02


@pytest.mark.parametrize(("mean", "sd", "kept"), [(0.3, 0.15, 0.15), (0.1, 0.25, 0.0905)])
def test_new_populations_keep_their_mean_and_lie_from_0_to_1(mean, sd, kept):
    """The second SD is too wide for its mean, and gives way to that of Beta(1, 9)."""
    rng = np.random.default_rng(1)
    draws = Scale(log=False).new_population(np.full(50_000, mean), sd**2, rng)
    assert (draws.mean(), draws.std()) == pytest.approx((mean, kept), abs=0.003)
    assert 0 < draws.min() < draws.max() < 1


def test_an_se_loses_its_trend_with_the_estimate_and_keeps_its_sample_size():
    h2, sample = np.tile(np.linspace(-0.3, 0.9, 20), 2), np.repeat([0.05, 0.1], 20)
    table = pd.DataFrame({"study": np.arange(40), "trait": "bleaching", "type": "narrow"})
    table = table.assign(h2=h2, se=sample * np.exp(h2 - 0.3))
    rows = coralfit.build_model("heritability", table, quiet=True).rows
    np.testing.assert_allclose(rows.se_y, sample, rtol=0.01)
    np.testing.assert_allclose(rows[["y", "se_h2"]], table[["h2", "se"]])


@pytest.mark.parametrize("command", [["reml"], ["fit", "heritability"]])
def test_an_impossibly_small_se_is_refused_by_its_row(cli, command):
    done = cli(*command, TINY_SE, "--set", "formula=1")
    assert done.code == 2
    assert "row 3" in done.err
    assert "too small to be a standard error" in done.err


def test_an_impossibly_narrow_interval_is_refused_by_its_row(tmp_path):
    table = pd.read_csv(TINY_SE)
    table = table.assign(lower=table.h2 - table.se, upper=table.h2 + table.pop("se"))
    table.to_csv(tmp_path / "in.csv", index=False)
    with pytest.raises(coralfit.InputError, match=r"row 3.*too close to the upper end"):
        coralfit.fit_reml(tmp_path / "in.csv", formula="1", quiet=True)


@pytest.mark.parametrize("scale", ["h2", "log"])
@pytest.mark.parametrize("random", ["study/estimate", "study", "none"])
def test_the_smallest_se_that_is_allowed_fits_as_a_small_one_does(random, scale):
    def means(se):
        table = pd.read_csv(TINY_SE).assign(se=lambda rows: rows.se.clip(lower=se))
        keys = {"formula": "1", "random": random, "scale": scale, "quiet": True}
        fit = coralfit.fit_reml(table, **keys)
        model = coralfit.build_model("heritability", table, **keys)
        refits = model.own_groups(np.random.default_rng(1), [])
        return fit.coefficients().estimate[0], float(refits["influence"].target_mean)

    assert means(1e-5) == pytest.approx(means(1e-3), abs=0.02)
