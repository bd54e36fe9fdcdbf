"""The exports of MERMAID and CoralNet. But for `coralnet-export`, all are simulated."""

import numpy as np
import pandas as pd
import pytest
import stand_in
from answering import asked, chosen, rows_accounted_for, with_ledger
from helpers import write
from small_grids import study

import coralfit

PERSON, ADDRESS = "Observer Zed", "zed@example.org"
CORAL = "percent_cover_benthic_category_avg_Hard coral"
SD = "percent_cover_benthic_category_sd_Hard coral"


def sample_events(protocol="benthicpit"):
    """With the columns of mermaid-api's BenthicPITMethodSECSVSerializer and its two siblings."""
    rng, years = np.random.default_rng(1), np.tile(np.arange(2012, 2019), 2)
    events = pd.DataFrame(
        {
            "project_name": "Simulated",
            "project_admins": PERSON,
            "country_name": "Fiji",
            "contact_link": ADDRESS,
            "site_name": np.repeat(["Point", "Lagoon"], 7),
            "latitude": np.repeat([-17.1, -17.2], 7),
            "longitude": 179.1,
            "reef_zone": "fore reef",
            "sample_date_year": years,
            "sample_date_month": np.tile([2, 6], 7),
            "sample_date_day": 3,
            "depth_avg": rng.uniform(4, 8, 14).round(1),
            "management_name": "Open",
            "observers": [f"{PERSON} {n % 2}" for n in range(14)],
            "sample_unit_count": 4,
            "site_notes": f"Ask {PERSON}",
            f"data_policy_{protocol}": "public summary",
            "site_id": np.repeat(["0a1b-2c", "3d4e-5f"], 7),
            "percent_cover_benthic_category_avg_Soft coral": 5.0,
            CORAL: rng.uniform(10, 40, 14).round(2),
            SD: rng.uniform(2, 8, 14).round(2),
        }
    )
    return events[(events.sample_date_month == 6) | (events.sample_date_year == 2012)]


def field_report(events):
    names = {
        "site_name": "Site",
        "sample_unit_count": "Sample unit count",
        "observers": "Observers",
    }
    names |= {f"sample_date_{part}": part.title() for part in ("year", "month", "day")}
    names[CORAL] = "Percent cover by benthic category average_Hard coral"
    names[SD] = "Percent cover by benthic category standard deviation_Hard coral"
    return events.rename(columns=names)


def from_mermaidr(events):
    parts = [f"sample_date_{part}" for part in ("year", "month", "day")]
    dates = pd.to_datetime(events[parts].set_axis(["year", "month", "day"], axis=1))
    events = events.drop(columns=parts).assign(sample_date=dates)
    return events.rename(columns=lambda h: h.lower().replace(" ", "_").replace("site_name", "site"))


@pytest.mark.parametrize("layout", [lambda events: events, field_report, from_mermaidr])
@pytest.mark.parametrize("protocol", ["benthicpit", "benthiclit", "benthicpqt"])
def test_sample_events_need_no_key(tmp_path, layout, protocol):
    events = sample_events(protocol)
    layout(events).to_csv(path := tmp_path / "simulated.csv", index=False)
    found = coralfit.read_table("cover", path, quiet=True)
    events = events.assign(year=events.sample_date_year - (events.sample_date_month < 4))
    events = events.sort_values(["site_name", "year"])
    assert found[["reef", "year"]].values.tolist() == events[["site_name", "year"]].values.tolist()
    np.testing.assert_allclose(found.cover_fraction, events[CORAL] / 100)
    np.testing.assert_allclose(found.cover_se, events[SD] / 100 / 2)


def test_an_export_is_known_under_a_title_and_with_its_numbers_as_decimals(tmp_path):
    events = sample_events()
    text = events.astype(dict.fromkeys(events.select_dtypes(int), float)).to_csv(index=False)
    path = write(tmp_path / "simulated.csv", f"Our surveys\n\n{text}")
    tables = (coralfit.read_table("cover", source, quiet=True) for source in (path, events))
    pd.testing.assert_frame_equal(*tables)


def test_transects_of_one_number_at_two_depths_are_each_a_sample(capsys):
    cover = pd.Series([16, 17, 18, 51, 52, 53])
    units = pd.DataFrame({"Transect number": [1, 2, 3] * 2, "Depth": np.repeat([3, 10], 3)})
    units = units.assign(Site="Point", Latitude=-17.1, Longitude=179.1, Year=2019, Month=6, Day=3)
    units["Percent cover by benthic category_Hard coral"] = cover
    found = coralfit.read_table("cover", units, quiet=True)
    assert found.cover_se.item() == pytest.approx(cover.sem() / 100)
    assert "differ by up to 7 m" in capsys.readouterr().err


def test_two_projects_sites_of_one_name_are_asked_about():
    events = sample_events().assign(site_name="Point")
    events.loc[events.latitude < -17.15, "latitude"] = -19
    answer = chosen(asked("cover", events), "site_id")
    assert coralfit.read_table("cover", events, quiet=True, **answer).reef.nunique() == 2


