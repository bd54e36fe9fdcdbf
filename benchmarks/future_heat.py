"""Future heat at Lizard Island: from its own SST, beside the climate runs.

python benchmarks/future_heat.py

To tell why they differ, each DHW of the runs is turned back into the mean HotSpot of the hottest
twelve weeks, along the curve that the recorded summers follow as they are warmed.
"""

import tempfile

import numpy as np
import pandas as pd
from scipy import stats

import coralfit

LIZARD = {"latitude": -14.68, "longitude": 145.47}
SITE = {"file": "data:reef-sst-scenarios", "reef": "Lizard Island, Australia"}
PERIODS = [(2026, 2040), (2081, 2099)]
HOTSPOTS = np.arange(-1, 6, 0.02)


def drawn(**sections):
    study = {
        "fixed": "published-lizard",
        "draws": 2000,
        "model": {"bins": 20},
        **LIZARD,
        **sections,
    }
    with tempfile.TemporaryDirectory() as folder:
        return coralfit.run(study, folder, quiet=True).simulations["projection"].dhw.load()


def routes():
    sst, runs = {"file": "data:crw-lizard"}, {"file": "data:gbr-dhw-cmip6"}
    each = {
        "SST": drawn(sst=sst, warming=SITE),
        "SST, all of the warming": drawn(sst=sst, warming=SITE | {"summer_share": 1}),
        "SST, pooled": drawn(sst=sst, warming={}),
        "runs": drawn(projection=runs),
        "runs, corrected": drawn(projection=runs, dhw={"file": "data:gbr-dhw-past"}),
    }
    cells = {
        name: {
            (
                scenario,
                period,
            ): f"{(d := dhw.sel(scenario=scenario, year=slice(*period))).mean():.1f}"
            f" ({d.std():.1f})"
            for scenario in each["SST"].scenario.values.tolist()
            for period in PERIODS
        }
        for name, dhw in each.items()
    }
    print(pd.DataFrame(cells).to_string())


def causes():
    days = coralfit.read_table("sst", "data:crw-lizard", quiet=True, **LIZARD).set_index("date")
    hotspot, curves, peaks = days.hotspot_c.asfreq("D").interpolate(), [], []
    for year in range(2011, 2025):
        season = hotspot[f"{year - 1}-09" : f"{year}-08"]
        peaks.append(season.rolling(84).mean().max())
        warmer = pd.DataFrame(season.to_numpy()[:, None] - peaks[-1] + HOTSPOTS)
        curves.append(warmer.where(warmer >= 1, 0).rolling(84).sum().max() / 7)
    curve = np.mean(curves, axis=0)
    print(f"The recorded summers have an SD of {np.std(peaks, ddof=1):.2f} °C.")

    def summers(dhw):
        """Return their mean and SD. Under 1 °C-week, a summer is only known to be cool."""
        values = np.interp(np.maximum(dhw, 1), curve, HOTSPOTS)
        seen = stats.CensoredData.left_censored(values, dhw.to_numpy() < 1)
        return pd.Series(stats.norm.fit(seen), ["mean", "sd"])

    runs = coralfit.read_table("projection", "data:gbr-dhw-cmip6", quiet=True, **LIZARD)
    table = coralfit.read_table("warming", SITE["file"], reef=SITE["reef"], quiet=True)
    for scenario, rows in table.groupby("scenario"):
        own = runs[runs.scenario == scenario]
        early, late = (
            own[own.year.between(*period)].groupby("model").dhw.apply(summers).unstack().mean()
            for period in ((2000, 2020), (2081, 2099))
        )
        stated = rows.warming.iloc[-1] - rows.warming.iloc[0] * (2010 - 1999.5) / (2030.5 - 1999.5)
        rise = late["mean"] - early["mean"]
        print(
            f"{scenario}: from 2010 to 2090 the runs' summers warm by {rise:.2f} °C, and the "
            f"table's years by {stated:.2f}. Their SD goes from {early.sd:.2f} to {late.sd:.2f} °C."
        )


if __name__ == "__main__":
    causes()
    routes()
