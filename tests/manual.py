"""The snippets of the README and docs, and simulated stand-ins for the files that they name."""

import re
import shutil

import numpy as np
import pandas as pd
import simulated_genetics
import xarray as xr
from helpers import EXAMPLE, ROOT, write

PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.S | re.M)


def blocks(page, *languages):
    found = _BLOCK.findall(PAGES[page].read_text(encoding="utf-8"))
    return [(language, code) for language, code in found if language in (languages or [language])]


def inline(page, program):
    text = _BLOCK.sub("", PAGES[page].read_text(encoding="utf-8"))
    return re.findall(rf"`({program} [^`]+)`", text)


def stand_ins(folder):
    rng = np.random.default_rng(1)
    for name in ("notebooks", "docs"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("results"))

    def save(name, table):
        write(folder / name, table.to_csv(index=False))

    colonies = pd.read_csv(EXAMPLE / "simulated_colonies.csv")
    species = ["Acropora nasuta", "Acropora millepora", "Acropora spathulata"]
    colonies = colonies.assign(
        species=rng.choice(species, len(colonies)),
        depth=rng.uniform(2, 8, len(colonies)).round(1),
        plot=rng.choice(list("ABCDE"), len(colonies)),
    )
    colonies.to_excel(folder / "surveys.xlsx", index=False)
    large = colonies.area_cm2 > colonies.area_cm2.median()
    save("adults.csv", colonies[large])
    save("juveniles.csv", colonies[~large])
    shutil.copy(EXAMPLE / "simulated_cover.csv", folder / "surveys.csv")
    study = f'borrow = "published-lizard"\nprojection.file = "{EXAMPLE}/simulated_projection.csv"'
    write(folder / "study.toml", study.replace("\\", "/"))

    days = pd.date_range("1994-01-01", "2024-12-31")
    warmth = 28 + 2 * np.sin(2 * np.pi * days.day_of_year / 365) + rng.normal(0, 0.3, len(days))
    dhw = np.maximum(warmth - 29.5, 0) * rng.uniform(0, 8, 31)[days.year - 1994]
    cell = (("time", "lat", "lon"), np.array(dhw)[:, None, None])
    noaa = xr.Dataset({"degree_heating_week": cell}, {"time": days, "lat": [24.5], "lon": [-81.4]})
    noaa.to_netcdf(folder / "noaa-coral-reef-watch.nc", engine="h5netcdf")
    logger = pd.DataFrame({"date": days, "temperature (°C)": np.round(warmth, 2)})
    save("logger-2019.csv", logger[days.year.isin([2019, 2020])])
    save("logger-2021.csv", logger[days.year.isin([2021, 2022])])

    estimates = simulated_genetics.literature(12, 6).drop(columns="warming")
    save("estimates.csv", estimates)
    save("published.csv", estimates[:-6])
    save("new-study.csv", estimates[-6:])
    larvae = simulated_genetics.clones(20, 6)[["individual"]]
    genets = rng.normal(0, 0.5, 20).repeat(6)
    save(
        "larvae.csv",
        larvae.assign(
            ED50=rng.normal(35 + genets, 0.5),
            batch=rng.choice(["early", "late"], 120),
            tank=rng.choice(list("abcdef"), 120),
        ),
    )