@pytest.fixture
def coralnet(tmp_path):
    cells = pd.MultiIndex.from_product([["N", "S"], [2015, 2016], [1, 2, 3], [1, 2]])
    images = cells.to_frame(index=False, name=["site", "year", "transect", "photo"])
    images["name"] = [f"IMG_{n}.JPG" for n in images.index]
    points = np.random.default_rng(1).multinomial(50, [0.2, 0.1, 0.7], len(images)) * 2.0
    covers = pd.DataFrame({"Image ID": 100 + images.index, "Image name": images.name})
    covers = covers.assign(**{"Annotation status": "Confirmed", "Points": 50})
    covers[["ACR", "POR", "Sand"]] = points
    covers = covers.astype(object)
    covers.loc[99] = ["ALL IMAGES", "", "", "", *points.mean(axis=0)]
    covers.to_csv(tmp_path / "covers.csv", index=False)
    metadata = pd.DataFrame({"Name": images.name, "Date": images.year.astype(str) + "-06-01"})
    metadata = metadata.assign(Aux1=images.site, Aux2=images.transect, Aux3="", Diver=PERSON)
    metadata = metadata.assign(**{"Height (cm)": 50, "Latitude": -14.7, "Longitude": 145.4})
    metadata = metadata.assign(Photographer=[f"{PERSON} {n % 2}" for n in images.index])
    metadata.assign(Comments=ADDRESS)[::-1].to_csv(tmp_path / "metadata.csv", index=False)
    keys = {"metadata": tmp_path / "metadata.csv", "columns": {"cover": ["ACR", "POR"]}}
    return tmp_path / "covers.csv", keys, images.assign(coral=points[:, :2].sum(axis=1) / 100)


@pytest.mark.parametrize("names", [{}, {"Aux1": "Site", "Aux2": "Transect"}])
def test_images_are_placed_and_dated_by_their_metadata(coralnet, names):
    path, keys, images = coralnet
    pd.read_csv(keys["metadata"]).rename(columns=names).to_csv(keys["metadata"], index=False)
    found, ledger = with_ledger("cover", path, **keys)
    transects = images.groupby(["site", "year", "transect"]).coral.mean().groupby(["site", "year"])
    np.testing.assert_allclose(found.cover_fraction, transects.mean())
    np.testing.assert_allclose(found.cover_se, transects.sem())
    assert rows_accounted_for(ledger) == len(images) + 1


def test_mistakes_in_coralnets_files_are_named(coralnet):
    path, keys, _ = coralnet
    assert "Choose from: ACR, POR, Sand" in asked("cover", path, metadata=keys["metadata"])
    assert "is not CoralNet's metadata" in asked("cover", path, **keys | {"metadata": path})
    metadata = pd.read_csv(keys["metadata"])
    metadata[1:].to_csv(keys["metadata"], index=False)
    assert "'IMG_23.JPG' is not in the metadata" in asked("cover", path, **keys)
    pd.concat([metadata, metadata[:1].assign(Aux1="W")]).to_csv(keys["metadata"], index=False)
    assert "stands twice" in asked("cover", path, **keys)


def test_the_older_layout_with_all_in_its_names(real_data, capsys):
    rows = pd.read_csv(*coralfit.fetch("coralnet-export"))
    rows = rows[rows.Name != "ALL IMAGES"]
    keys = {"split": {"Name": "CO_GI_{site}_{level}_{date}_{}"}, "latitude": -3}
    keys |= {"columns": {"cover": ["MAF", "MAEN"], "reef": ["site", "level"]}, "season": [1, 3]}
    found = coralfit.read_table("cover", "data:coralnet-export", quiet=True, **keys)
    reefs = rows.Name.str.split("_").str[2:4].str.join("/")
    np.testing.assert_allclose(
        found.cover_fraction, (rows.MAF + rows.MAEN).groupby(reefs).mean() / 100
    )
    unconfirmed = (rows["Annotation status"] == "Unconfirmed").sum()
    assert (
        f"{unconfirmed} images of {len(rows)} have only the classifier's" in capsys.readouterr().err
    )


@pytest.mark.slow
def test_no_person_reaches_a_result(coralnet, tmp_path):
    path, keys, _ = coralnet
    sample_events().to_csv(events := tmp_path / "events.csv", index=False)
    heat = pd.DataFrame({"year": range(2008, 2020), "dhw": 1.0})
    cover = {"file": [str(events), {"file": path, **keys}]}
    with stand_in.calibrating():
        whole = study(draws=6, cover=cover, calibration={"validate_skill": False})
        result = coralfit.run(whole, tmp_path / "out", tables={"dhw": heat}, quiet=True)
    assert set(result.tables["reefs"].reef) == {"Lagoon", "Point", "N", "S"}
    for file in (file for file in result.folder.rglob("*") if file.is_file()):
        content = file.read_bytes()
        assert PERSON.encode() not in content
        assert ADDRESS.encode() not in content
