"""Heat by position and by station, against a server on loopback."""

import re
from unittest import mock
from urllib.request import urlopen

import numpy as np
import pandas as pd
import pytest
import replayed_erddap
import xarray as xr
from drawn_heat import planned_heat
from small_grids import run, study

import coralfit
from coralfit.surveys.heat import erddap

LIZARD = {"latitude": -14.68, "longitude": 145.47}
REEFS = pd.DataFrame(
    {
        "reef": ["East", "Inland", "North", "Twin"],
        "latitude": [-14.68, -14.68, -14.62, -14.67],
        "longitude": [145.47, 145.33, 145.43, 145.48],
    }
)


@pytest.fixture(scope="module")
def record(real_data):
    return xr.load_dataset(*coralfit.fetch("crw-lizard"), engine="scipy", decode_timedelta=False)


@pytest.fixture
def server(record, monkeypatch, tmp_path):
    monkeypatch.setattr("pooch.core.time", mock.Mock())  # no waiting between tries
    monkeypatch.setenv("CORALFIT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with replayed_erddap.serving(record) as served:
        served.keys = {"coral_reef_watch": True, "server": served.address}
        yield served


def heat(server, **keys):
    return planned_heat((keys or LIZARD) | {"dhw": server.keys}, {})


def told(stage):
    return " ".join(map(str, stage.store.messenger.notes))


def assert_of_cell(record, dhw, latitude, longitude):
    """The greatest DHW from September to August, counted here."""
    days = record.CRW_DHW.sel(latitude=latitude, longitude=longitude, method="nearest").to_series()
    expected = days.groupby(days.index.year + (days.index.month > 8)).max().loc[2011:2024]
    np.testing.assert_allclose(dhw, expected, atol=0.005)


def test_each_reef_has_its_own_cell_or_the_nearest_of_sea(server, record):
    stage = planned_heat({"reefs": {}, "dhw": server.keys}, {"reefs": REEFS})
    cells = [(-14.675, 145.475), (-14.675, 145.425), (-14.625, 145.425), (-14.675, 145.475)]
    for dhw, cell in zip(stage.observed.dhw, cells, strict=True):
        assert_of_cell(record, dhw, *cell)
    assert re.findall(r"cell of '(\w+)' as land.*?([\d.]+) km away", told(stage)) == [
        ("Inland", "10.2")
    ]
    assert sum(map(len, server.asked)) == 3 * record.sizes["time"]
    assert len(set(stage.inputs.hashes.values())) == 4  # three cells, and the table of reefs


def test_the_copy_is_extended_with_new_days_only(server, record):
    server.today = "2023-12-31"
    before = heat(server).inputs.hashes
    server.asked.clear()
    assert heat(server).inputs.hashes == before
    assert not server.asked
    server.today = None
    later = heat(server)
    assert [(days[0].date().isoformat(), len(days)) for days in server.asked] == [
        ("2024-01-01", record.sel(time=slice("2024", None)).sizes["time"])
    ]
    assert_of_cell(record, later.observed.dhw[0], **LIZARD)
    assert not set(later.inputs.hashes.values()) & set(before.values())


@pytest.mark.parametrize(
    "fault", [500, 504, "stall", "cut", "cut, and of no stated length", "page"]
)
def test_a_passing_fault_changes_nothing(server, record, monkeypatch, fault):
    if fault == "stall":
        monkeypatch.setattr(erddap, "PATIENCE", replayed_erddap.STALL * 0.9)
    server.faults = [None, fault, fault]
    assert_of_cell(record, heat(server).observed.dhw[0], **LIZARD)
    assert not server.faults


def test_pieces_shrink_to_what_the_server_allows(server, record):
    server.most_days = 500
    assert_of_cell(record, heat(server).observed.dhw[0], **LIZARD)
    assert sum(len(days) > 500 for days in server.asked) == 2


def test_a_lasting_fault_is_told_and_the_next_run_goes_on_from_there(server, record):
    server.faults = [None, *["cut"] * 4]
    with pytest.raises(coralfit.InputError, match="cut off"):
        heat(server)
    server.asked.clear()
    assert_of_cell(record, heat(server).observed.dhw[0], **LIZARD)
    assert server.asked[0][0].year == 2015


def test_half_a_record_is_not_used_offline(server):
    server.faults = [None, *[500] * 4]
    with pytest.raises(coralfit.InputError, match="answered 500"):
        heat(server)
    server.stop()
    with pytest.raises(coralfit.InputError, match="cannot be reached"):
        heat(server)


def test_a_damaged_piece_is_fetched_again(server, record, tmp_path):
    heat(server)
    next((tmp_path / "cache").rglob("2015-*.nc")).write_bytes(b"CDF\x01")
    assert_of_cell(record, heat(server).observed.dhw[0], **LIZARD)


def test_offline_the_copy_serves_with_a_warning(server):
    online = heat(server)
    server.stop()
    offline = heat(server)
    assert offline.inputs.hashes == online.inputs.hashes
    assert "the stored record is used, which ends on 2025-02-08" in told(offline)


def test_the_addresses_to_fetch_by_hand_give_the_same_heat(server, tmp_path):
    reefs = {"reefs": REEFS[REEFS.reef != "Inland"]}
    server.faults = [500] * 4
    with pytest.raises(coralfit.InputError) as refusal:
        planned_heat({"reefs": {}, "dhw": server.keys}, reefs)
    files = []
    for address in re.findall(r"http\S+", str(refusal.value)):
        with urlopen(address) as answer:
            files.append(tmp_path / f"{len(files)}.nc")
            files[-1].write_bytes(answer.read())
    by_hand = planned_heat({"reefs": {}, "dhw": {"file": files}}, reefs).observed
    fetched = planned_heat({"reefs": {}, "dhw": server.keys}, reefs).observed
    np.testing.assert_allclose(by_hand.dhw, fetched.dhw)


def test_a_reef_far_from_the_sea_or_with_no_position_is_refused(server):
    with pytest.raises(coralfit.InputError, match="no sea within 25 km"):
        heat(server, latitude=14.68, longitude=145.47)
    with pytest.raises(coralfit.InputError, match="needs the position"):
        heat(server, latitude=14.68)
    with pytest.raises(coralfit.InputError, match="Keep one"):
        planned_heat({"dhw": server.keys | {"file": "data:crw-lizard"}}, {})


def test_a_lone_reef_is_placed_by_its_surveys(server, record):
    cover = pd.DataFrame({"reef": "A", "year": [2015, 2016], "cover (%)": 20, **LIZARD})
    stage = planned_heat({"cover": {}, "dhw": server.keys}, {"cover": cover})
    assert_of_cell(record, stage.observed.dhw[0], **LIZARD)


def test_a_station_by_its_name(server):
    expected = coralfit.read_table("dhw", "data:crw-florida", quiet=True).dhw
    server.stations["florida_keys.txt"] = coralfit.fetch("crw-florida")[0].read_bytes()
    keys = {"station": "Florida Keys", "server": server.address}
    np.testing.assert_array_equal(planned_heat({"dhw": keys}, {}).observed.dhw[0], expected)
    with pytest.raises(coralfit.InputError, match=r"no file atlantis\.txt"):
        planned_heat({"dhw": keys | {"station": "Atlantis"}}, {})
    server.stop()
    offline = planned_heat({"dhw": keys}, {})
    np.testing.assert_array_equal(offline.observed.dhw[0], expected)
    assert "the last copy" in told(offline)
    with pytest.raises(coralfit.InputError, match=r"download http\S+/belize\.txt"):
        planned_heat({"dhw": keys | {"station": "Belize"}}, {})


@pytest.mark.slow
def test_positions_alone_give_a_projection_of_each_reef(server, tmp_path):
    keys = study(draws=5, reefs={}, dhw=server.keys, projection={"end": 2040})
    result = run(tmp_path / "out", keys, {"reefs": REEFS})
    assert set(result.tables["projection"].reef) == {*REEFS.reef, "all reefs"}
    assert "Coral Reef Watch" in result.record["credits"]
    assert result.record["heat"]["pooled_sites"] > 50
