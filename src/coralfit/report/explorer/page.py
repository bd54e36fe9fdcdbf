"""One visitor's page: controls, charts and the numbers beside them."""

import io
from typing import Any

import panel as pn

from coralfit.analyses.experiments.plan import KEEPS_CROWDING
from coralfit.analyses.experiments.plots import WORDS
from coralfit.analyses.restoration.works import AS_WILD, LEAST_CAPPED
from coralfit.core.taxa import ALL
from coralfit.plots.numbers import percent, points, score, with_interval
from coralfit.report.explorer.charts import EXPLORED, LEGEND, SAVED, BySize, ByYear
from coralfit.report.explorer.controls import Controls
from coralfit.report.explorer.exploration import Exploration, Settings, Shown
from coralfit.report.explorer.explored_study import explored_study
from coralfit.report.rendering import render


class Page:
    def __init__(self, exploration: Exploration) -> None:
        self.exploration = exploration
        years, cover = exploration.years.tolist(), exploration.cover
        mark = " (simulated)" * exploration.result.record["simulated"]
        tolerance, sizes = "tolerance_dhw", "colonies_by_size"
        self.charts = {
            cover: ByYear("cover", f"Cover{mark}", years, WORDS[cover], True),
            tolerance: ByYear("tolerance", f"Tolerance{mark}", years, WORDS[tolerance], False),
            sizes: BySize("sizes", f"Size structure{mark}", exploration.size_classes, WORDS[sizes]),
        }
        self.outcomes = pn.pane.HTML(sizing_mode="stretch_width", css_classes=["outcomes"])
        self._shown: Shown | None = None
        self._side, self._under_sizes = (pn.Column(sizing_mode="stretch_width") for _ in range(2))
        self._start_from(Settings(exploration.scenarios[0], years[-1]))

    def _start_from(self, view: Settings) -> None:
        # New widgets, since a slider that was set from here ignores a drag to its last place.
        self.controls = Controls(self.exploration, view)
        self.controls.on_change(self.redraw)
        self._side.objects = self.controls.sections()
        self._under_sizes.objects = [self.controls.widgets["size_year"]]
        self.redraw()

    def redraw(self) -> None:
        settings = self.controls.settings
        saved = self.exploration.saved(
            settings.scenario, settings.size_year, settings.reef, settings.taxon
        )
        changed = settings.changes or settings.outplants
        explored = self.exploration.run(settings) if changed else saved
        reefs = self.exploration.reefs
        reef = [reefs[settings.reef]] if len(reefs) > 1 else []
        with pn.io.hold():
            if saved is not self._shown:
                self._show(SAVED, saved)
                self._shown = saved
            self._show(EXPLORED, explored)
            self.outcomes.object = render(
                "explorer_outcomes.html",
                scenario=", ".join(
                    [*reef, *[settings.taxon] * (settings.taxon != ALL), settings.scenario]
                ),
                rows=self._outcomes(saved, explored),
                cautions=self._cautions(settings, explored),
            )

    def _show(self, run: str, shown: Shown) -> None:
        for variable, chart in self.charts.items():
            chart.show(run, self.exploration.summary(shown[variable]))

    def _outcomes(self, saved: Shown, explored: Shown) -> list[tuple[str, ...]]:
        def told(values: Any, style: Any) -> str:
            return with_interval(self.exploration.summary(values).iloc[0], style)

        last, both = self.exploration.years[-1], (saved, explored)
        rows: list[tuple[str, ...]] = []
        for name, words in (("final_cover", f"Cover in {last}"), ("mean_cover", "Mean cover")):
            apart = f"{told(explored[name] - saved[name], points)} points"
            rows.append((words, *(told(run[name], percent) for run in both), apart))
        before, after = (run["tolerance_dhw"][:, -1] for run in both)
        tolerances = (told(values, score) for values in (before, after, after - before))
        rows.append((f"Tolerance in {last} (°C-weeks)", *tolerances))
        before, after = (run["quasi_extinct_at_end"].mean() for run in both)
        words = f"Draws with cover under 1% in {last}"
        return [*rows, (words, percent(before), percent(after), f"{points(after - before)} points")]

    def _cautions(self, settings: Settings, explored: Shown) -> list[str]:
        said, changes = [], settings.changes
        crowds = changes.get("density_dependence", "none") != "none"
        if crowds and "recruit_crowding" not in changes:
            said.append(f"This changes {KEEPS_CROWDING}. Move the slider for crowding too.")
        if changes and self.exploration.result.record["calibration"]:
            said.append(
                "Changes act from the first season on record, and the rest is not calibrated again."
            )
        if settings.outplants:
            said.append(f"Planted stock {AS_WILD}.")
            if (capped := explored["outplants_capped"].mean()) >= LEAST_CAPPED:
                said.append(f"On average, {percent(capped)} of it finds no free space.")
        return said

    def _reset(self, _: Any) -> None:
        with pn.io.hold():
            self._start_from(self.controls.settings)

    def _study_file(self) -> io.StringIO:
        return io.StringIO(explored_study(self.exploration, self.controls.settings))

    def layout(self) -> Any:
        exploration, wide = self.exploration, {"sizing_mode": "stretch_width"}
        reset = pn.widgets.Button(name="Back to the saved run", on_click=self._reset, **wide)
        download = pn.widgets.FileDownload(
            callback=self._study_file,
            filename="explored.toml",
            label="Download as a study file",
            **wide,
        )
        head = render(
            "explorer_head.html",
            record=exploration.result.record,
            warnings=[note for note in exploration.result.notes if note.warning],
            draws=exploration.count,
            reefs=len(exploration.reefs),
        )

        def column(basis: int, grow: int, *parts: Any) -> Any:
            styles = {"flex": f"{grow} 1 {basis}px", "min-width": "0"}
            return pn.Column(*parts, styles=styles, **wide)

        cover, tolerance, sizes = (chart.figure for chart in self.charts.values())
        below = pn.FlexBox(column(340, 1, tolerance), column(340, 1, sizes, self._under_sizes))
        sides = (
            column(290, 1, self._side, reset, download),
            column(500, 100, pn.pane.HTML(LEGEND), cover, below, self.outcomes),
        )
        return pn.Column(pn.pane.HTML(head, **wide), pn.FlexBox(*sides), max_width=1400, **wide)
