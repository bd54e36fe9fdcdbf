"""Cover as monitoring programmes keep it: by taxon, in replicates, and under long labels."""

import numpy as np
import pandas as pd
import pytest
import rdata
from answering import asked, chosen, rows_accounted_for, with_ledger
from drawn_heat import monitored

import coralfit

TAXA = ["Acropora", "Porites lobata", "Porites rus", "Turf"]
HEAT = pd.DataFrame({"year": range(2000, 2020), "dhw": 1.0})
BY_ROW = {"columns": {"taxon": "kind"}, "taxa": ["acropora", "Porites*"]}


def read(source, **keys):
    table = coralfit.read_table("cover", source, quiet=True, **keys)
    return table.set_index(["reef", "year"]).cover_fraction


def assert_same(found, expected):
    assert list(found.index) == sorted(expected.index)
    np.testing.assert_allclose(found, expected.sort_index(), atol=1e-9)


@pytest.fixture
def wide():
    """Simulated. The first quadrat has no coral."""
    cells = pd.MultiIndex.from_product([["N", "S"], [2011, 2012], [1, 2, 3]])
    rng = np.random.default_rng(1)
    cover = rng.uniform(5, 24, (12, 4)).round(1) * (rng.random((12, 4)) < [0.7, 0.7, 0.7, 1])
    cover[0, :3] = 0
    return pd.DataFrame(cover, cells.set_names(["reef", "year", "quadrat"]), TAXA)


def totals(wide):
    return wide[TAXA[:3]].sum(axis=1).groupby(["reef", "year"]).mean() / 100


def by_row(wide):
    """A taxon that was not seen has no row."""
    rows = wide.rename_axis(columns="kind").stack()
    return rows[rows > 0].rename("cover_percent").reset_index()


@pytest.mark.parametrize("names", ["Acropora:Porites rus", ["Acropora:Porites rus", "Porites rus"]])
def test_a_span_of_columns_is_summed_once(wide, names):
    assert_same(read(wide.reset_index(), columns={"cover": names}, unit="percent"), totals(wide))


def test_a_row_of_blanks_has_no_coral_only_if_something_else_was_seen(wide):
    table = wide.mask(wide == 0).reset_index()
    table.loc[12] = ["S", 2013, 1, *[np.nan] * 4]
    keys = {"columns": {"cover": TAXA[:3]}, "unit": "percent", "blank": "zero"}
    assert_same(read(table, **keys), totals(wide))


def test_rows_of_taxa_are_summed_and_a_sample_with_no_coral_counts(wide):
    rows = by_row(wide).sample(frac=1, random_state=1)
    assert_same(read(rows, **BY_ROW), totals(wide))
    assert rows_accounted_for(with_ledger("cover", rows, **BY_ROW)[1]) == len(rows)
    assert "Take out any that are not" in asked("cover", rows, columns={"taxon": "kind"})
    assert "columns.taxon" in asked("cover", rows)


def test_rows_of_taxa_may_have_a_column_for_each_year(wide):
    rows = wide.rename_axis(columns="kind").stack().unstack("year").reset_index()
    assert_same(read(rows, unit="percent", **BY_ROW), totals(wide))


def test_a_blank_among_rows_of_taxa_is_asked_about(wide):
    rows = by_row(wide)
    first = rows.iloc[row := rows.kind.eq("Acropora").idxmax()]
    rows.loc[row, "cover_percent"], sample = np.nan, tuple(first[["reef", "year", "quadrat"]])
    answer = chosen(asked("cover", rows, **BY_ROW), "not counted")
    assert_same(read(rows, **BY_ROW, **answer), totals(wide.drop(sample)))
    wide.loc[sample, "Acropora"] = 0
    assert_same(read(rows, **BY_ROW, blank="zero"), totals(wide))


def test_mistakes_among_taxa_are_named(wide):
    rows = by_row(wide)
    assert "stands twice in a sample" in asked("cover", rows.drop(columns="quadrat"), **BY_ROW)
    assert "Did you mean 'Acropora'" in asked("cover", rows, **BY_ROW | {"taxa": "Acropra"})
    assert "columns.taxon" in asked("cover", rows, taxa="Acropora")


