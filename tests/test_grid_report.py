import numpy as np
import pandas as pd
import pytest
from small_grids import PAST, climate_runs, run, study

import coralfit
from coralfit.report.parts import findings

ODD = "=$x^$ <b>"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    runs = pd.concat(
        climate_runs(seed=at).assign(reef=f"Reef {at}", lat=-15 - at, lon=146 + at)
        for at in range(3)
    )
    keys = study(
        draws=10,
        projection={"all_reefs": True},
        grid={"vary": {"heritability": [0.1, 0.3, 0.9]}},
        restoration={ODD: {"shading": {"share": 0.5, "period": [2030, 2049]}}},
    )
    return run(tmp_path_factory.mktemp("reefs"), keys, {"dhw": PAST, "projection": runs})


def test_the_report_maps_reefs_and_keeps_names_as_text(result):
    page = coralfit.write_report(result).read_text(encoding="utf-8")
    for words in ("Maps of late cover", "no bias correction", "Monte Carlo error", "&lt;b&gt;"):
        assert words in page
    assert "<b>" not in page
    assert "Years to recover" not in page  # many reefs have no such column
    assert set(result.tables["restoration"].plan) == {ODD}
    assert f"'{ODD}" in (result.folder / "tables" / "restoration.csv").read_text(encoding="utf-8")
    assert "add grid.vary.evolution" in " ".join(findings(result))


def test_plots_draw_the_cell_asked_for_and_else_the_one_nearest_the_study(result):
    grid = result.grids["grid"]
    ax = coralfit.plot_grid(result, kind="benefit")
    expected = grid.adult_cover_region_benefit.sel(heritability=0.3, plan=ODD, statistic="median")
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], expected)

    at = {"scenario": "hot", "reef": "Reef 2"}
    (line,) = coralfit.plot_grid(result, "late_cover", along="heritability", at=at).lines
    expected = grid.late_cover_summary.sel(at).sel(plan="do nothing", statistic="median")
    np.testing.assert_array_equal(line.get_xydata().T, [[0.1, 0.3, 0.9], expected])

    ax = coralfit.plot_map(result, at={"scenario": "hot", "heritability": 0.9})
    (dots,) = ax.collections
    assert coralfit.table_of(ax).late_cover.tolist() == dots.get_array().tolist()
    expected = grid.late_cover.sel(scenario="hot", heritability=0.9, plan="do nothing").mean("draw")
    np.testing.assert_allclose(dots.get_array(), expected, rtol=1e-5)
    np.testing.assert_array_equal(dots.get_offsets(), [[146, -15], [147, -16], [148, -17]])


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda r: coralfit.plot_grid(r, "late_cover"), "Name an axis"),
        (lambda r: coralfit.plot_grid(r, at={"heritability": 0.2}), "Choose from: 0.1, 0.3, 0.9"),
        (lambda r: coralfit.plot_grid(r, by="heritabilty"), "Did you mean 'heritability'"),
        (lambda r: coralfit.plot_map(r, "late"), "has no summary of 'late'"),
        (coralfit.plot_uncertainty, r"Add \[uncertainty\]"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(result, plot, message):
    with pytest.raises(coralfit.InputError, match=message):
        plot(result)
