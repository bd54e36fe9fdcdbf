"""Earlier outlooks, scored against newer surveys. The reefs are simulated."""

import shutil

import numpy as np
import pandas as pd
import pytest
import simulated_cover
import small_grids
import stand_in
from reports import report_text

import coralfit

pytestmark = pytest.mark.slow

TABLES = simulated_cover.monitored_reefs(3, 16, surveyed=1)[0]
TABLES["projection"] = small_grids.climate_runs(years=np.arange(2006, 2016))
SURVEYS = TABLES["cover"].copy()
CRASH = (SURVEYS.reef == "simulated 01") & (SURVEYS.year == 2004)
SURVEYS.loc[CRASH, "cover_fraction"] = 0.0


def run(folder, last, **keys):
    study = simulated_cover.study(validate_skill=False) | {"draws": 40, "title": "Watched"}
    tables = TABLES | {"cover": SURVEYS[SURVEYS.year <= last]}
    with stand_in.calibrating():
        return coralfit.run(study, folder, tables=tables, overrides=keys, quiet=True)


def kept(result):
    return {path.name: path.read_bytes() for path in (result.folder / "outlooks").iterdir()}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    first = run(folder := tmp_path_factory.mktemp("changes"), 2002)
    before = first.tables | {"kept": kept(first), "page": report_text(first)}
    return before, run(folder, 2005)


def test_the_second_run_scores_the_first(runs):
    before, second = runs
    assert "outlook_scores" not in before
    assert 'id="changes"' not in before["page"]
    new = SURVEYS[SURVEYS.year > 2002].merge(before["outlook"], on=["reef", "year"])
    last = SURVEYS[SURVEYS.year == 2002].set_index("reef").cover_fraction[new.reef].to_numpy()
    (score,) = second.tables["outlook_scores"].itertuples()
    assert (score.n, score.surveys_to) == (9, 2002)
    assert score.rmse == pytest.approx(np.sqrt(((new["median"] - new.cover_fraction) ** 2).mean()))
    assert score.rmse_of_last_survey == pytest.approx(
        np.sqrt(((last - new.cover_fraction) ** 2).mean())
    )
    assert score.coverage == pytest.approx(new.cover_fraction.between(new.lower, new.upper).mean())
    assert pd.Timestamp(score.made).date().isoformat() in next(iter(before["kept"]))
    assert "simulated 01 (lower in 2004)" in report_text(second)


def test_it_says_how_the_projection_moved(runs):
    before, second = runs
    moves = second.tables["projection_changes"].set_index(["scenario", "year"]).sort_index()
    for column, table in (("median_before", before), ("median", second.tables)):
        rows = table["projection"].query("reef == 'all reefs' and variable == 'reef_cover'")
        np.testing.assert_allclose(
            moves[column], rows.sort_values(["scenario", "year"])["median"], 1e-5
        )
    assert "The projection moved most for" in " ".join(second.findings)


def test_no_later_run_loses_or_repeats_an_outlook(runs, tmp_path):
    before, second = runs
    both = kept(second)
    assert len(both) == 2
    assert before["kept"].items() <= both.items()
    folder = shutil.copytree(second.folder, tmp_path / "copy")
    assert kept(run(folder, 2005, **{"calibration.enabled": False})) == both
    again = run(folder, 2005)
    assert kept(again) == both
    pd.testing.assert_frame_equal(again.tables["outlook_scores"], second.tables["outlook_scores"])
    (damaged := folder / "outlooks" / next(iter(before["kept"]))).write_bytes(b"mine")
    assert "damaged or changed, so this result no longer" in small_grids.warnings_of(
        run(folder, 2005)
    )
    assert damaged.read_bytes() == b"mine"
