"""The result folder and the report."""

import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import write
from reports import report_text

import coralfit
from coralfit.analyses.projection.stage import Projection
from coralfit.core.files import replacing
from coralfit.study.loading import load_study


@pytest.fixture
def run(small_study, tmp_path):
    def go(out="out", **keys):
        return coralfit.run(out=tmp_path / out, overrides=keys, **small_study)

    return go


def computed(result):
    return {name.split("/")[1] for name, s in result.record["stages"].items() if not s["reused"]}


def test_tables_have_their_columns_and_summarise_the_draws(run):
    result = run(interval=0.8)
    headers = {
        "parameters": "model,group,parameter,median,lower,upper,sd,r_hat,ess_bulk",
        "hindcast": "reef,year,variable,median,lower,upper,observed",
        "projection": "reef,scenario,year,variable,median,lower,upper",
        "skill": "test,model,n,rmse,crps,coverage",
        "demography": "group,quantity,median,lower,upper",
    }
    for name, header in headers.items():
        assert (result.folder / "tables" / f"{name}.csv").read_text().startswith(header)
    with xr.open_dataset(result.folder / "simulations/projection.nc") as stored:
        cover = stored.adult_cover.sel(scenario="hot").values
    rows = result.tables["projection"].query("scenario == 'hot' and variable == 'adult_cover'")
    assert list(rows.year) == list(range(2012, 2031))
    expected = np.quantile(cover, [0.5, 0.1, 0.9], axis=0).T
    np.testing.assert_allclose(rows[["median", "lower", "upper"]], expected, rtol=1e-8)
    risk = result.tables["risk"].set_index(["scenario", "variable"])["mean"]
    assert 0 < risk["hot", "quasi_extinction_risk"] == pytest.approx((cover < 0.01).mean())
    surveyed = result.tables["hindcast"].dropna(subset="observed")
    assert surveyed[["year", "variable", "observed"]].values.tolist()[0] == [
        2005,
        "survey_cover",
        0.3,
    ]
    assert result.tables["skill"].set_index("model").rmse["last-survey"] == pytest.approx(0.1)


def test_the_twin_is_the_same_run_with_heritability_0(run):
    projection = run().simulations["projection"]
    twin = projection.adult_cover_no_evolution
    static = run("static", **{"parameters.heritability": 0}).simulations["projection"].adult_cover
    np.testing.assert_array_equal(twin, static)
    assert (projection.adult_cover > twin).mean() > 0.9


def test_a_projection_goes_on_from_the_observed_heat(run, small_study):
    projected = run().simulations["projection"].adult_cover.sel(scenario="hot")
    future = pd.DataFrame({"year": range(2012, 2031), "dhw": 9.0})
    small_study["tables"]["dhw"] = pd.concat([small_study["tables"].pop("dhw"), future])
    del small_study["tables"]["projection"]
    whole = run("whole").simulations["hindcast"].adult_cover
    np.testing.assert_allclose(projected, whole.sel(year=projected.year), rtol=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"projection.start": 2020}, "Choose from 2010 to 2012"),
        ({"projection.end": 2100}, "Choose from 2012 to 2030"),
        ({"projection.scenarios": "warm"}, "Choose from: cool, hot"),
        ({"dhw.keep.year.max": 2006}, "does not go on from"),
    ],
)
def test_heat_that_does_not_line_up_is_refused(run, keys, message):
    with pytest.raises(coralfit.InputError, match=message):
        run(**keys)


def test_the_same_seed_gives_the_same_tables_on_one_thread_or_two(run):
    one, two, other = run("one", threads=1), run("two", threads=2), run("other", seed=2)
    for name, stored in one.simulations.items():
        xr.testing.assert_equal(stored, two.simulations[name])
        assert not stored.equals(other.simulations[name])


def test_only_the_stages_that_a_change_touches_are_run_again(run, small_study):
    assert computed(run()) == {"parameters", "demography", "hindcast", "projection"}
    assert computed(run(interval=0.5)) == set()
    assert computed(run(**{"projection.scenarios": "hot"})) == {"projection"}
    assert computed(run(**{"model.genetic_variance": "eroding"})) == {"hindcast", "projection"}
    run()
    small_study["tables"]["dhw"].loc[3, "dhw"] = 4
    assert computed(run()) == {"hindcast", "projection"}
    assert "demography" not in computed(run(**{"parameters.heritability": 0.5}))
    assert "demography" in computed(run(**{"parameters.settlement": 0.05}))


