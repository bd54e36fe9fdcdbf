"""A Dataset of draws that a notebook shows as a summary."""

from itertools import product

import pandas as pd
import xarray as xr

from coralfit.core import cards
from coralfit.core.intervals import DEFAULT_INTERVAL, band, band_words
from coralfit.core.notes import count

_MOST_CELLS = 12


class Simulation(xr.Dataset):
    __slots__ = ()

    @classmethod
    def of(cls, draws: xr.Dataset, interval: float, simulated: bool) -> "Simulation":
        about = {"interval": interval, "simulated": int(simulated)}
        return cls(draws.data_vars, draws.coords, draws.attrs | about)

    def _repr_html_(self) -> str:
        whole, interval = super()._repr_html_(), self.attrs.get("interval", DEFAULT_INTERVAL)
        by_year = self.sizes.get("year", 0) > 0
        last = self.isel(year=-1) if by_year else self
        rows = [
            _summary(values, interval)
            for values in last.data_vars.values()
            if "draw" in values.dims and values.dtype.kind in "fiub"
            if 0 < values.size <= _MOST_CELLS * values.sizes["draw"]
        ]
        if not rows:
            return whole
        title = f"Simulation of {count(self.sizes['draw'], 'draw')}"
        title += ", from simulated data" * self.attrs.get("simulated", 0)
        when = ""
        if by_year:
            years = self["year"].values
            when = f"It runs from {years[0]} to {years[-1]}; these are its last year's. "
        return cards.card(
            title,
            cards.paragraph(when + band_words(interval)),
            cards.table(pd.concat(rows).dropna(axis=1, how="all")),
            cards.folded("Every draw", whole),
        )


def _summary(values: xr.DataArray, interval: float) -> pd.DataFrame:
    values = values.transpose("draw", ...)
    dimensions = values.dims[1:]
    cells = pd.DataFrame(product(*(values[d].values for d in dimensions)), columns=dimensions)
    ends = band(values.values.reshape(len(values), -1), interval)
    about = {"variable": values.name, **cells, "unit": values.attrs.get("units")}
    return pd.DataFrame(about | ends)
