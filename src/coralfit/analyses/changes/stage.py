"""Keeping each outlook with its date, and setting the earlier ones against the new surveys."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.calibration.stage import Calibration
from coralfit.analyses.stage import Outputs, Stage
from coralfit.analyses.status.stage import Status
from coralfit.analyses.tables import BAND, at_taxon
from coralfit.core import storage
from coralfit.core.fingerprint import fingerprint
from coralfit.core.scores import crps
from coralfit.core.taxa import ALL

FOLDER, KIND = "outlooks", "outlook"
_PROJECTED = {end: f"projection_{end}" for end in BAND}
_DIGEST_LENGTH = 8


class Changes(Stage):
    needs = (Calibration, Status)
    tables = ("outlook_scores", "outlook_checks", "projection_changes")

    def run(self) -> Outputs:
        files = self.store.carried_over(FOLDER)
        if not self.earlier(Calibration).planned:
            return Outputs(files=list(files))
        earlier, now = [storage.load(p, KIND).to_dataset() for p in files.values()], self._now()
        names = list(files)
        digest = fingerprint([values.values for values in now.variables.values()])[:_DIGEST_LENGTH]
        if not any(name.endswith(f"{digest}.nc") for name in names):
            names.append(f"{FOLDER}/{now.attrs['made'][:10]}-{digest}.nc")
            if path := self.store.new_file(names[-1]):
                storage.save(xr.DataTree(now), path, KIND)
        surveys = self.earlier(Calibration).heat.surveys
        assert surveys is not None
        made: dict[str, list[pd.DataFrame]] = {name: [] for name in self.tables}
        for one in earlier:
            if len(rows := checked(one, surveys)):
                labels = {name: one.attrs[name] for name in ("made", "surveys_to", "interval")}
                made["outlook_scores"].append(pd.DataFrame([labels | scored(rows)]))
                made["outlook_checks"].append(rows.assign(made=labels["made"]))
                made["projection_changes"].append(_moves(one, now).assign(made=labels["made"]))
        tables = {name: pd.concat(parts) for name, parts in made.items() if any(map(len, parts))}
        if self.study.taxa:
            tables = {name: table.assign(taxon=ALL) for name, table in tables.items()}
        return Outputs(
            {n: t[["made", *t.columns.drop("made")]] for n, t in tables.items()}, files=names
        )

    def _now(self) -> xr.Dataset:
        """Return the outlook of the total, the surveys that it began from, and the projection."""
        calibration, timeline = self.earlier(Calibration), self.earlier(Status).timeline
        assert calibration.heat.surveys is not None
        last = calibration.heat.surveys.sort_values("year").groupby("reef").last()
        outlook = at_taxon(calibration.outlook)[[*BAND, "quantiles"]].drop_attrs()
        outlook["last_survey"] = (
            "reef",
            last.cover_fraction.reindex(outlook.reef.values).to_numpy(),
        )
        rows = timeline[timeline.variable == "projection"]
        columns = {"scenario": "scenario", "year": "projection_year"} | _PROJECTED
        outlook = outlook.assign(
            {new: ("row", np.array(rows[old].tolist())) for old, new in columns.items()}
        )
        return outlook.assign_attrs(
            made=datetime.now(UTC).isoformat(" ", "seconds").removesuffix("+00:00"),
            surveys_to=int(last.year.max()),
            interval=self.study.interval,
            simulated=int(self.study.simulated),
        )


def checked(outlook: xr.Dataset, surveys: pd.DataFrame) -> pd.DataFrame:
    """Return each survey that an outlook forecast. It has none of those that it had seen."""
    if outlook.sizes["reef"] == 1 == surveys.reef.nunique():  # a lone reef may have been renamed
        outlook = outlook.assign_coords(reef=surveys.reef.unique().tolist())
    forecasts = outlook[[*BAND, "last_survey"]].to_dataframe().dropna(subset="median").reset_index()
    seen = surveys[["reef", "year"]].assign(observed=surveys.cover_fraction)
    rows = seen.merge(forecasts, on=["reef", "year"])
    if rows.empty:
        return rows
    cells = {name: xr.DataArray(rows[name].tolist(), dims="survey") for name in ("reef", "year")}
    quantiles = outlook.quantiles.sel(cells).transpose("level", "survey").values
    sides = [rows.observed < rows.lower, rows.observed > rows.upper]
    verdicts = np.select(sides, ["lower", "higher"], "as expected")
    return rows.assign(crps=crps(quantiles, rows.observed.to_numpy()), verdict=verdicts)


def scored(rows: pd.DataFrame) -> dict[str, float]:
    misses = rows[["median", "last_survey"]].sub(rows.observed, axis=0)
    rmse = np.sqrt((misses**2).mean())
    return {
        "n": len(rows),
        "bias": misses["median"].mean(),
        "rmse": rmse["median"],
        "crps": rows.crps.mean(),
        "coverage": (rows.verdict == "as expected").mean(),
        "rmse_of_last_survey": rmse["last_survey"],
    }


def _moves(before: xr.Dataset, now: xr.Dataset) -> pd.DataFrame:
    names = {"projection_year": "year"} | {new: old for old, new in _PROJECTED.items()}
    first, second = (
        one[["scenario", *names]]
        .to_dataframe()
        .rename(columns=names)
        .astype({"scenario": str, "year": int})
        for one in (before, now)
    )
    return first.merge(second, on=["scenario", "year"], suffixes=("_before", ""))