def test_replicates_do_not_count_as_surveys(wide):
    rows = by_row(wide).query("reef == 'N' or year == 2011")
    assert list(read(rows, **BY_ROW, min_surveys=2).index) == [("N", 2011), ("N", 2012)]


def test_reefs_with_too_few_surveys_are_left_out_for_that_reason(wide):
    rows = by_row(wide).query("reef == 'N' or year == 2011")
    lines = with_ledger("cover", rows, **BY_ROW, min_surveys=2)[1].lines()
    assert f"left out {(rows.reef == 'S').sum()} rows by min_surveys" in " ".join(lines)


@pytest.mark.parametrize("layout", ["columns", "rows"])
def test_groups_add_up_to_the_total_and_read_back(wide, layout):
    source, keys = by_row(wide), BY_ROW
    if layout == "columns":
        source, keys = wide.reset_index(), {"columns": {"cover": TAXA[:3]}, "unit": "percent"}
    table = coralfit.read_table("cover", source, quiet=True, groups={"massive": "Porites*"}, **keys)
    assert table.columns[-1] == "taxon"
    for name, taxa in {"all": TAXA[:3], "massive": TAXA[1:3], "other": TAXA[:1]}.items():
        samples = (wide[taxa].sum(axis=1) / 100).groupby(["reef", "year"])
        np.testing.assert_allclose(table.cover_fraction[table.taxon == name], samples.mean())
        np.testing.assert_allclose(table.cover_se[table.taxon == name], samples.sem(), atol=1e-12)
    pd.testing.assert_frame_equal(coralfit.read_table("cover", table, quiet=True), table)
    alone = {"groups": {"massive": "Porites*", "other": "Acropora"}, "unit": "percent"}
    alone["columns"] = {"taxon": "kind"} if layout == "rows" else {}
    pd.testing.assert_frame_equal(coralfit.read_table("cover", source, quiet=True, **alone), table)
    surveys = monitored({"cover": alone, "dhw": {}}, {"cover": source, "dhw": HEAT})[1]
    np.testing.assert_allclose(surveys.cover_fraction, totals(wide))


@pytest.mark.parametrize("names", ["Porites*", ["Porites*"]])
def test_a_genus_has_its_own_column_and_those_of_its_species(wide, names):
    table = wide.rename(columns={"Acropora": "Porites"}).reset_index()
    assert_same(read(table, columns={"cover": names}, unit="percent"), totals(wide))


def test_a_sample_that_is_named_only_once_is_asked_about(wide):
    rows = by_row(wide)
    rows["quadrat"] = rows.quadrat.mask(rows.duplicated(["reef", "year", "quadrat"]))
    answer = chosen(asked("cover", rows, **BY_ROW), "If it does", "replicates")
    assert_same(read(rows, **BY_ROW, **answer), totals(wide))


def test_mistakes_among_groups_are_named(wide):
    rows = by_row(wide)
    assert "in both" in asked("cover", rows, **BY_ROW, groups={"a": "Porites*", "b": "Porites rus"})
    assert "does not count as coral" in asked("cover", rows, **BY_ROW, groups={"a": "Turf"})
    assert "the total" in asked("cover", rows, **BY_ROW, groups={"all": "Acropora"})


@pytest.mark.parametrize("fixed_sd", [0, 0.05])
def test_the_error_of_a_survey_is_what_changes_between_visits(fixed_sd):
    """Simulated: five transects of four quadrats, whose mean errs by 0.02 / √5 at each visit."""
    rng, shape = np.random.default_rng(1), (12, 20, 5, 4)
    cover = 0.4 + rng.normal(0, fixed_sd, (12, 1, 5, 1)) + rng.normal(0, 0.02, (12, 20, 5, 1))
    cells = pd.MultiIndex.from_product(
        map(range, shape), names=["reef", "year", "transect", "quadrat"]
    )
    rows = pd.Series(
        np.broadcast_to(cover, shape).ravel(), cells, name="cover_fraction"
    ).reset_index()
    rows["year"] += 2000
    table = coralfit.read_table("cover", rows, quiet=True)
    data = monitored({"cover": {}, "dhw": {}}, {"cover": rows, "dhw": HEAT})[0]
    of_the_root = data.errors(data.surveyed, data.surveyed)[1]
    late = np.sqrt((4 * data.cover * of_the_root)[:, 5:].mean())
    assert late == pytest.approx(0.02 / np.sqrt(5), rel=0.1)
    plain = np.sqrt((table.cover_se**2).mean())
    assert plain == pytest.approx(np.hypot(0.02, fixed_sd) / np.sqrt(5), rel=0.2)
    early = coralfit.read_table("cover", rows[rows.year < 2010], quiet=True)
    pd.testing.assert_frame_equal(early, table[table.year < 2010].reset_index(drop=True))


