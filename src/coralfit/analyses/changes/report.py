"""What the report says and shows of the earlier outlooks."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart
from coralfit.analyses.status.timeline import Timeline
from coralfit.analyses.tables import BAND
from coralfit.core.notes import count, joined
from coralfit.plots.figures import WIDTH, as_address, titled
from coralfit.plots.numbers import percent, points
from coralfit.plots.style import DATA, HEAT, MODEL, PER_CENT, add_legend, finish

_MOST_NAMED = 3


class ChangesReport(ReportPart):
    is_answer = True

    @property
    def ran(self) -> bool:
        return "outlook_scores" in self.tables

    @property
    def _latest(self) -> Any:
        return self.tables["outlook_scores"].iloc[-1]

    def _of_latest(self, name: str) -> pd.DataFrame:
        return self.tables[name][self.tables[name].made == self._latest.made]

    def _surprises(self) -> pd.DataFrame:
        """Return the surveys outside their ranges, the furthest in widths of the range first."""
        rows = self._of_latest("outlook_checks").query("verdict != 'as expected'")
        beyond = (rows.observed - rows.observed.clip(rows.lower, rows.upper)).abs()
        return rows.loc[(beyond / (rows.upper - rows.lower)).sort_values(ascending=False).index]

    def _moves(self) -> list[dict[str, Any]]:
        if "projection_changes" not in self.tables:
            return []
        line, table = Timeline(self.result), self._of_latest("projection_changes")
        rows = table[table.scenario.isin(list(line.scenarios)) & table.year.isin(line.years)]
        return [
            row
            | {
                "words": line.scenarios[row["scenario"]],
                "before": {end: row[f"{end}_before"] for end in BAND},
            }
            for row in rows.to_dict("records")
        ]

    def findings(self) -> list[str]:
        score, surprises = self._latest, self._surprises()
        text = (
            f"The outlook of {score.made[:10]}, made from the surveys to {score.surveys_to}, has "
            f"met {count(score.n, 'newer survey')}. It typically missed by "
            f"{points(score.rmse).lstrip('+')} points of cover, against "
            f"{points(score.rmse_of_last_survey).lstrip('+')} for assuming no change, and its "
            f"ranges held {percent(score.coverage)} of them."
        )
        if len(surprises):
            named = surprises.drop_duplicates("reef")[:_MOST_NAMED].itertuples()
            each = [f"{row.reef} ({row.verdict} in {row.year})" for row in named]
            text += (
                f" The greatest {'surprises were' if each[1:] else 'surprise was'} {joined(each)}."
            )
        if moves := self._moves():
            row = max(moves, key=lambda row: abs(row["median"] - row["median_before"]))
            text += (
                f" The projection moved most for {row['year']} under {row['words']}: from "
                f"{percent(row['median_before'])} to {percent(row['median'])}."
            )
        return [text]

    def _figure(self) -> Figure:
        figure, rows = (
            Figure((0.6 * WIDTH, 4.2), layout="constrained"),
            self._of_latest("outlook_checks"),
        )
        ax, held = figure.subplots(), rows.verdict == "as expected"
        for own, colour, marker, label in (
            (rows[held], MODEL, "o", "As expected"),
            (rows[~held], HEAT, "s", "A surprise"),
        ):
            ax.hlines(own.observed, own.lower, own.upper, colour, lw=0.8, alpha=0.5)
            ax.scatter(own["median"], own.observed, 16, colour, marker=marker, label=label)
        ax.axline((0, 0), slope=1, color=DATA, lw=0.8)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(PER_CENT)
        add_legend(ax)
        title = titled(
            self.result, f"The outlook of {self._latest.made[:10]} against the new surveys"
        )
        finish(ax, title, "Cover forecast, with its range", "Cover surveyed")
        return figure

    def sections(self) -> list[PageSection]:
        contents = {"verdict": self.findings()[0], "image": as_address(self._figure())}
        more = {"surprises": self._surprises().to_dict("records"), "moves": self._moves()}
        return [PageSection("changes", "What changed", "changes/changes.html", contents | more)]

    def methods(self) -> list[MethodsPart]:
        text = (
            "Each earlier outlook of this study was scored, as it had been stored, against the "
            "surveys that came after it. A survey outside its interval counted as a surprise."
        )
        return [MethodsPart("Earlier outlooks", [text])]
