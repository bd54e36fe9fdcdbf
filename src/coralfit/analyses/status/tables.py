"""timeline.csv and status.csv, which gather what the other analyses found of cover."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from coralfit.analyses.projection.tables import NO_EVOLUTION
from coralfit.analyses.tables import BAND, bands
from coralfit.core.intervals import band_levels
from coralfit.drivers.heat import ALL_REEFS, ObservedHeat
from coralfit.population.outcomes import QUASI_EXTINCT_COVER, YEARS_AHEAD, among_best, true_cover

MID_CENTURY, TREND_YEARS = 2050, 10
_FEWEST_FOR_A_TREND = 3


def nearest(years: np.ndarray, wanted: int) -> int:
    return int(years[np.abs(years - wanted).argmin()])


def trend(surveys: pd.DataFrame, interval: float) -> dict[str, float]:
    """Return the change in ten years along a straight line through one reef's latest surveys."""
    late = surveys[surveys.year >= surveys.year.max() - TREND_YEARS]
    if len(late) < _FEWEST_FOR_A_TREND:
        return dict.fromkeys(BAND, np.nan)
    x, y = late.year - late.year.mean(), late.cover_fraction - late.cover_fraction.mean()
    slope, freedom = x @ y / (x @ x), len(late) - 2
    error = np.sqrt(((y - slope * x) ** 2).sum() / freedom / (x @ x))
    ends = slope + error * scipy.stats.t.ppf(band_levels(interval), freedom)
    return dict(zip(BAND, TREND_YEARS * ends, strict=True))


