"""Write format-1-storms.zip, as write_format_1.py writes its archive: only at commit cd30fe0."""

import shutil
import tempfile
from pathlib import Path

import pandas as pd

import coralfit

STUDY = {"borrow": "published-lizard", "simulated": True, "draws": 3, "model": {"bins": 30}}
STUDY["storms"] = {"scenarios": False, "omega": [4.4, 3.8, 3.1, 2.6]}
ahead = pd.MultiIndex.from_product([["cool", "hot"], range(2005, 2011)], names=["scenario", "year"])
TABLES = {
    "dhw": pd.DataFrame({"year": range(2001, 2005), "dhw": [0, 3, 0, 1]}),
    "projection": pd.DataFrame({"dhw": [1] * 6 + [4] * 6}, ahead).reset_index(),
    "ocean": pd.DataFrame(
        {"scenario": ["", "cool", "hot"], "year": [2000, 2010, 2010], "co2": [380, 420, 700]}
    ),
}

with tempfile.TemporaryDirectory() as folder:
    coralfit.run(STUDY, folder, tables=TABLES).report.unlink()
    shutil.make_archive(str(Path(__file__).with_name("format-1-storms")), "zip", folder)
