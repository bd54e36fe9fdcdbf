"""The rolling tests on the Great Barrier Reef's photo transects, with no key but their origins.

python benchmarks/transects.py

It needs the folder aims-transects in CORALFIT_DATA.
"""

import os
import tempfile
import time
from pathlib import Path

import pandas as pd
import rdata

import coralfit

DATA = Path(os.environ["CORALFIT_DATA"])
COMMON = {"borrow": "published-lizard", "draws": 100}


def transects():
    """Cover is the sum of 45 taxa. A survey before April belongs to the year before."""
    taxa, groups = (
        next(iter(rdata.read_rda(next((DATA / "aims-transects").glob(name))).values()))
        for name in ("hc.*", "ltmp.*")
    )
    dates = pd.to_datetime(taxa.Date, unit="D")
    total = taxa.iloc[:, 5:].sum(axis=1) / 100
    cover = total.groupby([taxa.REEF.astype(str), dates.dt.year - (dates.dt.month < 4)]).mean()
    places = groups.groupby(groups.REEF.astype(str))[["LATITUDE", "LONGITUDE"]].mean()
    cover = cover.reset_index().join(places, on="REEF")
    cover.columns = ["reef", "year", "cover_fraction", "latitude", "longitude"]
    cyclones = {"file": "data:gbr-disturbance", "sheet": "Cyclones_data.csv", "name": "cyclones"}
    study = {"cover": {"min_surveys": 8}, "dhw": {"file": "data:gbr-dhw-past"}}
    return study | {"disturbance": cyclones}, {"cover": cover}, [2009, 2012, 2015, 2018]


def score():
    study, tables, origins = transects()
    tables["cover"]["region"] = "one"  # with one region, no reefs are held out
    study |= COMMON | {"calibration": {"origins": origins, "cutoff": origins[-1]}}
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        result = coralfit.run(study, folder, tables=tables, quiet=True)
        skill, failed = result.tables["skill"], result.record["calibration"]["not_converged"]
        rows = result.tables["predictions"].query("test == 'rolling'")
    print(f"{time.perf_counter() - started:.0f} s; not converged: {failed or 'none'}")
    print(skill[skill.test.str.startswith("rolling")].round(4).to_string(index=False))
    print(f"the outlook's spread: {result.record['calibration']['outlook_spread']:.2f}")
    print(rows.pivot_table("crps", "origin", "model").round(4).to_string())


if __name__ == "__main__":
    score()
