"""Cover as monitoring programmes keep it: by taxon, in replicates, and under long labels."""

import numpy as np
import pandas as pd
import pytest
import rdata
from answering import asked, chosen, rows_accounted_for, with_ledger

import coralfit

TAXA = ["Acropora", "Porites lobata", "Porites rus", "Turf"]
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