def test_sites_are_taken_out_of_a_label(wide):
    table = wide.reset_index()
    labels = "Reef  " + table.pop("reef") + " (lagoon) Q" + table.pop("quadrat").astype(str)
    keys = {"split": {"name": "reef {site} ({}) q{quadrat}"}, "unit": "percent"}
    keys["columns"] = {"cover": TAXA[:3]}
    assert_same(read(table.assign(name=labels), **keys), totals(wide))
    assert len(read(table.assign(name=labels), keep={"site": "S"}, **keys)) == 2
    misfit = asked("cover", table.assign(name=labels.mask(labels.index == 4, "N 2")), **keys)
    assert "row 4, column 'name': 'N 2' does not fit" in misfit


def test_florida(real_data):
    (path,) = coralfit.fetch("florida-cover/CREMP_Pcover_2023_StonyCoralSpecies.csv")
    rows = pd.read_csv(path, parse_dates=["Date"]).dropna(subset="Date")
    coral = rows.iloc[:, 10:].drop(columns=rows.filter(like="Millepora")).sum(axis=1)
    expected = coral.groupby([rows.Site_name, rows.Date.dt.year - (rows.Date.dt.month < 10)]).mean()
    spans = [
        "Acropora_cervicornis:Meandrina_meandrites",
        "Montastraea_cavernosa:Undaria_agaricites_complex",
    ]
    keys = {"columns": {"cover": spans}, "ignore": {"Surveyed_all_years": True}, "unit": "fraction"}
    found = read(path, latitude=24.6, min_surveys=10, **keys)
    assert_same(found, expected[expected.groupby(level=0).transform("size") >= 10])
    assert len(found.index.unique("reef")) == 43


def test_seychelles(real_data):
    (path,) = coralfit.fetch("seychelles/Seychelles_benthic_data_all_years_2022.xlsx")
    rows = pd.read_excel(path, "Plan view", engine="calamine").rename(columns=str.strip)
    sites = rows.location.str.strip().replace("Mahe W granitic", "Mahe W Granitic")
    expected = rows["total Coral"].groupby([sites, rows.year]).mean() / 100
    found = read(path, sheet="Plan view", columns={"cover": "total Coral", "replicate": "count"})
    assert_same(found, expected)


def test_moorea(real_data):
    rows = pd.read_csv(*coralfit.fetch("moorea-cover"), na_values=["na", "ND"])
    coral = rows.loc[:, "Acanthastrea":"Tubastrea"].drop(columns="Millepora").sum(axis=1)
    reefs = rows.Location.str[5] + "/" + rows.Location.str[7:].str.partition(" Coral")[0]
    found = read(
        "data:moorea-cover",
        split={"Location": "LTER {site} {habitat} Coral Transect {transect} Quadrat {quadrat}"},
        columns={
            "reef": ["site", "habitat"],
            "cover": ["Acanthastrea:Lobophyllia", "Montipora:Tubastrea"],
        },
        blank="zero",
        unit="percent",
    )
    assert_same(found, coral.clip(upper=100).groupby([reefs, rows.Date]).mean() / 100)


@pytest.mark.filterwarnings("ignore:Missing constructor")
def test_the_photo_transects(real_data):
    (path,) = coralfit.fetch("aims-transects/hc.gen.morph.transect.RData")
    (rows,) = rdata.read_rda(path).values()
    dates = pd.to_datetime(rows.Date, unit="D")
    seasons = [rows.REEF.astype(str).str.strip(), dates.dt.year - (dates.dt.month < 4)]
    expected = rows.iloc[:, 5:].sum(axis=1).groupby(seasons).mean() / 100
    columns = {"cover": "ACBX:S_POR_RUS", "replicate": "SITE_NO"}
    assert_same(read(path, columns=columns, latitude=-18), expected)