@dataclass(frozen=True)
class Evidence:
    """Of one taxon, or of the total. Each simulation is by reef, if the study has it."""

    record: ObservedHeat
    areas: pd.Series
    interval: float
    surveys: pd.DataFrame | None
    hindcast: xr.Dataset | None
    outlook: xr.Dataset | None
    projection: xr.Dataset | None
    grid: pd.DataFrame | None
    """The timeline's rows of a future that only a grid has run."""

    @property
    def _many(self) -> bool:
        return len(self.areas) > 1

    def _mean(self, values: xr.DataArray) -> xr.DataArray:
        weights = xr.DataArray(self.areas[values.reef.values].to_numpy(), dims="reef")
        return values.weighted(weights).mean("reef")

    def _mean_of(self, rows: pd.DataFrame, column: str) -> float:
        rows = rows.dropna(subset=column)
        return (
            float(np.average(rows[column], weights=self.areas[rows.reef])) if len(rows) else np.nan
        )

    def _past(self) -> pd.DataFrame:
        """Return the model's true cover through the record, as the mean of its reefs."""
        assert self.hindcast is not None
        rows = bands(self._mean(self.hindcast[true_cover(self.hindcast)]), self.interval)
        # A calibrated hindcast draws each reef apart, so their mean's band would be too narrow.
        apart = self.outlook is not None and self.hindcast.sizes["reef"] > 1
        return rows.assign(lower=np.nan, upper=np.nan) if apart else rows

    def timeline(self) -> pd.DataFrame:
        """Return the series of the one reef, or of the mean of all."""
        heat = np.average(self.record.dhw, 0, self.areas[self.record.reefs])
        parts = [pd.DataFrame({"variable": "dhw", "year": self.record.years, "median": heat})]
        if self.surveys is not None:
            seen = {
                y: self._mean_of(rows, "cover_fraction") for y, rows in self.surveys.groupby("year")
            }
            parts.append(
                pd.DataFrame({"variable": "survey", "year": seen.keys(), "median": seen.values()})
            )
        if self.hindcast is not None:
            parts.append(self._past().assign(variable="hindcast"))
        if self.outlook is not None:
            ahead = self.outlook[BAND].isel(reef=-1, drop=True).to_dataframe().dropna()
            parts.append(ahead.reset_index().assign(variable="outlook"))
        if (run := self.projection) is not None:
            names = {true_cover(run) + twin: "projection" + twin for twin in ("", NO_EVOLUTION)}
            for name, variable in (names | {"dhw": "dhw"}).items():
                parts.append(bands(self._mean(run[name]), self.interval).assign(variable=variable))
        table = pd.concat([one for one in (*parts, self.grid) if one is not None and len(one)])
        return table.reindex(columns=["variable", "scenario", "year", *BAND])

    def status(self) -> pd.DataFrame:
        """Return each reef's rows, after those of their mean."""
        parts = [*self._of_surveys(), *self._now(), *self._ahead()]
        table = pd.concat([one for one in parts if len(one)] or [pd.DataFrame()])
        table = table.reindex(columns=["reef", "variable", "scenario", "year", *BAND])
        order = {reef: at for at, reef in enumerate([ALL_REEFS, *self.areas.index])}
        return table.sort_values("reef", key=lambda reefs: reefs.map(order), kind="stable")

    def _with_their_mean(self, rows: pd.DataFrame) -> pd.DataFrame:
        mean = {
            "reef": [ALL_REEFS],
            "year": rows.year.max(),
            "median": self._mean_of(rows, "median"),
        }
        return pd.concat([pd.DataFrame(mean), rows]) if self._many else rows

    def _of_surveys(self) -> Iterator[pd.DataFrame]:
        if self.surveys is None:
            return
        by_reef = self.surveys.sort_values("year").groupby("reef")
        last = by_reef.tail(1).rename(columns={"cover_fraction": "median"})[
            ["reef", "year", "median"]
        ]
        yield self._with_their_mean(last).assign(variable="last_survey")
        each = ({"reef": r, "year": s.year.max()} | trend(s, self.interval) for r, s in by_reef)
        yield (
            self._with_their_mean(pd.DataFrame(each))
            .dropna(subset="median")
            .assign(variable="trend")
        )

    def _outlook_in(self, year: int, names: list[str]) -> pd.DataFrame:
        assert self.outlook is not None
        return self.outlook[names].reindex(year=[year]).to_dataframe().dropna().reset_index()

    def _now(self) -> Iterator[pd.DataFrame]:
        """The outlook is the better tested, so it stands wherever it has begun."""
        if self.hindcast is None:
            return
        now, cover = int(self.record.years[-1]), self.hindcast[true_cover(self.hindcast)]
        each = [bands(cover.sel(year=[now]), self.interval)]
        each += [self._past().tail(1).assign(reef=ALL_REEFS)] * self._many
        each += [] if self.outlook is None else [self._outlook_in(now, BAND)]
        rows = pd.concat([one for one in each if len(one)]).drop_duplicates("reef", keep="last")
        yield rows.assign(variable="now")

    def _ahead(self) -> Iterator[pd.DataFrame]:
        """Chances are of mid-century where each reef's draws reach it, and else of the outlook."""
        if self.outlook is not None:
            soon = nearest(self.outlook.year.values, self.record.years[-1] + YEARS_AHEAD)
            yield self._outlook_in(soon, BAND).assign(variable="outlook")
            for name in ("risk", "among_best") if self._many and self.projection is None else ():
                rows = self._outlook_in(soon, [name]).rename(columns={name: "median"})
                rows = rows[rows.reef != ALL_REEFS]
                yield (self._with_their_mean(rows) if name == "risk" else rows).assign(
                    variable=name
                )
        if self.projection is not None:
            cover = self.projection[true_cover(self.projection)].transpose("draw", "reef", ...)
            cover = cover.sel(year=[nearest(cover.year.values, MID_CENTURY)])
            means = [self._mean(cover).expand_dims(reef=[ALL_REEFS])] * self._many
            yield from (
                bands(one, self.interval).assign(variable="projection") for one in (*means, cover)
            )
            risk = (cover < QUASI_EXTINCT_COVER).mean("draw")
            chances = [("risk", risk)]
            if self._many:
                chances += [("risk", self._mean(risk).expand_dims(reef=[ALL_REEFS]))]
                chances += [("among_best", risk.copy(data=among_best(cover.values)))]
            for name, values in chances:
                yield values.to_series().reset_index(name="median").assign(variable=name)
