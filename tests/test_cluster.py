"""Real processes on loopback: a Dask scheduler with two workers, and a run that is killed."""

import json
import socket
import subprocess
import sys
import threading
import time

import pytest
import xarray as xr
from distributed import Client
from helpers import write
from small_grids import PAST, climate_runs

import coralfit
from coralfit.analyses.experiments import workers

pytestmark = pytest.mark.slow
STUDY = """
simulated = true
borrow = "published-lizard"
draws = 60
model.bins = 40
dhw.file = "past.csv"
projection = { file = "future.csv", heat = "model" }
grid.heat_draws = 20
grid.every = 5
grid.vary.heritability = { from = 0.05, to = 0.6, steps = 20 }
restoration.plant.outplants = { number = 1, area_m2 = 1, diameter_cm = 9, years = [2035] }
"""
CHUNKS = 40


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    PAST.to_csv(folder / "past.csv", index=False)
    climate_runs().to_csv(folder / "future.csv", index=False)
    return write(folder / "study.toml", STUDY)


@pytest.fixture(scope="module")
def on_threads(study):
    return coralfit.run(study, study.parent / "threads", quiet=True).grids["grid"].load()


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def finished_chunks(out):
    return len(list(out.glob("checkpoints/grid-*/[0-9]*.*.chunk")))


@pytest.fixture
def cluster(tmp_path):
    """Yield a client, and its two workers' processes."""
    file, dask = tmp_path / "scheduler.json", [sys.executable, "-m", "dask"]
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    ]
    worker = [
        *dask,
        "worker",
        *shared,
        "--nthreads",
        "1",
        "--no-nanny",
        "--local-directory",
        tmp_path,
    ]
    commands = [[*dask, "scheduler", *shared, "--port", "0"], worker, worker]
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        with Client(json.loads(file.read_text())["address"], set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_gives_the_numbers_of_threads_even_if_a_worker_dies(
    study, on_threads, cluster, tmp_path, cli, monkeypatch
):
    client, processes = cluster
    done = cli("run", study, "--out", tmp_path / "whole", "--scheduler", client.scheduler.address)
    assert done.code == 0
    xr.testing.assert_identical(coralfit.load_result(tmp_path / "whole").grids["grid"], on_threads)
    executed = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
    assert min(executed) > 0
    assert sum(executed) >= CHUNKS

    out, at_death = tmp_path / "wounded", []

    def kill_midway():
        wait_for(lambda: finished_chunks(out) >= 4)
        processes[0].kill()
        at_death.append(finished_chunks(out))

    threading.Thread(target=kill_midway, daemon=True).start()
    result = coralfit.run(study, out, scheduler=client, quiet=True)
    assert 4 <= at_death[0] < CHUNKS / 2
    assert len(client.nthreads()) == 1
    xr.testing.assert_identical(result.grids["grid"], on_threads)

    monkeypatch.setattr(workers, "code_digest", lambda: "that of another version")
    with pytest.raises(coralfit.InputError, match="another version of coralfit"):
        coralfit.run(study, tmp_path / "other", scheduler=client, quiet=True)


def test_a_killed_experiment_resumes(study, on_threads, tmp_path, cli):
    command = [sys.executable, "-m", "coralfit", "run", study, "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: finished_chunks(tmp_path) >= 7 or process.poll() is not None)
        process.kill()
    first = next(tmp_path.glob("checkpoints/grid-*/0.0.chunk"))
    first.write_bytes(first.read_bytes()[:5000])  # as a power cut might leave it
    done = cli("run", study, "--out", tmp_path)
    left = int(done.err.partition("resumed: the grid, with ")[2].split()[0].replace(",", ""))
    assert 0 < left < 96_000 - 10_000
    xr.testing.assert_identical(coralfit.load_result(tmp_path).grids["grid"], on_threads)
    assert not (tmp_path / "checkpoints").exists()


def test_a_missing_scheduler_or_extra_is_one_clear_error(study, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        arguments = (
            "run",
            study,
            "--out",
            tmp_path,
            "--scheduler",
            f"tcp://127.0.0.1:{deaf.getsockname()[1]}",
        )
        done = cli(*arguments)
        assert (done.code, "no Dask scheduler answers" in done.err) == (2, True)
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "coralfit[cluster]" in cli(*arguments).err
