"""The first screen, and the map and table of many reefs."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from coralfit.analyses.experiments.drawing import draw_map
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart, Screen
from coralfit.analyses.status.screen import cover_screen
from coralfit.analyses.status.tables import TREND_YEARS
from coralfit.analyses.status.timeline import Timeline
from coralfit.core.notes import count
from coralfit.drivers.heat import ALL_REEFS
from coralfit.plots.figures import WIDTH, as_address, titled
from coralfit.plots.numbers import percent, points, shown, with_interval
from coralfit.plots.style import PER_CENT, TWIN
from coralfit.population.outcomes import best_count

_COLOURS = {"now": "viridis", "trend": "RdYlBu", "risk": "plasma", "among_best": "viridis"}
_NUMBERED_ON_A_MAP, _MOST_OUTLINED = 5, 300


class StatusReport(ReportPart):
    is_answer = True

    @property
    def ran(self) -> bool:
        return "timeline" in self.tables

    @property
    def _many(self) -> bool:
        return "status" in self.tables and self.record["timeline"]["reefs"] > 1

    def first_screen(self) -> Screen | None:
        variables = set(self.tables["timeline"].variable)
        return cover_screen(self.result) if variables & {"hindcast", "projection"} else None

    def _rows(self) -> dict[str, pd.DataFrame]:
        """Return each variable by reef. Those of the projection are of its hottest scenario."""
        table, hottest = self.tables["status"], list(Timeline(self.result).scenarios)[-1:]
        table = table[table.scenario.isna() | table.scenario.isin(hottest)]
        return {str(name): rows.set_index("reef") for name, rows in table.groupby("variable")}

    def _headings(self, rows: dict[str, pd.DataFrame]) -> dict[str, str]:
        years = {name: own.year.max() for name, own in rows.items()}
        words = {
            "last_survey": "Last survey",
            "trend": f"Trend, in points per {TREND_YEARS} years",
            "now": "Estimate for {}",
            "outlook": "Outlook for {}",
            "projection": "Cover in {}",
            "risk": "Risk of under 1% in {}",
            "among_best": (
                f"Chance of being in the best {best_count(self.record['timeline']['reefs']):,} in "
                f"{{}}"
            ),
            "next_survey": "A new survey narrows the region's outlook by",
        }
        return {name: text.format(years[name]) for name, text in words.items() if name in rows}

    def _under(self, rows: dict[str, pd.DataFrame]) -> str:
        scenarios = Timeline(self.result).scenarios
        return f" under {list(scenarios.values())[-1]}" if "projection" in rows else ""

    def findings(self) -> list[str]:
        rows, said = self._rows() if self._many else {}, []
        if "among_best" in rows:
            chances, places = rows["among_best"], best_count(self.record["timeline"]["reefs"])
            best = chances["median"].idxmax()
            said.append(
                f"{best} is the reef most likely to hold up: its chance of being "
                f"{f'among the best {places:,}' if places > 1 else 'the best'} in "
                f"{chances.year[best]}{self._under(rows)} is {percent(chances['median'][best])}."
            )
        if "next_survey" in rows:
            shares = rows["next_survey"]
            best = shares["median"].idxmax()
            rivals = int((shares.upper >= shares["median"][best]).sum()) - 1
            close = f" The draws cannot tell it from {count(rivals, 'other reef')}." * (rivals > 0)
            said.append(
                f"To narrow the region's outlook most, survey {best} next. That would remove "
                f"{with_interval(shares.loc[best], percent)} of its variance.{close}"
            )
        return said

    def _map(self, rows: dict[str, pd.DataFrame], headings: dict[str, str]) -> str:
        located = {
            n: rows[n].dropna(subset=["latitude", "longitude"]) for n in _COLOURS if n in rows
        }
        if not (located := {name: own for name, own in located.items() if len(own) > 1}):
            return ""
        lines = (len(located) + 1) // 2
        figure = Figure((WIDTH, 3.9 * lines), layout="constrained")
        for at, (name, own) in enumerate(located.items(), 1):
            ax, dots = (
                figure.add_subplot(lines, 2, at),
                own.assign(value=own["median"]).sort_values("value"),
            )
            drawn = draw_map(dots, ax, titled(self.result, headings[name]), None, _COLOURS[name])
            reach = max(dots.value.abs().quantile(0.95 if name == "trend" else 1), 0.01)
            drawn.set_clim(-reach * (name == "trend"), reach)
            ax.collections[0].set(edgecolor=TWIN, linewidth=0.4 * (len(dots) < _MOST_OUTLINED))
            style: Any = (lambda share, _: points(share)) if name == "trend" else PER_CENT
            figure.colorbar(drawn, ax=ax).ax.yaxis.set_major_formatter(style)
            if name == "among_best":
                places: Any = ax.collections[0].get_offsets()
                for rank, point in enumerate(places[::-1][:_NUMBERED_ON_A_MAP], 1):
                    side = (5, 7) if rank % 2 else (-12, -15)
                    ax.annotate(str(rank), point, side, textcoords="offset points", weight="bold")
        return as_address(figure)

    def sections(self) -> list[PageSection]:
        if not self._many:
            return []
        headings = self._headings(rows := self._rows())
        cells: dict[str, dict[str, Any]] = {}
        for name in headings:
            for reef, row in rows[name].to_dict("index").items():
                text = shown(row, points if name == "trend" else percent)
                text = (
                    text._replace(interval=f"in {row['year']}") if name == "last_survey" else text
                )
                cells.setdefault(str(reef), {})[name] = row["median"], text
        first = next(name for name in ("among_best", "now", *headings) if name in headings)
        mean = cells.pop(ALL_REEFS, {})
        contents = {
            "verdict": " ".join(self.findings()),
            "image": self._map(rows, headings),
            "headings": headings,
            "under": self._under(rows),
            "mean": mean,
            "reefs": sorted(cells.items(), key=lambda pair: -pair[1].get(first, [0])[0]),
            "sorted_by": first,
        }
        return [PageSection("reefs", "Each reef", "status/reefs.html", contents, "reefs")]

    def methods(self) -> list[MethodsPart]:
        rows = self._rows() if self._many else {}
        words = {
            "trend": "A reef's trend was the least-squares slope of its surveys in the "
            f"{TREND_YEARS} years to its last, whose errors were taken as independent.",
            "among_best": (
                "Its chance of being among the best was the share of joint draws in which it "
                "ranked in the top fifth by cover."
            ),
            "next_survey": (
                "The worth of a new survey was the share of the variance of the region's later "
                "mean that a regression on that survey explained, in forecasts by the calibrated "
                "and Gompertz models."
            ),
        }
        text = " ".join(text for name, text in words.items() if name in rows)
        return [MethodsPart("Comparing reefs", [text])] * bool(text)
