"""Studies of several taxa: their keys, tables, results and reports. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
import rdata
import simulated
import simulated_community
import small_grids
import stand_in
from communities import SLOW, TAXA, study_of
from helpers import write
from reports import report_text
from short_runs import cut_short

import coralfit
from coralfit.analyses.restoration.keys import Outplants
from coralfit.core.errors import Problems
from coralfit.core.messenger import Messenger
from coralfit.report.explorer.exploration import Exploration, Settings
from coralfit.report.explorer.explored_study import explored_study
from coralfit.study.inputs import read_study
from coralfit.study.loading import load_study

HEAT = {"dhw": small_grids.PAST, "projection": small_grids.climate_runs()}
PAIR = study_of(TAXA, draws=8, model={"bins": 40})
STOCK = {"number": 2, "area_m2": 1, "diameter_cm": 10, "years": [2032], "taxon": "slow"}
CALM = pd.DataFrame({"year": [1], "dhw": [0.0]})


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    grid = {"vary": {"fast": {"heritability": [0.0, 0.3]}}, "size_years": [2035]}
    study = PAIR | {"grid": grid, "restoration": {"plant": {"outplants": STOCK}}}
    return coralfit.run(study, tmp_path_factory.mktemp("pair"), tables=HEAT, quiet=True)


def test_tables_end_with_the_taxon_and_the_total_is_their_sum(pair):
    for name in ("hindcast", "projection", "risk", "grid", "grid_by_year", "restoration"):
        table = pair.tables[name]
        assert table.columns[-1] == "taxon"
        assert list(table.taxon.unique()) == ["all", "fast", "slow"]
    assert set(pair.tables["demography"].taxon) == {"fast", "slow"}
    run = pair.simulations["projection"]
    total, parts = run.sel(taxon="all"), run.drop_sel(taxon="all")
    np.testing.assert_allclose(parts.adult_cover.sum("taxon"), total.adult_cover)
    mean = parts.tolerance_dhw.weighted(parts.total_cover).mean("taxon")
    np.testing.assert_allclose(mean, total.tolerance_dhw)


def test_who_wins_is_counted_draw_by_draw(pair):
    late = pair.simulations["projection"].adult_cover.isel(year=slice(-10, None)).mean("year")
    for row in pair.tables["community"].itertuples():
        cover = late.sel(scenario=row.scenario)
        share = cover.sel(taxon=row.taxon) / cover.sel(taxon="all")
        assert row.median == pytest.approx(float(share.median()), rel=1e-5)
        assert row.leads == float((share > 0.5).mean())


def test_a_taxons_part_is_like_a_study_of_its_own(pair, tmp_path):
    alone = study_of({}, draws=8, model={"bins": 40}, parameters=SLOW)
    alone, part = coralfit.run(alone, tmp_path, tables=HEAT, quiet=True), pair.of_taxon("slow")
    pd.testing.assert_frame_equal(part.tables["demography"], alone.tables["demography"])
    assert list(part.tables["projection"]) == list(alone.tables["projection"])
    assert part.simulations["parameters"].settlement[0] == SLOW["settlement"]
    assert coralfit.IPM.of(part, quiet=True)
    for wrong in (lambda: coralfit.IPM.of(pair), lambda: coralfit.plot_demography(pair)):
        with pytest.raises(coralfit.InputError, match="taxon"):
            wrong()
    with pytest.raises(coralfit.InputError, match="Did you mean 'slow'"):
        pair.of_taxon("slwo")


def test_a_grid_and_a_plan_change_only_the_taxon_that_they_name(pair):
    grid = pair.grids["grid"].sel(plan="do nothing", year=2040).sel({"fast.heritability": 0.0})
    np.testing.assert_allclose(grid.mean_genotype.sel(taxon="fast"), 1.9, rtol=1e-6)
    assert (grid.mean_genotype.sel(taxon="slow") > 3.21).all()
    gain = pair.tables["restoration"].query("variable == 'mean_cover'").groupby("taxon")["mean"]
    assert gain.max()["fast"] < 0 < gain.min()["all"] < gain.min()["slow"]


def test_plots_draw_the_total_or_one_taxon(pair):
    scenario = pair.tables["projection"].scenario.iloc[0]
    rows = pair.tables["projection"].query("scenario == @scenario and variable == 'adult_cover'")
    for taxon in (None, "slow"):
        drawn = coralfit.plot_projection(pair, scenario, taxon=taxon).lines[-1].get_ydata()
        np.testing.assert_allclose(drawn, rows["median"][rows.taxon == (taxon or "all")])
    labels = [line.get_label() for line in coralfit.plot_community(pair, scenario).lines]
    assert labels == ["fast", "slow", "All taxa"]
    assert len(coralfit.plot_grid(pair, by="taxon").lines) == 3
    assert coralfit.plot_hindcast(pair, "adult_cover", taxon="fast").get_title("left").count("fast")


def test_the_report_has_the_total_and_each_taxon(pair):
    page = report_text(pair)
    for text in (
        "Which taxa win",
        "Growth rate: slow",
        "Benefit of plant",
        "°C-weeks of tolerance",
    ):
        assert text in page
    anchors = [part.partition('"')[0] for part in page.split(' id="')[1:]]
    assert len(set(anchors)) == len(anchors)
    assert pair.methods.count("Through time, heat tolerance evolved") == 1


def test_the_explorer_shows_and_changes_one_taxon_as_its_study_file_does(pair, tmp_path):
    exploration = Exploration(pair)
    scenario, changes = exploration.scenarios[-1], {"fast.settlement": 0.001}
    settings = Settings(scenario, 2035, changes, Outplants(**STOCK), taxon="slow")
    study = write(tmp_path / "explored.toml", explored_study(exploration, settings))
    grid = coralfit.run(study, tmp_path / "out", tables=HEAT, quiet=True).grids["grid"]
    again = grid.adult_cover.sel(settings="explored", plan="outplanting", taxon="slow")
    np.testing.assert_allclose(exploration.run(settings)["adult_cover"], again.squeeze(), rtol=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"taxa.fast.parameters.initial_cover": 0.95}, "sum to 1.05"),
        ({"taxa.all.borrow": "massive"}, "no taxon can be called 'all'"),
        ({"taxa.a/b.borrow": "massive"}, "names of files"),
        ({"taxa.Fast.borrow": "massive"}, "differ only by capitals"),
        ({"taxa.fast.borow": "massive"}, "Did you mean 'borrow'"),
        ({"taxa.fast.borrow": "masive"}, "Did you mean 'massive'"),
        ({"taxa.fast.borrow": "mixed-reef"}, "is a whole community"),
        ({"taxa.fast.settlement": 0.1}, "taxa.fast.parameters.settlement"),
        ({"taxa.fast.seed": 2}, "All taxa share it"),
        ({"taxa.fast.model.burn_in": 2}, "is the same for all taxa"),
        ({"taxa.fast.parameters.tolerance_root": 1}, "is the same for all taxa"),
        ({"taxa.fast.model.bins": 2}, "under taxa.fast: model.bins = 2"),
        ({"taxa.slow.parameters.heritability": 2}, "for the taxon 'slow'"),
        ({"taxa.slow.cover": 3}, "a list of names"),
        ({"restoration.p.outplants": STOCK | {"taxon": "slw"}}, "Did you mean 'slow'"),
        ({"restoration.p.outplants": STOCK | {"taxon": None}}, "should name the stock's taxon"),
        ({"grid.vary": {"fsat.heritability": [0.1]}}, "Did you mean 'fast.heritability'"),
    ],
)
def test_a_mistake_names_its_taxon_and_the_remedy(keys, message):
    (problem,) = coralfit.check(PAIR, overrides=keys, tables=HEAT, quiet=True)
    assert message in problem


def test_what_the_study_states_is_drawn_once_and_what_a_taxon_states_is_its_own():
    prior = {"distribution": "uniform", "lower": 0.1, "upper": 0.5}
    taxa = {"a": {}, "b": {}, "c": {"heritability": prior}}
    study = study_of(taxa, draws=200, model={"bins": 20}, parameters={"heritability": prior})
    run = coralfit.simulate(study, CALM, quiet=True)
    among = np.corrcoef([run[f"{name}.heritability"] for name in taxa])[0]
    np.testing.assert_allclose(among, [1, 1, 0], atol=0.2)


def test_a_taxon_has_its_own_model_options_and_prints_beside_the_total(cli, tmp_path):
    own = "[taxa.b]\nmodel.heat_limits_fecundity = true\n"
    study = write(
        tmp_path / "s.toml", f'fixed = "published-lizard"\nmodel.bins = 30\n[taxa.a]\n{own}'
    )
    table = cli("simulate", study, "--dhw", write(tmp_path / "heat.csv", "year,dhw\n1,4")).table
    recruits = table.set_index("taxon").recruits
    assert recruits["b"] == pytest.approx(0.75 * recruits["a"], rel=1e-5)
    assert recruits["all"] == pytest.approx(1.75 * recruits["a"], rel=1e-5)


def three_species():
    """Return colonies of which 'hardy' never dies, and the others die as usual."""
    table = simulated.colonies(900).assign(species=np.resize(["hardy", "one", "two"], 900))
    hardy = table.species == "hardy"
    return table[~hardy | (table.survived == 1)]


@pytest.mark.slow
def test_one_file_gives_every_taxon_its_own_rates_from_one_pooled_fit(tmp_path):
    taxa = {"hardy": {}, "usual": {"species": ["one", "two"]}, "unmeasured": {"borrow": "massive"}}
    study = {"borrow": "published-lizard", "taxa": taxa, "draws": 50, "model": {"bins": 50}}
    study |= {"growth": {"form": "normal"}, "checks": {"census": False}}
    study["taxa"]["unmeasured"]["growth"] = {"form": "partial-mortality"}
    with stand_in.sampling():
        result = coralfit.run(
            study, tmp_path / "a", tables={"colonies": three_species()}, quiet=True
        )
    assert sorted(result.fits) == ["growth", "survival"]
    assert set(result.fits["survival"].data.species) == {"hardy", "usual"}
    assert "(1|species)" in result.fits["survival"].details["formula"]
    assert set(result.tables["checks"].taxon) == {"all"}
    assert not result.of_taxon("unmeasured").fits
    level = result.tables["parameters"].query("parameter == 'survival_b0' and group == 'chosen'")
    assert level.set_index("taxon")["median"].diff()["usual"] < -1
    assert report_text(result).count('<h2 id="fits') == 1

    again = coralfit.run(study | {"fits": str(result.folder)}, tmp_path / "b", quiet=True)
    pd.testing.assert_frame_equal(again.tables["demography"], result.tables["demography"])


def test_a_taxon_with_a_table_of_its_own_has_its_own_fit(tmp_path):
    sizes = pd.DataFrame({"diameter_cm": np.random.default_rng(1).normal(6, 1, 60)})
    tables = {"taxa.slow.recruit_size": sizes, "dhw": small_grids.PAST}
    with stand_in.sampling():
        result = coralfit.run(PAIR, tmp_path, tables=tables, quiet=True)
    assert list(result.fits) == ["slow.recruit_size"]
    draws = result.simulations["parameters"].median("draw")
    assert draws["slow.recruit_diameter_mean"] == pytest.approx(6, abs=0.4)
    assert draws["fast.recruit_diameter_mean"] == 3.4
    assert "Fits: slow" in report_text(result)


@pytest.mark.parametrize(
    ("taxa", "message"),
    [
        ({"hardy": {}, "hrady": {}}, "has no rows of the taxon 'hrady'. Did you mean 'hardy'?"),
        ({"a": {"species": ["one", "tow"]}}, "no table has 'tow'"),
        ({"a": {"borrow": "massive"}}, "no taxon takes this table"),
    ],
)
def test_no_taxon_gets_another_species_rates_unasked(taxa, message):
    study = {"borrow": "published-lizard", "taxa": taxa}
    (problem,) = coralfit.check(study, tables={"colonies": three_species()}, quiet=True)
    assert message in problem


WIDE = pd.DataFrame({"year": [2001, 2002], "fast": [20.0, 5.0], "slow": [10.0, 12.0]})
LONG = WIDE.melt("year", var_name="taxon", value_name="cover")
TOTALS = pd.DataFrame({"year": [2001, 2002], "taxon": "all", "cover": [30.0, 17.0]})
PARTS = WIDE.assign(ACB=WIDE.fast - 1, ACT=1.0).rename(columns={"slow": "POR"}).drop(columns="fast")


def surveys(table, own=None, **keys):
    taxa = {name: {"cover": own[name]} if name in (own or ()) else {} for name in TAXA}
    study, problems = load_study({"taxa": taxa, "cover": {"unit": "percent"} | keys}), Problems()
    inputs = read_study(study, {"cover": table}, Messenger(silent=True), problems, False)
    problems.stop_if_any()
    each = inputs.taxon_cover.pivot(index="year", columns="taxon", values="cover_fraction")
    return 100 * each.reindex(inputs.tables["cover"].year).assign(
        all=inputs.tables["cover"].cover_fraction.array
    )


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (WIDE, {}),
        (WIDE.rename(columns={"fast": "Fast (%)", "slow": "Slow cover"}), {}),
        (WIDE.assign(cover=[30, 17]), {}),
        (WIDE.assign(cover=[30, 17]).drop(columns="slow"), {}),
        (LONG, {}),
        (LONG.rename(columns={"taxon": "Species"}).replace("fast", "FAST"), {}),
        (pd.concat([LONG, TOTALS]), {}),
        (pd.concat([LONG, TOTALS[:1]]), {}),
        (pd.concat([LONG[:2], TOTALS]), {}),
        (PARTS, {"own": {"fast": ["ACB", "ACT"], "slow": "POR"}}),
        (PARTS, {"own": {"fast": "AC*"}, "columns": {"cover": ["AC*", "POR"]}}),
    ],
)
def test_every_layout_of_cover_by_taxon_gives_the_same_surveys(table, keys):
    np.testing.assert_allclose(surveys(table, **keys), [[20, 10, 30], [5, 12, 17]])


def test_some_surveys_may_give_only_the_total():
    mixed = WIDE.assign(cover=[np.nan, 17], fast=[20, np.nan], slow=[10, np.nan])
    for table in (mixed, pd.concat([LONG[LONG.year == 2001], TOTALS[1:]])):
        np.testing.assert_allclose(surveys(table), [[20, 10, 30], [np.nan, np.nan, 17]])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (WIDE.drop(columns="slow"), "has nothing for 'slow'"),
        (WIDE.assign(cover=[50, 40]), "part of the total is in no taxon"),
        (WIDE.assign(cover=[20, 10]), "add up to more than its total"),
        (pd.concat([LONG, TOTALS.assign(taxon="algae")]), "which of the taxa"),
    ],
)
def test_cover_that_the_taxa_cannot_account_for_is_refused(table, message):
    with pytest.raises(coralfit.InputError, match=message):
        surveys(table)


@pytest.mark.slow
@pytest.mark.parametrize("by_taxon", [True, False])
def test_a_calibration_frees_what_its_surveys_can_tell_apart(by_taxon, tmp_path):
    tables = simulated_community.monitored(3, 20)[0]
    if not by_taxon:
        cover = tables["cover"]
        tables["cover"] = cover.assign(cover=cover.pop("fast") + cover.pop("slow"))
    study = simulated_community.study(origins=[2003], cutoff=2003) | {"draws": 10}
    with stand_in.calibrating():
        result = coralfit.run(study, tmp_path, tables=tables, quiet=True)
    freed = result.tables["calibration"].groupby("taxon").parameter.agg(set)
    shown = ["all", "fast", "slow"]
    assert list(result.tables["outlook"].taxon.unique()) == shown
    assert list(result.tables["skill"].taxon.unique()) == (shown if by_taxon else ["all"])
    draws = result.simulations["calibration"]
    if by_taxon:
        own = {"settlement", "tolerance_mean", "mortality_factor", "shock_sensitivity"}
        assert freed["fast"] == freed["slow"] == own
        assert {"taxon_sd", "crowding_overlap"} <= freed["all"]
    else:
        assert list(freed.index) == ["all"]
        assert {"recruitment_factor", "tolerance_shift", "mortality_factor"} <= freed["all"]
        assert np.log(draws["slow.shock_sensitivity"]).std() > 0.2
        before = draws["slow.tolerance_mean"] - draws.tolerance_shift
        assert ((before >= 2) & (before <= 4.5)).all()
    hindcast = result.tables["hindcast"].groupby("taxon")["observed"].count()
    assert hindcast["slow"] == by_taxon * len(tables["cover"])
    assert ("The surveys count only that total" in report_text(result)) != by_taxon


@pytest.mark.slow
def test_the_transects_groups_are_the_sums_of_their_taxa(real_data, tmp_path):
    keys = {"calibration.origins": [], "projection.scenarios": ["SSP2-4.5"]}
    with cut_short():
        result = coralfit.run("gbr-community", tmp_path, overrides=keys, quiet=True)
    (path,) = coralfit.fetch("aims-transects/hc.gen.morph.transect.RData", quiet=True)
    (rows,) = rdata.read_rda(path).values()
    dates = pd.to_datetime(rows.Date, unit="D")
    seasons = [rows.REEF.astype(str), dates.dt.year - (dates.dt.month < 4)]
    seen = result.tables["hindcast"].dropna(subset="observed")
    seen = seen.pivot(index=["reef", "year"], columns="taxon", values="observed")
    for taxon, columns in (("all", rows.iloc[:, 5:]), ("acropora", rows.filter(regex="^AC"))):
        expected = columns.sum(axis=1).groupby(seasons).mean() / 100
        np.testing.assert_allclose(seen[taxon], expected[seen.index], atol=1e-6)
    np.testing.assert_allclose(seen[result.taxa].sum(axis=1), seen["all"], atol=1e-6)
    assert "Which taxa win" in report_text(result)
