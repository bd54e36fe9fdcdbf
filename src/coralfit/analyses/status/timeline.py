"""Reading and drawing timeline.csv."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from coralfit.analyses.status.tables import MID_CENTURY, nearest
from coralfit.core.result import Result
from coralfit.drivers.heat import ALL_REEFS
from coralfit.plots.figures import titled
from coralfit.plots.series import by_year
from coralfit.plots.style import DATA, HEAT, MODEL, TWIN, legend_text
from coralfit.population.outcomes import LATE_YEARS, YEARS_AHEAD

BLEACHING_DHW = 4.0
"""That from which Coral Reef Watch expects bleaching."""
LEAST_SHARE = 0.1
"""A change in cover by less than this share of itself is not worth a mention."""
_OUTLOOK, _YEARS_BEFORE = "#7B3294", 10


@dataclass(frozen=True)
class Timeline:
    result: Result

    def rows(self, variable: str, scenario: str | None = None) -> pd.DataFrame:
        """Return one series, by year. With no `scenario`, it is that of the record."""
        table = self.result.tables["timeline"]
        own = table.scenario.isna() if scenario is None else table.scenario == scenario
        return table[own & (table.variable == variable)].set_index("year", drop=False)

    def status(self, variable: str) -> Any:
        """Return the row of status.csv for the one reef or for the mean of all, or else None."""
        if (table := self.result.tables.get("status")) is None:
            return None
        rows = table[(table.variable == variable) & ((table.reef == ALL_REEFS) | (self.reefs == 1))]
        return rows.iloc[0] if len(rows) else None

    @property
    def reefs(self) -> int:
        return int(self.result.record["timeline"]["reefs"])

    @cached_property
    def scenarios(self) -> dict[str, str]:
        """The coolest and the hottest, with what to call them. Without heat, cover ranks them."""
        table = self.result.tables["timeline"].dropna(subset="scenario")
        heat = table[(table.variable == "dhw") & (table.year > table.year.max() - LATE_YEARS)]
        rows = heat if len(heat) else table[table.variable == "projection"]
        means = rows.groupby("scenario", sort=False)["median"].mean()
        order = means.sort_values(ascending=bool(len(heat)), kind="stable").index
        if len(order) < 2:
            return {name: name for name in order}
        ends = {order[0]: "low warming", order[-1]: "high warming"}
        return {n: n if words in n.lower() else f"{words} ({n})" for n, words in ends.items()}

    @cached_property
    def years(self) -> list[int]:
        """The projected ones that are quoted: five years on, mid-century and the last."""
        if not self.scenarios:
            return []
        years, past = (
            self.rows("projection", next(iter(self.scenarios))).year.to_numpy(),
            self.rows("dhw"),
        )
        now = past.year.max() if len(past) else years[0] - 1
        middle = [MID_CENTURY] * bool(years[0] < MID_CENTURY < years[-1])
        return sorted({nearest(years, year) for year in (now + YEARS_AHEAD, *middle, years[-1])})

    @cached_property
    def unseen_heat(self) -> int | None:
        """The hottest season since the last survey, if it was hot enough to bleach."""
        last, heat = self.status("last_survey"), self.rows("dhw")["median"]
        since = heat[heat.index > last.year] if last is not None else heat[:0]
        return int(since.idxmax()) if (since >= BLEACHING_DHW).any() else None

    @property
    def unseen_fall(self) -> tuple[float, float] | None:
        """A calibrated model's cover at the last survey and now, if such heat has lowered it."""
        if not (self.unseen_heat and self.result.record["calibration"]):
            return None
        past = self.rows("hindcast")["median"]
        then, now = past[self.status("last_survey").year], past.iloc[-1]
        return (then, now) if now < (1 - LEAST_SHARE) * then else None

    def draw(self, ax: Axes) -> None:
        surveys, past, outlook = map(self.rows, ("survey", "hindcast", "outlook"))
        if len(surveys):
            past = past[past.year >= surveys.year.min()]
            label = "Surveys" if self.reefs == 1 else "Mean of each year's surveys"
            ax.scatter(surveys.year, surveys["median"], 16, DATA, zorder=4, label=label)
        elif self.scenarios:
            past = past.tail(_YEARS_BEFORE)
        _band(ax, past, TWIN, "The model's estimate", 0.15)
        for (scenario, words), colour in zip(self.scenarios.items(), (MODEL, HEAT), strict=False):
            rows = self.rows("projection", scenario)
            # Joined to the model's last estimate, so that a fall before the projection is seen.
            start = past[past.year == rows.year.min() - 1]
            rows = pd.concat([start, rows]) if len(start) else rows
            _band(ax, rows, colour, legend_text(words[0].upper() + words[1:]), 0.14)
        _band(ax, outlook, _OUTLOOK, "Outlook", 0.22, width=2.6)
        if self.unseen_fall and (year := self.unseen_heat):
            arrow = {"arrowstyle": "->", "color": DATA, "shrinkB": 3}
            where: Any = (year, 0.93), ("data", "axes fraction")
            point = (year, past["median"][year])
            ax.annotate(
                f"Heat of {year}",
                point,
                where[0],
                textcoords=where[1],
                arrowprops=arrow,
                ha="center",
                size="small",
            )
        whose = "" if self.reefs == 1 else f", mean of {self.reefs:,} reefs"
        by_year(ax, titled(self.result, f"Coral cover{whose}"), "reef_cover").set_ylim(bottom=0)
        ax.set_xlabel("")


def _band(
    ax: Axes, rows: pd.DataFrame, colour: str, label: str, shade: float, width: float = 1.6
) -> None:
    if len(rows):
        ax.fill_between(rows.year, rows.lower, rows.upper, color=colour, alpha=shade, lw=0)
        ax.plot(rows.year, rows["median"], color=colour, lw=width, label=label)
