"""Daily heat records turned into daily DHW and into seasons, with every gap told."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import Note, count, listed, spans
from coralfit.core.seasons import Season, month_name, on_the_gbr, year_around
from coralfit.drivers import dhw, seasons
from coralfit.drivers.warming import Summers
from coralfit.io.options import HeatOptions, Site

_SPLIT_SUMMER_DHW = 2.0
_GAPS_SHOWN, _A_FORTNIGHT = 8, 14
_LARGEST_DAILY_CHANGE, _NEAR_FREEZING = 5.0, 5.0


class DailyHeat:
    """A tidy daily table, with the keys of its section."""

    def __init__(
        self,
        kind: str,
        table: pd.DataFrame,
        options: HeatOptions,
        site: Site,
        region: "DailyHeat | None" = None,
    ) -> None:
        """The record of a `region` sets the season for each of its reefs."""
        self._region = region
        self.kind, self.options, self.site, self.facts = kind, options, site, table.attrs
        self.days, self.weeks = table.set_index("date").asfreq("D"), options.weeks or dhw.NOAA_WEEKS
        self.latitude = self.facts.get("latitude") if site.latitude is None else site.latitude
        self.notes: list[Note] = []
        self._mmm: float | None = None
        self._drop_spikes()
        self.hotspot = self._hotspots()
        # The file's own DHW is used unless a key asks for another, or its HotSpots are fuller.
        asked = any(key is not None for key in (options.mmm, options.mmm_years, options.weeks))
        dhw_days, hotspot_days = self.days.dhw.count(), self.hotspot.count()
        self.own_dhw = bool(dhw_days) and not (hotspot_days and (asked or dhw_days < hotspot_days))
        if options.weeks and not hotspot_days:
            raise self._no_threshold()
        unused = int((self.days.dhw.notna() & self.hotspot.isna()).sum())
        if unused and not self.own_dhw:
            self._warn(f"{count(unused, 'day')} with DHW but no temperature cannot be used")
        self._check_jumps()

    @property
    def maximum_monthly_mean(self) -> float | None:
        """In °C: as stated or computed, or else as the file's own HotSpots imply."""
        if self._mmm is not None:
            return float(self._mmm)
        # A file's own HotSpots may stop at 0, so only the others say where its threshold lies.
        implied = (self.days.sst_c - self.hotspot)[self.hotspot != 0].dropna()
        return float(implied.median()) if len(implied) else self.facts["mmm"]

    @cached_property
    def _source(self) -> pd.Series:
        """What DHW is taken from, between its first and last known day."""
        source = self.days.dhw if self.own_dhw else self.hotspot
        return source[source.first_valid_index() : source.last_valid_index()]

    @cached_property
    def _filled(self) -> pd.Series:
        return dhw.fill_short_gaps(self._source, self.options.longest_gap)

    @cached_property
    def _dhw(self) -> pd.Series:
        return self._filled if self.own_dhw else dhw.accumulate(self._filled, self.weeks, False)

    @cached_property
    def _stress(self) -> pd.Series:
        """What each day adds to DHW. Without HotSpots, that is known only while DHW rises."""
        if self.hotspot.count() < self._source.count() / 2:
            return self._dhw.diff().clip(lower=0)
        return self.hotspot * dhw.is_stress(self.hotspot) / 7

    def season(self) -> Season:
        """Return the stated season, or else twelve months that keep the record's hot ones whole."""
        return (self._region or self)._season

    @cached_property
    def _season(self) -> Season:
        latitude, longitude = self.latitude, self.site.longitude
        stated = self.options.season
        if not stated and self.site.stated_season:
            # The surveys' key gives the hot months. It should cut off none of the record's heat.
            stated = year_around(*self.site.stated_season)
        season = Season.at(latitude, longitude, stated)
        if season is None:
            raise InputError(
                f"{self.kind}: a heat season is named by its year, which depends on the "
                "hemisphere. Set the study's key `latitude`, or the first and last month as "
                "`season`."
            )
        if (shares := seasons.heat_by_month(self._dhw, self._stress, self.days.sst_c)) is None:
            return season
        peak = seasons.peak_month(shares)
        if on_the_gbr(latitude, longitude) and season.hot == (1, 3) and peak in (12, 1, 2, 3, 4):
            return season  # surveys there follow their summer from April on, by convention
        if not (usual := seasons.is_usual(shares, season)):
            season = season if stated else seasons.turned(shares, season)
            season = seasons.with_hot_months(shares, season)
        each = seasons.by_season(self._dhw, season, self.weeks)
        return replace(season, heat_ends=seasons.heat_ends(each, season if usual else None))

    def heatwaves(self) -> dict[int, tuple[pd.Timestamp, pd.Timestamp]]:
        """Return the first and last day of the heat that made each season's DHW, if it had any."""
        heatwaves, window = {}, pd.Timedelta(days=7 * self.weeks - 1)
        for year, values in seasons.by_season(self._dhw, self.season(), self.weeks).items():
            stress = self._stress[values.idxmax() - window : values.idxmax()]
            if len(hot := stress.index[stress > 0]):
                heatwaves[year] = (hot[0], hot[-1])
        return heatwaves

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

    def seasons(self) -> pd.DataFrame:
        """Return year, dhw and other_survival. A season with a long gap has no DHW."""
        source = self._source
        if not source.count():
            raise self._no_threshold()
        season, gaps = self.season(), dhw.gaps(source)
        is_long = gaps.days > self.options.longest_gap
        short = gaps[~is_long]
        self._tell_gaps(short, "drew a straight line across", any(short.days > _A_FORTNIGHT))
        self._tell_gaps(gaps[is_long], "nothing is known for")
        maxima = pd.Series(dtype=float)
        for year, values in seasons.by_season(self._dhw, season, self.weeks).items():
            days = season.days(year)
            if source.index[0] <= days[0] and days[-1] <= source.index[-1]:
                maxima.loc[year] = values.max() if self._filled[days].notna().all() else np.nan
        how = "the file's own DHW" if self.own_dhw else f"DHW over {self.weeks} weeks"
        self._note(
            f"a year's value is the greatest of {how} from {month_name(season.first_month)} to "
            f"{month_name(season.last_month)}; the record runs from {source.index[0]:%Y-%m-%d} to "
            f"{source.index[-1]:%Y-%m-%d}, and a season cut by either end is left out"
        )
        self._check_gaps(maxima, season)
        if len(season.months) < 12:
            self._check_ends(season, maxima.dropna().index)
        return pd.DataFrame({"year": maxima.index, "dhw": maxima.to_numpy(), "other_survival": 1.0})

    def summers(self, years: np.ndarray, for_dhw: bool = True) -> Summers:
        """Return those of these years' seasons that have SST on every day."""
        threshold = self.maximum_monthly_mean if for_dhw else 0.0
        if threshold is None:
            raise self._no_threshold()
        hotspot = dhw.hotspots(self.days.sst_c, threshold)
        if for_dhw and self.facts["mmm"] is not None:
            # A virtual station's HotSpots are of a different pixel each day, with its own MMM.
            hotspot = self.hotspot.where(
                self.hotspot > 0, hotspot.clip(upper=0).where(self.hotspot == 0, hotspot)
            )
        hotspot = dhw.fill_short_gaps(hotspot, self.options.longest_gap)
        season = self.season()
        each = {int(year): season.days(year) for year in years}
        whole = {year: days for year, days in each.items() if hotspot.reindex(days).notna().all()}
        turned = seasons.by_season(self._dhw, season, self.weeks) if self._dhw.count() else {}
        known = hotspot.dropna().index
        heat_days = whole | {y: turned[y].index.intersection(known) for y in whole if y in turned}
        return Summers(hotspot, whole, self.weeks, heat_days)

    def every_day(self, notes: list[Note]) -> tuple[pd.Series, dict[int, pd.DatetimeIndex]]:
        """Return SST with no gap, and the days of its whole years, which start with the season."""
        yearly, period = self.season().whole_year, self.options.period
        sst = dhw.fill_short_gaps(self.days.sst_c, self.options.longest_gap)
        if period:
            first, last = np.clip(period, sst.index[0].year - 1, sst.index[-1].year + 1)
            sst = sst[yearly.days(first)[0] : yearly.days(last)[-1]]
        sst = sst[sst.first_valid_index() : sst.last_valid_index()]
        if sst.count() and len(gaps := dhw.gaps(sst)):
            raise InputError(
                f"{self.kind}: lacks {gaps.days[0]} days from {gaps['first'][0]:%Y-%m-%d}, and the "
                "daily model needs every day. List another file that fills them, raise the key "
                "`longest_gap`, or choose other years with `period`."
            )
        years = range(self.days.index[0].year, self.days.index[-1].year + 2)
        whole = {y: yearly.days(y) for y in years if sst.reindex(yearly.days(y)).notna().all()}
        if not whole:
            raise InputError(
                f"{self.kind}: has no whole year from {month_name(yearly.first_month)}. Add a "
                "longer record, such as Coral Reef Watch's."
            )
        filled = int(self.days.sst_c[sst.index].isna().sum())
        text = f"its years start in {month_name(yearly.first_month)}"
        text += f", and it draws lines across {count(filled, 'missing day')}" * bool(filled)
        notes.append(Note("physiology", text))
        return sst, whole

    def _note(self, text: str, warning: bool = False) -> None:
        self.notes.append(Note(self.kind, text, warning))

    def _warn(self, text: str) -> None:
        self._note(text, warning=True)

    def _no_threshold(self) -> InputError:
        return InputError(
            f"{self.kind}: DHW needs daily SST and the site's maximum monthly mean. Give that in "
            "°C with the key `mmm`, or name years of this record to compute it from, as mmm_years "
            "= [1985, 2012]. Several reefs can each have their own, in a column `mmm`."
        )

    def _hotspots(self) -> pd.Series:
        sst, options, mmm = self.days.sst_c, self.options, self.options.mmm
        if mmm is not None and options.mmm_years:
            raise InputError(f"{self.kind}: has both `mmm` and `mmm_years`. Keep one.")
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
        if mmm is None and not self.days.hotspot_c.count():
            mmm = self.facts["mmm"]
        if mmm is None:
            return dhw.hotspots(self.days.hotspot_c, 0)
        if not sst.count():
            raise InputError(f"{self.kind}: has no SST, so the key `mmm` has no use. Remove it.")
        if sst.median() < _NEAR_FREEZING:
            raise InputError(
                f"{self.kind}: its temperatures are near freezing, which a maximum monthly mean of "
                f"{mmm:g} °C rules out. Is it an anomaly? Name the column of the sea's own "
                "temperature with the key columns.sst."
            )
        if mmm > sst.max() and sst.count() > 365:
            self._warn(f"no day is as warm as the maximum monthly mean of {mmm:g} °C")
        self._note(f"a HotSpot is SST less a maximum monthly mean of {mmm:.4g} °C")
        if self._region and options.mmm is not None:
            self._warn("every reef is assumed to have that one `mmm`. A column can give their own.")
        self._mmm = mmm
        return dhw.hotspots(sst, mmm)

    def _check_gaps(self, maxima: pd.Series, season: Season) -> None:
        warm = [(season.hot[0] - 3) % 12 + 1, season.hot[1] % 12 + 1]
        remedy = (
            "List another file that fills the gaps. If they lie in the cool months, raise the key "
            "`longest_gap` to draw a line across them, or give only the warm months, as season = "
            f"{warm}."
        )
        if maxima.isna().all():
            raise InputError(f"{self.kind}: no heat season is recorded whole. {remedy}")
        if len(unknown := maxima.index[maxima.isna()]):
            text = f"the heat of {spans(unknown)} is unknown, since a gap is not taken as cool days"
            self._warn(f"{text}. {remedy}")

    def _check_ends(self, season: Season, years: pd.Index) -> None:
        """Warn if a stated season of under twelve months leaves out heat."""

        def cuts_heat(days: pd.DatetimeIndex) -> bool:
            hot = dhw.is_stress(self.hotspot[days[[0, -1]]]).any()
            rising = self._dhw[days[-1]] > self._dhw[days[-2]]
            return bool(hot or rising or self._dhw[days[0]] > _SPLIT_SUMMER_DHW)

        if split := [year for year in years if cuts_heat(season.days(year))]:
            self._warn(
                f"the seasons of {spans(split)} begin or end in the midst of heat, which may be "
                "cut short. Widen the key `season`, or remove it."
            )
        shares = seasons.heat_by_month(self._dhw, self._stress, self.days.sst_c)
        if shares is not None and (peak := seasons.peak_month(shares)) not in season.months:
            self._warn(f"its `season` misses the usual height of its heat, in {month_name(peak)}")

    def _drop_spikes(self) -> None:
        """Take as gaps the few days that no sea could have beside those around them."""
        sst = self.days.sst_c
        excess = sst - sst.rolling(_A_FORTNIGHT + 1, center=True, min_periods=3).median()
        # Upwelling and cold fronts cool a reef faster than anything warms it.
        spikes = (excess > _LARGEST_DAILY_CHANGE) | (excess < -3 * _LARGEST_DAILY_CHANGE)
        if spikes.any():
            self.days.loc[spikes, "sst_c"] = np.nan
            self._warn(
                f"{listed(sst.index[spikes].strftime('%Y-%m-%d'), _GAPS_SHOWN)}: the temperature "
                f"is over {_LARGEST_DAILY_CHANGE:g} °C from that of the days around, as with a "
                "fill value or a logger out of the water, so it is taken as a gap"
            )

    def _check_jumps(self) -> None:
        jumps = self.days.index[(self.days.diff().abs() > _LARGEST_DAILY_CHANGE).any(axis=1)]
        if len(jumps):
            self._warn(
                f"the record changes by over {_LARGEST_DAILY_CHANGE:g} °C in a day on "
                f"{listed(jumps.strftime('%Y-%m-%d'), _GAPS_SHOWN)}. Look for a fill value, or a "
                "logger out of the water, and leave those rows out with the key `drop`."
            )

    def _tell_gaps(self, gaps: pd.DataFrame, what: str, warning: bool = False) -> None:
        if gaps.empty:
            return
        longest = gaps.nlargest(_GAPS_SHOWN, "days").sort_index()
        shown = ", ".join(
            f"{first:%Y-%m-%d}" + (f" to {last:%Y-%m-%d}" if days > 1 else "")
            for first, last, days in longest.itertuples(index=False)
        )
        more = f" and {len(gaps) - len(longest):,} shorter" if len(gaps) > len(longest) else ""
        total = count(int(gaps.days.sum()), "day")
        self._note(f"{what} {count(len(gaps), 'gap')} of {total} in all: {shown}{more}", warning)
