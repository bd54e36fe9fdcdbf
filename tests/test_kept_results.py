"""No run loses a result or a user's file, however it ends."""

import json
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, write
from reports import report_text

import coralfit
from coralfit.analyses.experiments import checkpoint, store
from coralfit.analyses.projection.stage import Projection
from coralfit.core import handover, storage

CASES = ROOT / "tests" / "cases" / "faults"
STUDY, OUT = "small-study/study.toml", Path("out")
BARE = {"fixed": "published-lizard", "draws": 2, "model": {"bins": 30}}
GRID = {"grid.heat_draws": 3}
ALSO_RELEASED = [False, pytest.param(True, marks=pytest.mark.slow)]


@pytest.fixture(autouse=True)
def _among_the_cases(tmp_path, monkeypatch):
    for case in ("small-study", "same-stem"):
        shutil.copytree(CASES / case, tmp_path / case)
    monkeypatch.chdir(tmp_path)


def run(study=STUDY, out=OUT, **more):
    return coralfit.run(study, out, quiet=True, **more)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    shutil.copytree(CASES / "small-study", folder / "small-study")
    report_text(run(folder / STUDY, folder / OUT))
    return folder / OUT


@pytest.fixture
def last(first_run):
    """The small study's result with its report, in OUT."""
    shutil.copytree(first_run, OUT)
    return coralfit.load_result(OUT)


def contents(folder=OUT):
    files = (path for path in folder.rglob("*") if path.is_file())
    own = (path for path in files if not {".coralfit", "checkpoints"} & set(path.parts))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in own}


def computed(result):
    return {name.split("/")[1] for name, s in result.record["stages"].items() if not s["reused"]}


def as_format_1(folder):
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    del record["origin"], record["checksums"]
    write(folder / "run.json", json.dumps(record | {"format_version": 1}))


def zero(path, offset):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(bytes(4096))


def interrupt(*arguments):
    raise KeyboardInterrupt


@pytest.mark.parametrize("released", ALSO_RELEASED)
def test_a_run_deletes_only_what_the_last_one_wrote(last, released):
    if released:
        as_format_1(OUT)
    mine = ["tables/reefs.csv", "simulations/storms.nc", "grids/sobol.nc", "fits/growth.nc"]
    for name in mine:
        write(OUT / name, "mine")
    write(Path(STUDY), Path(STUDY).read_text().partition("[projection]")[0])
    files = run().record["files"]
    assert "tables/risk.csv" in set(last.record["files"]) - set(files)
    assert contents().keys() == {*files, *mine, "run.json"}
    assert {contents()[name] for name in mine} == {b"mine"}


@pytest.mark.parametrize("name", ["tables/grid.csv", "grids/grid.nc"])
@pytest.mark.slow
def test_a_users_file_is_never_overwritten(last, name):
    write(OUT / name, "mine")
    before = contents()
    with pytest.raises(coralfit.InputError, match=f"holds {name}, which is not from a run"):
        run(overrides=GRID)
    assert contents() == before
    (OUT / name).unlink()
    assert name in run(overrides=GRID).record["files"]


@pytest.mark.slow
def test_a_table_that_the_user_changed_is_kept(last):
    clean = contents()["tables/risk.csv"]
    for text in ("my notes", "more notes"):
        write(OUT / "tables/risk.csv", text)
        run()
    found = [contents()[f"tables/risk{end}.csv"] for end in ("", "-changed", "-changed-2")]
    assert found == [clean, b"my notes", b"more notes"]
    write(OUT / "tables/risk.csv", "no longer written")
    write(Path(STUDY), Path(STUDY).read_text().partition("[projection]")[0])
    run()
    assert contents()["tables/risk.csv"] == b"no longer written"


def test_a_table_that_the_study_reads_is_not_overwritten(last):
    heat = write(OUT / "tables/projection.csv", Path("small-study/projection.csv").read_text())
    with pytest.raises(coralfit.InputError, match="is read by the study"):
        run(tables={"projection": heat})


