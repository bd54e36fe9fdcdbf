"""Daily heat records turned into daily DHW and into seasons, with every gap told."""

import numpy as np
import pandas as pd

from coralfit.forcing import dhw
from coralfit.read.options import HeatOptions
from coralfit.support.errors import InputError
from coralfit.support.notes import Note, count, spans

_SPLIT_SUMMER_DHW = 2.0
_GAPS_SHOWN = 8


class DailyHeat:
    """A tidy daily table, with the keys of its section."""

    def __init__(self, kind: str, table: pd.DataFrame, options: HeatOptions) -> None:
        self.kind, self.options, self.facts = kind, options, table.attrs
        self.days = table.set_index("date").asfreq("D")
        self.notes: list[Note] = []
        self.weeks = options.weeks or dhw.NOAA_WEEKS
        self.hotspot = self._hotspots()
        # The file's own DHW is used unless a key asks for another, or its HotSpots are fuller.
        asked = any(key is not None for key in (options.mmm, options.mmm_years, options.weeks))
        own, spots = self.days.dhw.count(), self.hotspot.count()
        self.own_dhw = bool(own) and not (spots and (asked or own < spots))
        if options.weeks and not spots:
            raise self._no_threshold()

    def daily(self) -> pd.DataFrame:
        """Return the days that have a reading. DHW is blank where its window has a gap."""
        self._tell_gaps(dhw.gaps(self.days.sst_c), "no temperature is known for")
        table = self.days.assign(hotspot_c=self.hotspot)
        if not self.own_dhw:
            table["dhw"] = dhw.accumulate(self.hotspot, self.weeks)
            if self.hotspot.count():
                self._note(f"DHW sums {self.weeks} weeks, and is blank unless all are known")
            else:
                self._note("HotSpots and DHW are blank. To compute them, set the key `mmm`.")
        return table.dropna(how="all").reset_index()

    def seasons(self, latitude: float | None) -> pd.DataFrame:
        """Return year, dhw and other_survival. A season with a long gap has no DHW."""
        source = self.days.dhw if self.own_dhw else self.hotspot
        if not source.count():
            raise self._no_threshold()
        season = self._season(self.facts["latitude"] if latitude is None else latitude)
        source = source[source.first_valid_index() : source.last_valid_index()]
        filled, gaps = dhw.fill_short_gaps(source, self.options.longest_gap), dhw.gaps(source)
        long = gaps.days > self.options.longest_gap
        self._tell_gaps(gaps[~long], "drew a straight line across")
        self._tell_gaps(gaps[long], "nothing is known for")
        daily = filled if self.own_dhw else dhw.accumulate(filled, self.weeks, whole=False)
        maxima = dhw.season_maxima(daily, filled.notna(), season)
        how = "the file's own DHW" if self.own_dhw else f"DHW over {self.weeks} weeks"
        self._note(
            f"a year's value is the greatest of {how} from month {season.first_month} to month "
            f"{season.last_month}, named by the year of its middle"
        )
        kept = self._whole_seasons(maxima)
        self._check_boundary(daily, season, kept.dropna().index)
        return pd.DataFrame({"year": kept.index, "dhw": kept.to_numpy(), "other_survival": 1.0})

    def _note(self, text: str, warning: bool = False) -> None:
        self.notes.append(Note(self.kind, text, warning))

    def _no_threshold(self) -> InputError:
        return InputError(
            f"{self.kind}: DHW needs daily SST and the site's maximum monthly mean. Give that in "
            "°C with the key `mmm`, or name years of this record to compute it from, as mmm_years "
            "= [1985, 2012]."
        )

    def _hotspots(self) -> pd.Series:
        sst, options = self.days.sst_c, self.options
        if options.mmm is not None and options.mmm_years:
            raise InputError(f"{self.kind}: has both `mmm` and `mmm_years`. Keep one.")
        mmm = options.mmm
        if options.mmm_years:
            first, last = options.mmm_years
            baseline = sst[(sst.index.year >= first) & (sst.index.year <= last)]
            mmm = dhw.maximum_monthly_mean(baseline) if len(baseline) else np.nan
            if np.isnan(mmm):
                raise InputError(
                    f"{self.kind}.mmm_years: the record lacks some calendar month in {first}-{last}"
                    ". Choose other years, or set the key `mmm`."
                )
            text = "recent years are warmer than NOAA's baseline, so they give too little DHW"
            self._note(f"its own record sets the threshold; {text}", warning=first > 1995)
        if mmm is None and self.days.hotspot_c.count():
            return self.days.hotspot_c
        mmm = self.facts["mmm"] if mmm is None else mmm
        if mmm is None:
            return self.days.hotspot_c
        if not sst.count():
            raise self._no_threshold()
        self._note(f"a HotSpot is SST less a maximum monthly mean of {mmm:.4g} °C")
        return dhw.hotspots(sst, mmm)

    def _season(self, latitude: float | None) -> dhw.Season:
        if self.options.season:
            return dhw.Season(*self.options.season)
        if latitude is None:
            raise InputError(
                f"{self.kind}: a heat season must not split a summer, so it depends on the "
                "hemisphere. Set the study's key `latitude`, or the months as season = [9, 8]."
            )
        return dhw.Season.at(latitude)

    def _whole_seasons(self, maxima: pd.Series) -> pd.Series:
        remedy = (
            "List another file that fills the gaps, raise the key `longest_gap` to draw a line "
            "across them, or give only the warm months, as season = [11, 4]."
        )
        if maxima.isna().all():
            raise InputError(f"{self.kind}: no heat season is recorded whole. {remedy}")
        kept = maxima.loc[maxima.first_valid_index() : maxima.last_valid_index()]
        if len(ends := maxima.index.difference(kept.index)):
            self._note(f"left out the seasons that are not recorded whole: {spans(ends)}")
        if len(unknown := kept.index[kept.isna()]):
            text = f"the heat of {spans(unknown)} is unknown, since a gap is not taken as cool days"
            self._note(f"{text}. {remedy}", warning=True)
        return kept

    def _check_boundary(self, daily: pd.Series, season: dhw.Season, years: pd.Index) -> None:
        split = [year for year in years if daily[season.days(year)[0]] > _SPLIT_SUMMER_DHW]
        if split:
            self._note(
                f"the seasons of {spans(split)} begin in the midst of heat, which may count twice. "
                "Check `latitude`, or start the key `season` in a cooler month.",
                warning=True,
            )

    def _tell_gaps(self, gaps: pd.DataFrame, what: str) -> None:
        if gaps.empty:
            return
        longest = gaps.nlargest(_GAPS_SHOWN, "days").sort_index()
        shown = ", ".join(
            f"{first:%Y-%m-%d}" + (f" to {last:%Y-%m-%d}" if days > 1 else "")
            for first, last, days in longest.itertuples(index=False)
        )
        more = f" and {len(gaps) - len(longest):,} shorter" if len(gaps) > len(longest) else ""
        total = count(int(gaps.days.sum()), "day")
        self._note(f"{what} {count(len(gaps), 'gap')} of {total} in all: {shown}{more}")