def test_an_interrupted_run_is_not_taken_for_a_result(run, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Projection, "_projected", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run()
    with pytest.raises(coralfit.InputError, match="did not finish"):
        coralfit.load_result(tmp_path / "out")


def test_a_folder_of_other_peoples_files_is_refused(run, tmp_path):
    page = write(tmp_path / "site" / "report.html", "mine")
    with pytest.raises(coralfit.InputError, match="would be overwritten"):
        run("site")
    assert page.read_text() == "mine"


def test_run_json_holds_a_study_that_runs_again(run):
    record = run(seed=7).record
    assert (record["format_version"], record["seed"]) == (2, 7)
    assert load_study(record["study"]).keys.model_dump(exclude_none=True) == record["study"]
    assert record["packages"]["numpy"] == np.__version__
    assert all(re.fullmatch("[0-9a-f]{64}", digest) for digest in record["inputs"].values())
    assert len(record["inputs"]) == 3


def test_a_folder_from_a_newer_version_is_left_alone(run, cli):
    result = run()
    write(result.folder / "run.json", json.dumps(result.record | {"format_version": 3}))
    assert "newer coralfit" in cli("report", result.folder).err
    with pytest.raises(coralfit.InputError, match="newer coralfit"):
        run()


def test_a_coarse_mesh_is_flagged(run):
    slow = {"parameters.radial_growth": 0.003, "parameters.loss_intercept": -6}
    assert any("too coarse" in note.text for note in run(**slow, **{"model.bins": 15}).notes)
    assert not any("too coarse" in note.text for note in run(draws=5, **{"model.bins": 400}).notes)


def test_files_are_written_whole_or_not_at_all(tmp_path):
    def fail_midway():
        with replacing(path) as scratch:
            scratch.write_text("half")
            raise OSError(28, "No space left on device")

    path = write(tmp_path / "table.csv", "old")
    with pytest.raises(coralfit.InputError, match="No space left"):
        fail_midway()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_fit_does_not_save_over_a_table(cli, tmp_path):
    tiles = write(tmp_path / "tiles.csv", text := "area_cm2,settlers,survivors\n100,5,2\n")
    assert "left as it is" in cli("fit", "recruitment", tiles, "--out", tiles).err
    assert tiles.read_text() == text


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_users_text_stays_text(small_study, tmp_path, cli, with_report):
    title, scenario = "<script>alert(1)</script>", r"=1+1 $\oops$ <b>"
    futures = small_study["tables"]["projection"]
    futures["scenario"] = futures.scenario.replace("hot", scenario)
    result = coralfit.run(
        out=tmp_path / "a", overrides={"title": title, "reef": "@r"}, **small_study
    )
    page = Page(result.report.read_text(encoding="utf-8"))
    assert not page.tags & {"script", "b", "link"}
    assert all(link.startswith(("data:image/", "#")) for link in page.links)
    for text in (title, scenario, "Heritability 0", "Quasi-extinction", "no bias correction"):
        assert text in page.text
    assert "\n'@r,'=1+1" in (result.folder / "tables/projection.csv").read_text()
    assert scenario in set(result.tables["projection"].scenario)

    first, moved = result.report.read_bytes(), result.folder.rename(tmp_path / "b")
    (moved / "report.html").unlink()
    assert cli("report", moved).code == 0
    assert (moved / "report.html").read_bytes() == first


def test_plots_draw_the_tables(run):
    result = run()
    rows = result.tables["projection"].query("scenario == 'cool'").groupby("variable")["median"]
    lines = {line.get_label(): line for line in coralfit.plot_projection(result, "cool").lines}
    for label, end in (("With evolution", ""), ("Heritability 0", "_no_evolution")):
        np.testing.assert_array_equal(lines[label].get_ydata(), rows.get_group(f"adult_cover{end}"))
    surveys = coralfit.plot_hindcast(result).collections[-1].get_offsets()
    assert surveys.compressed().tolist() == [2005, 0.3, 2007, 0.2, 2011, 0.1]


def test_a_reef_that_dies_out_still_gets_a_report(small_study, tmp_path):
    small_study["tables"]["dhw"]["dhw"] = 100
    result = coralfit.run(out=tmp_path, overrides={"draws": 1}, **small_study)
    assert set(result.tables["risk"]["mean"]) == {1}
    assert not re.search(r"\bnan\b", Page(report_text(result)).text, re.IGNORECASE)
