"""Write format-1.zip, from simulated data. It is of use only with coralfit at commit cd30fe0.

The archive is never written again, since it stands for what users stored with that release.
Usage: python write_format_1.py FOLDER, with a new folder to work in.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import coralfit
from coralfit.core.files import bundled

STUDY = """\
format = 1
title = "Simulated reef, as stored in format 1"
simulated = true
borrow = "published-lizard"
draws = 20

[colonies]
file = "simulated_colonies.csv"

[tiles]
file = "simulated_tiles.csv"

[heritability]
file = "simulated_heritability.csv"

[cover]
file = "simulated_cover.csv"

[dhw]
file = "simulated_dhw.csv"

[projection]
file = "simulated_projection.csv"
end = 2036

[calibration]
vital_draws = 1
walkers = 16
max_steps = 100
validate_skill = false

[grid]
heat_draws = 2
vary.evolution = [true, false]

[checks]
census = false

[model]
bins = 60

[sampling]
draws = 50
tune = 200
chains = 2
"""
SHORT = {"draws": 100, "tune": 200, "chains": 2}

folder = Path(sys.argv[1])
folder.mkdir()
(folder / "study.toml").write_text(STUDY, encoding="utf-8")
for kind, rows in {
    "colonies": slice(0, None, 6),
    "tiles": slice(20),
    "heritability": slice(30),
    "cover": slice(-12, None),
    "dhw": slice(-14, None),
}.items():
    name = f"simulated_{kind}.csv"
    pd.read_csv(bundled("data", "example", name))[rows].to_csv(folder / name, index=False)
runs = pd.read_csv(bundled("data", "example", "simulated_projection.csv"))
runs.query("year <= 2036 and run <= 2").to_csv(folder / "simulated_projection.csv", index=False)

rng = np.random.default_rng(1)
parents = rng.uniform(0.1, 0.4, 24).round(3)
recruits = pd.DataFrame(
    {"plot": np.arange(24), "start": 2014, "years": 1, "plot_area_m2": 1, "parent_area_m2": parents}
).assign(recruits=rng.poisson(20 * parents * (1 - parents)))
recruits.to_csv(folder / "simulated_recruits.csv", index=False)

result = coralfit.run(folder / "study.toml", folder / "results")
(folder / "findings.txt").write_text("\n".join(result.findings), encoding="utf-8")
for model, kind, keys in (
    ("survival", "colonies", {"formula": "(1|year)"}),
    ("recruit_count", "recruits", {}),
):
    fit = coralfit.build_model(model, folder / f"simulated_{kind}.csv", **keys).sample(**SHORT)
    fit.save(folder / f"{model}.nc")
    fit.summary().to_csv(folder / f"{model}_summary.csv", index=False)
shutil.make_archive(str(Path(__file__).with_name("format-1")), "zip", folder)
