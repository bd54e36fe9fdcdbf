"""The contract: every feature works with every other, and with the explorer, by one simulator."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
import stand_in
from reports import report_text
from tiny_study import FEATURES, REEFS, SURVEYED, with_features

import coralfit
from coralfit.report.explorer.exploration import Exploration, Settings

pytestmark = pytest.mark.slow

MOVES_COVER = {"calibration", "storms", "daily growth", "daily deaths", "year effects", "community"}
MOVES_COVER |= {"own rates"}
REFUSED = {
    ("all reefs", "daily growth"): "climate runs of DHW lack",
    ("all reefs", "daily deaths"): "climate runs of DHW lack",
}
TOGETHER = [name for name in FEATURES if name != "all reefs"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    @cache
    def run(*features):
        with stand_in.calibrating():
            return coralfit.run(out=tmp_path_factory.mktemp("pair"), **with_features(*features))

    return run


def explored(result):
    """Return the hot scenario's cover by (draw, reef, year), as the explorer runs it again."""
    exploration = Exploration(result)
    each = (Settings("hot", 2020, reef=reef) for reef in range(len(exploration.reefs)))
    covers = [exploration.run(settings)[exploration.cover] for settings in each]
    return np.stack(covers, axis=1), exploration


def assert_whole(result, features):
    cover, exploration = explored(result)
    assert ((cover >= 0) & (cover <= 1)).all()
    assert cover[..., 0].min() > 0
    reefs = REEFS if {"all reefs", "connected"} & set(features) else list(SURVEYED)
    many = {"all reefs", "surveyed reefs", "connected"} & set(features)
    assert exploration.reefs == reefs if many else len(exploration.reefs) == 1
    assert bool(result.record["calibration"]) == ("calibration" in features)

    assert ("connectivity" in result.tables) == ("connected" in features)
    for name, table in result.tables.items() if "community" in features else ():
        assert (table.columns[-1] == "taxon") != name.startswith(("reefs", "physiology")), name

    def assert_same(runs):
        if "community" in features:
            parts, runs = runs.drop_sel(taxon="all").sum("taxon"), runs.sel(taxon="all")
            np.testing.assert_allclose(parts, runs, rtol=1e-4, atol=1e-9)
        np.testing.assert_allclose(runs.values.reshape(cover.shape), cover, rtol=1e-4, atol=1e-9)

    if "all reefs" not in features:
        assert_same(result.simulations["projection"][exploration.cover].sel(scenario="hot"))
    if {"grid", "restoration", "all reefs"} & set(features):
        grid = result.grids["grid"].sel(scenario="hot")
        usual = {"evolution": True, "plan": "do nothing"}
        runs = grid[exploration.cover].sel({k: v for k, v in usual.items() if k in grid.dims})
        assert_same(runs.transpose("draw", ..., "year"))
    if "restoration" in features:
        benefits = result.of_taxon().tables["restoration"].query("variable == 'mean_cover'")
        assert (benefits["mean"] > 0).all()
    if "allocation" in features:
        chosen = result.tables["allocation"].query("funded == 1")
        assert 0 < chosen.cost.sum() <= 2
    if "uncertainty" in features:
        indices = result.tables["sobol"].query("variable == 'late_cover'").groupby("group").total
        acting = set(indices.max()[lambda total: total > 0].index)
        calibrated = "calibration" in features
        assert ("calibrated parameters" in acting) == calibrated
        assert ("noise" in acting) == bool({"calibration", "storms", "year effects"} & {*features})
        daily = {"daily growth", "daily deaths"} & set(features)
        assert ("daily model" in acting) == bool(daily and not calibrated)
    return cover


@pytest.mark.parametrize("pair", list(combinations(FEATURES, 2)), ids=" + ".join)
def test_a_pair_of_features_works_or_is_refused_with_its_reason(pair, run):
    if pair in REFUSED:
        (problem,) = coralfit.check(**with_features(*pair))
        assert REFUSED[pair] in problem
        return
    cover = assert_whole(run(*pair), pair)
    for feature, other in (pair, pair[::-1]):
        if (feature, other) == ("year effects", "calibration"):  # its own noise takes their place
            np.testing.assert_allclose(cover, explored(run(other))[0])
        elif feature in MOVES_COVER or (feature, other) == ("connected", "all reefs"):
            assert np.abs(cover - explored(run(other))[0]).max() > 1e-3, feature


@pytest.mark.parametrize(
    "features", [TOGETHER, ["calibration", "surveyed reefs", "all reefs", "storms", "uncertainty"]]
)
def test_all_that_can_go_together_do_and_are_reported(features, run):
    assert_whole(result := run(*features), features)
    page = report_text(result)
    assert "the losses that were left unexplained" in page
    assert "Each reef started from its own state" in page