@pytest.mark.slow
def test_a_record_cannot_have_files_outside_its_folder_deleted(last):
    mine = write(Path("mine.csv").resolve(), "mine")
    files = [*last.record["files"], "../mine.csv", str(mine)]
    write(OUT / "run.json", json.dumps(last.record | {"files": files}))
    run()
    assert mine.exists()


@pytest.mark.parametrize("step", ["projection", pytest.param("report", marks=pytest.mark.slow)])
def test_ctrl_c_leaves_the_last_result_and_the_run_resumes(last, step, monkeypatch):
    before, changes = contents(), {"seed": 2, "overrides": {"draws": 20}}
    with monkeypatch.context() as patch:
        if step == "report":
            patch.setattr("coralfit.report.page.write_page", interrupt)
        else:
            patch.setattr(Projection, "_projected", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run(**changes)
    assert contents() == before
    assert coralfit.load_result(OUT).simulations["projection"].sizes["draw"] == 50
    assert computed(run(**changes)) == {"projection"} & {step}
    assert coralfit.load_result(OUT).simulations["hindcast"].sizes["draw"] == 20


@pytest.mark.slow
def test_an_interrupted_runs_stages_do_not_get_into_another_result(last, monkeypatch):
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr(Projection, "_projected", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run(overrides={"draws": 20})
    assert computed(run()) == set()
    assert all(contents()[name] == before[name] for name in last.record["files"])


@pytest.mark.slow
def test_ctrl_c_while_a_grid_is_stored_ends_cleanly_and_keeps_its_runs(last, cli, monkeypatch):
    writes, usual_write = iter(range(10_000)), store._Disk.write

    def write_and_interrupt(disk, data):
        if next(writes) == 70:
            signal.raise_signal(signal.SIGINT)
        return usual_write(disk, data)

    monkeypatch.setattr(store._Disk, "write", write_and_interrupt)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        first, second = (cli("run", STUDY, "--out", OUT, "--set=grid.heat_draws=3") for _ in "12")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (first.code, second.code) == (130, 0)
    assert "resumed: the grid, with 0 of" in second.err


WAITING = """
import sys, coralfit
from coralfit.analyses.hindcast.stage import Hindcast
Hindcast.run = lambda *arguments: (print("waiting", flush=True), input())
coralfit.run(*sys.argv[1:], overrides={"draws": 20}, quiet=True)
"""


@pytest.mark.slow
def test_a_second_run_is_refused_and_a_killed_one_lets_go(last, cli):
    before, pipes = contents(), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WAITING, STUDY, OUT], **pipes) as first:
        try:
            assert first.stdout.readline() == b"waiting\n"
            second = cli("run", STUDY, "--out", OUT)
        finally:
            first.kill()
    assert (second.code, "another run is using this folder" in second.err) == (2, True)
    assert contents() == before
    assert computed(run(overrides={"draws": 20})) == {"hindcast", "projection"}


@pytest.mark.parametrize("moved", [4, -1])
@pytest.mark.slow
def test_a_kill_during_the_handover_leaves_the_new_result_whole(last, moved, monkeypatch):
    done, move = [], shutil.move

    def move_some(source, target):
        if len(done) == moved or target.name == "run.json":
            interrupt()
        done.append(move(source, target))

    with monkeypatch.context() as patch:
        patch.setattr(handover.shutil, "move", move_some)
        with pytest.raises(KeyboardInterrupt):
            run(overrides={"draws": 20})
    result = coralfit.load_result(OUT)
    assert {one.sizes["draw"] for one in result.simulations.values()} == {20}
    assert set(result.tables["projection"].draws) == {20}
    with pytest.raises(coralfit.InputError, match="a later run has replaced"):
        coralfit.write_report(last)


@pytest.fixture(scope="module")
def _grid_is_compiled(tmp_path_factory):
    run(CASES / STUDY, tmp_path_factory.mktemp("grid"), overrides=GRID)


