"""An analysis declares itself, so its folder and one line are all that a study needs."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

STUDY = """
import sys, coralfit, reports, stand_in, tiny_study
run = tiny_study.with_features("calibration", "surveyed reefs")
run["overrides"] |= {"decades.years": 1}
with stand_in.calibrating(), reports.in_runs(False):
    result = coralfit.run(out=sys.argv[1], **run)
projected = result.tables["projection"].query("variable == 'reef_cover'")
both = result.tables["decades"].merge(projected, on=["reef", "scenario", "year"])
assert len(both) == 2 * 2 * 8 and (both.median_x - both.median_y).abs().max() < 1e-6
assert "From 2020 under hot, cover is" in reports.report_text(result)
(problem,) = coralfit.check({"fixed": "published-lizard", "decades": {}})
assert problem.startswith("decades: needs future heat")
(problem,) = coralfit.check({"fixed": "published-lizard", "decades": {"yeers": 5}})
assert "yeers" in problem and "years" in problem
"""


@pytest.mark.slow
def test_a_new_analysis_is_checked_run_and_reported_from_its_folder_and_one_line(tmp_path):
    package = shutil.copytree(ROOT / "src" / "coralfit", tmp_path / "src" / "coralfit")
    for shipped in ("data", "models"):
        shutil.copytree(ROOT / shipped, tmp_path / shipped)
    shutil.copytree(ROOT / "tests" / "cases" / "decades", package / "analyses" / "decades")
    listing = package / "analyses" / "__init__.py"
    text = listing.read_text(encoding="utf-8")
    listing.write_text(text.replace('"projection",', '"projection", "decades",'), encoding="utf-8")
    paths = {"PYTHONPATH": os.pathsep.join(map(str, [package.parent, ROOT / "tests"]))}
    command = [sys.executable, "-c", STUDY, tmp_path / "results"]
    subprocess.run(command, env=os.environ | paths, check=True)
