import re
import time

import pytest
from helpers import EXAMPLE

import coralfit
from coralfit.core.messenger import Messenger


def test_a_bar_shows_the_time_left_after_its_first_step(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    with Messenger().task("count", 1000) as advance:
        time.sleep(0.05)
        advance(1)
    shown = re.sub(r"\x1b\[[\d;?]*\w", "", capsys.readouterr().err)
    assert re.search(r"count .* gone, (?!0:00:00)\d+:\d\d:\d\d left", shown)


@pytest.mark.sampling
def test_the_samplers_bar_fills_once(monkeypatch):
    steps, model = (
        [],
        coralfit.build_model("polyp_density", EXAMPLE / "simulated_polyp_density.csv"),
    )
    monkeypatch.setattr("rich.progress.Progress.advance", lambda _, bar, by: steps.append(by))
    model.sample(quiet=True, draws=50, tune=70, chains=2, target_accept=0.9)
    assert sum(steps) == 2 * (50 + 70)
