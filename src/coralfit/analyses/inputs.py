"""A study's tables as they were read. No stage changes them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from coralfit.core.ledger import Ledger
from coralfit.core.notes import Note
from coralfit.core.seasons import Season
from coralfit.drivers.daily_reefs import DailyReefs
from coralfit.io.options import Site

FRAME = "DataFrame "
"""Begins the name of an input that came from Python, and so has no file."""


@dataclass
class Inputs:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    credits: dict[str, str] = field(default_factory=dict)
    ledgers: list[Ledger] = field(default_factory=list)
    daily: DailyReefs | None = None
    season: Season | None = None
    """The heat season that the daily record shows."""
    places: tuple[Site, ...] = ()
    """Each reef, where the study has several."""
    surveyed: tuple[Site, ...] = ()
    """Those of them that [cover] names."""
    found_recruits: list[Note] | None = None
    """Where the recruits were taken from the colony survey: what to say if they are used."""
    unread: set[str] = field(default_factory=set)
    """The kinds of table that had a mistake."""
    taxon_cover: pd.DataFrame | None = None
    """Where surveys tell a community's taxa apart: reef, year, taxon and cover_fraction."""
    of_taxa: dict[str, "Inputs"] = field(default_factory=dict)
    """Each taxon's own tables, with the study's."""
    keys_are_sound: bool = True
    """False where wrong keys were left out, so that the rest could be checked."""

    @property
    def areas(self) -> np.ndarray | None:
        """Those of `places`, if all are known. They weigh the mean over reefs."""
        areas = [place.area_km2 for place in self.places]
        return np.array(areas) if areas and None not in areas else None
