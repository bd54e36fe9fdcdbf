"""Installed outside the checkout, from a wheel of what git holds, `coralfit run` works."""

import shlex
import subprocess
import sys

import manual
import pandas as pd
import pytest
from helpers import ROOT


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-4000:]
    return done.stdout


@pytest.mark.install
def test_run_works_once_installed(tmp_path):
    """pip builds the wheel from a clone, and the environment has none of the development tools."""
    call(sys.executable, "-m", "venv", "environment", cwd=tmp_path)
    scripts = tmp_path / "environment" / ("Scripts" if sys.platform == "win32" else "bin")
    install = [scripts / "python", "-m", "pip", "install", "--no-compile"]
    call(*install, "-c", ROOT / "requirements.lock", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    (package,) = scripts.parent.glob("**/site-packages/coralfit")
    assert (package / "py.typed").is_file()

    small = ("--set=draws=20", "--set=calibration.validate_skill=false")
    said = call(scripts / "coralfit", "run", "--quick", *small, cwd=tmp_path)
    assert "6 of 6 fits passed" in said
    result = tmp_path / "results" / "example"
    assert "Quasi-extinction" in (result / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv(result / "tables" / "projection.csv").scenario.nunique() == 2


def test_the_readmes_steps_without_make_are_those_that_make_takes():
    """CI takes make's steps in a fresh clone, and so tries these too."""
    (_, with_make), (_, without), *_ = manual.blocks("README", "sh")
    targets = [shlex.split(line, comments=True)[1] for line in with_make.splitlines()]
    taken = call("make", "--dry-run", "--always-make", *targets, cwd=ROOT).replace(" --quiet", "")
    steps = [line.removeprefix("python ") for line in without.splitlines()]
    for step in steps:
        assert step.startswith("source ") or step in taken, step
