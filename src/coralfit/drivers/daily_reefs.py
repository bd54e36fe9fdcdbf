"""The daily heat of one reef or of many. They share the season that their mean record shows."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import Note, listed
from coralfit.drivers.daily_heat import DailyHeat
from coralfit.io.options import HeatOptions, Site

_NEAR_THE_EQUATOR = 5.0


class DailyReefs:
    def __init__(self, kind: str, table: pd.DataFrame, options: HeatOptions, site: Site) -> None:
        placed = [(p.latitude, p.longitude) for p in site.places if p.latitude is not None]
        north, east = np.array(placed or [(np.nan, np.nan)], float).T
        if (
            placed
            and site.latitude is None
            and ("reef" in table or not table.attrs.get("latitude"))
        ):
            site = replace(site, latitude=float(np.median(north)), longitude=float(np.median(east)))
        if "reef" not in table:
            self.mean = DailyHeat(kind, table, options, site)
            self.each = {"": self.mean}
            return
        if north.min() < -_NEAR_THE_EQUATOR and north.max() > _NEAR_THE_EQUATOR:
            raise InputError(
                f"{kind}: its reefs lie in both hemispheres, and daily records share one heat "
                "season. Make a study of each hemisphere, or give each reef's yearly DHW."
            )
        mean = table.drop(columns="reef").groupby("date", as_index=False).mean()
        mean.attrs = table.attrs
        self.mean = DailyHeat(kind, mean, options, site)
        self.each = {
            str(reef): DailyHeat(kind, days.drop(columns="reef"), options, site, self.mean)
            for reef, days in table.groupby("reef")
        }

    def of(self, reef: str) -> DailyHeat:
        """A record of one place serves every reef."""
        return self.each.get(reef, self.mean)

    def table(self, make: Callable[[DailyHeat], pd.DataFrame]) -> pd.DataFrame:
        """Return what `make` gives of each record, after `reef` if there are several."""
        if len(self.each) == 1:
            return make(self.mean)
        tables = {}
        for reef, heat in self.each.items():
            try:
                tables[reef] = make(heat)
            except InputError as error:
                raise InputError(f"At '{reef}', {error}") from error
        return pd.concat(tables, names=["reef"]).reset_index("reef").reset_index(drop=True)

    @property
    def notes(self) -> list[Note]:
        """Each note once, with its reefs unless it holds for them all."""
        reefs_of = defaultdict(list)
        for reef, heat in self.each.items():
            for note in dict.fromkeys(heat.notes):
                reefs_of[note].append(reef)
        return [
            note
            if len(reefs) == len(self.each)
            else replace(note, text=f"at {listed(reefs, 4)}, {note.text}")
            for note, reefs in reefs_of.items()
        ]