@contextmanager
def files_of_at_most(size):
    """As `ulimit -f` does. A full disk fails the same writes."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize(
    ("size", "setting", "name"),
    [
        (20_000, "draws=20", "parameters.nc"),
        pytest.param(20_000, "grid.heat_draws=3", "setting.nc", marks=pytest.mark.slow),
        (75_000, "grid.heat_draws=3", "grid.nc"),
    ],
)
@pytest.mark.usefixtures("_grid_is_compiled")
def test_a_full_disk_gets_one_line_and_leaves_the_last_result(last, cli, size, setting, name):
    before = contents()
    with files_of_at_most(size):
        done = cli("run", STUDY, "--out", OUT, "--set", setting)
    assert done.code == 2
    assert f"{name}: cannot be written (File too large)" in done.err.splitlines()[-1]
    assert contents() == before
    assert not list(OUT.rglob("*.part"))


@pytest.mark.parametrize("offset", [4096, 8192])
def test_a_damaged_stage_is_found_by_its_checksum(last, cli, offset):
    clean = last.simulations["projection"]
    zero(OUT / "simulations/projection.nc", offset)
    refused = cli("report", OUT)
    assert (refused.code, "projection.nc: is missing or damaged" in refused.err) == (2, True)
    again = run()
    assert computed(again) == {"projection"}
    xr.testing.assert_identical(again.simulations["projection"], clean)


@pytest.mark.slow
def test_a_damaged_grid_and_an_interrupted_runs_stage_are_made_again(last, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("coralfit.report.page.write_page", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run(overrides=GRID)
    zero(OUT / handover.UNFINISHED / "grids/grid.nc", 40_000)
    assert computed(run(overrides=GRID)) == {"grid"}
    zero(OUT / "grids/grid.nc", 40_000)
    assert computed(run(overrides=GRID)) == {"grid"}


@pytest.mark.slow
def test_a_stage_is_saved_while_the_user_has_a_dask_client(tmp_path):
    import distributed  # slow to import

    tree = xr.DataTree.from_dict({"posterior": xr.Dataset({"x": ("draw", [1.0, 2.0])})})
    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(processes=False, n_workers=0, **local):
        storage.save(tree, tmp_path / "f.nc", "fit")
    xr.testing.assert_equal(storage.load(tmp_path / "f.nc", "fit"), tree)


def test_damaged_numbers_are_found_in_a_lone_file_and_in_a_checkpoint(tmp_path):
    values = pd.Series(range(1, 10_000), dtype=float).to_numpy() ** 0.5  # these hardly compress
    storage.save(xr.DataTree(xr.Dataset({"x": ("draw", values)})), tmp_path / "f.nc", "fit")
    checkpoint.save(tmp_path / "chunk", {"x": values})
    assert checkpoint.is_whole(tmp_path / "chunk")
    for name in ("f.nc", "chunk"):
        zero(tmp_path / name, 40_000)
    assert not checkpoint.is_whole(tmp_path / "chunk")
    with pytest.raises(coralfit.InputError, match=r"f\.nc: is damaged"):
        storage.load(tmp_path / "f.nc", "fit")


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize(
    "how", [{"sep": ";"}, {"sep": "\t"}, {"decimal": ","}, {"encoding": "utf-16"}]
)
def test_a_table_saved_by_a_spreadsheet_is_named(last, cli, how, released):
    if released:
        as_format_1(OUT)
    last.tables["risk"].assign(mean=0.5).to_csv(OUT / "tables/risk.csv", index=False, **how)
    done = cli("report", OUT)
    assert (done.code, "risk.csv: is missing or damaged" in done.err) == (2, True)


def title_in(folder):
    return coralfit.load_result(folder).record["title"]


@pytest.mark.parametrize("released", ALSO_RELEASED)
def test_studies_of_one_name_each_keep_their_results(cli, released):
    north, south = (f"same-stem/{side}/reef.toml" for side in ("north", "south"))
    assert cli("run", north).code == 0
    if released:
        as_format_1(Path("results/reef"))
    for _ in range(2):
        assert "go to results/reef-2, since results/reef holds another" in cli("run", south).err
    refused = cli("run", south, "--out", "results/reef")
    assert (refused.code, "another study, 'north'" in refused.err) == (2, True)
    assert cli("run", north, "--seed", 2).code == 0
    found = {folder.name: title_in(folder) for folder in Path("results").iterdir()}
    assert found == {"reef": "north", "reef-2": "south"}


def test_the_same_keys_on_other_data_are_another_study(last):
    shutil.copytree("small-study", "other")
    write(Path("other/dhw.csv"), Path("other/dhw.csv").read_text().replace("2020,1", "2020,9"))
    with pytest.raises(coralfit.InputError, match="another study"):
        run("other/study.toml")


def test_a_quick_run_never_replaces_a_full_one():
    north = "same-stem/north/reef.toml"
    folders = [run(north, None, quick=quick).folder.name for quick in (True, False, True, True)]
    assert folders == ["reef", "reef", "reef-quick", "reef-quick"]
    with pytest.raises(coralfit.InputError, match="holds a full run"):
        run(north, "results/reef", quick=True)
    assert not coralfit.load_result("results/reef").record["quick"]


def test_a_study_that_is_edited_or_moved_is_the_same_study():
    def retitled(study, title):
        rest = Path(study).read_text().partition("\n")[2]
        return write(Path(study), f'title="{title}"\n{rest}')

    run("same-stem/north/reef.toml", "same-stem/north/out")
    run(retitled("same-stem/north/reef.toml", "edited"), "same-stem/north/out")
    Path("same-stem/north").rename("moved")
    run(retitled("moved/reef.toml", "moved with its results"), "moved/out")
    Path("moved/out").rename("results-alone")
    run(retitled("moved/reef.toml", "left behind"), "results-alone")
    result = run(Path("moved/reef.toml").rename("renamed.toml"), "results-alone")
    assert result.record["title"] == "left behind"
    assert computed(run(result.record["stated_study"], "results-alone")) == set()


@pytest.mark.slow
def test_a_ready_study_is_not_a_file_of_its_name():
    small = {"draws": 2, "model.bins": 30}
    assert run("published-orpheus", None, overrides=small).folder.name == "published-orpheus"
    own = shutil.copy("same-stem/north/reef.toml", "published-orpheus.toml")
    assert run(own, None).folder.name == "published-orpheus-2"
    again = run("published-orpheus", None, overrides=small | {"title": "Set"})
    assert again.folder.name == "published-orpheus"


@pytest.mark.slow
def test_mappings_are_told_apart_by_their_names_and_data():
    def heat(dhw):
        return {"dhw": pd.DataFrame({"year": [2020, 2021], "dhw": dhw})}

    def folder_of(keys, dhw, out=None):
        return run(BARE | keys, out, tables=heat(dhw)).folder.name

    assert folder_of({}, 1.0) == folder_of({"seed": 3}, 1.0) == "study"
    assert folder_of({"title": "North"}, 2.0) == folder_of({"title": "North"}, 3.0) == "study-2"
    assert folder_of({"title": "South"}, 3.0) == "study-3"
    assert folder_of({"draws": 3}, 1.0) == "study-4"  # with no title, other keys are another study
    assert folder_of({"draws": 3}, 4.0, "results/study") == "study"
    with pytest.raises(coralfit.InputError, match="another study, 'North'"):
        folder_of({"title": "South"}, 3.0, "results/study-2")


@pytest.mark.slow
def test_unfinished_work_is_left_for_its_own_run(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("coralfit.report.page.write_page", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run("same-stem/north/reef.toml", None)
    assert run("same-stem/south/reef.toml", None).folder.name == "reef-2"
    assert run("same-stem/north/reef.toml", None, quick=True).folder.name == "reef-quick"
    assert computed(run("same-stem/north/reef.toml", None)) == set()


@pytest.mark.slow
def test_a_run_that_format_1_left_unfinished_is_taken_up(last):
    stub = {"format": "coralfit result", "format_version": 1, "status": "unfinished"}
    write(OUT / "run.json", json.dumps(stub))
    assert run().findings == coralfit.load_result(OUT).findings != []
