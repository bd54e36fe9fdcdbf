"""One visitor's page: controls, charts and the numbers beside them."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np
import panel as pn
from bokeh.models import CustomJS

from coralfit.analyses.experiments.plan import KEEPS_CROWDING
from coralfit.analyses.experiments.plots import WORDS
from coralfit.analyses.restoration.works import AS_WILD, LEAST_CAPPED
from coralfit.core.notes import listed
from coralfit.plots.numbers import percent, points, score, with_interval
from coralfit.report.explorer.charts import EXPLORED, LEGEND, SAVED, BySize, ByYear
from coralfit.report.explorer.controls import Controls
from coralfit.report.explorer.exploration import Exploration, Settings, Shown
from coralfit.report.explorer.explored_study import explored_study
from coralfit.report.rendering import render

_SHELL = Path(__file__).parents[1] / "templates" / "explorer.html"
_SAY_IT_HAS_GONE = 'document.getElementById("gone").hidden = false'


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
        self._location = pn.state.location
        query = {name: values[-1].decode() for name, values in pn.state.session_args.items()}
        self.controls = Controls(exploration, query)
        self.controls.on_change(self.redraw)
        self._draw(self.controls.unknown)

    def redraw(self) -> None:
        self._draw([])
        if self._location:
            query = urlencode(self.controls.query)
            self._location.search = f"?{query}" * bool(query)

    def _draw(self, unknown: list[str]) -> None:
        exploration, settings = self.exploration, self.controls.settings
        saved = explored = exploration.whole(settings)
        if settings != settings.as_saved:
            saved, explored = exploration.run(settings.as_saved), exploration.run(settings)
        unplanted = exploration.run(replace(settings, outplants=None))
        view = (self.controls.each.get(name) for name in ("reef", "taxon", "scenario"))
        with pn.io.hold():
            if saved is not self._shown:
                self._show(SAVED, saved)
                self._shown = saved
            self._show(EXPLORED, explored)
            self.outcomes.object = render(
                "explorer_outcomes.html",
                view=", ".join(control.label for control in view if control),
                rows=self._outcomes(saved, explored),
                of_the_plan=self._outcomes(unplanted, explored) if settings.outplants else [],
                cautions=self._cautions(settings, explored, unknown),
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
        alive = [int(np.isfinite(values).sum()) for values in (before, after)]
        living = (f"{count:,} of {len(before):,}" for count in alive)
        rows.append((f"Draws with living colonies in {last}", *living, f"{alive[1] - alive[0]:+,}"))
        before, after = (run["quasi_extinct_at_end"].mean() for run in both)
        words = f"Draws with cover under 1% in {last}"
        return [*rows, (words, percent(before), percent(after), f"{points(after - before)} points")]

    def _cautions(self, settings: Settings, explored: Shown, unknown: list[str]) -> list[str]:
        said, changes = [], settings.changes
        if unknown:
            said.append(f"This result does not offer what the address sets for {listed(unknown)}.")
        crowds = changes.get("density_dependence", "none") != "none"
        if crowds and "recruit_crowding" not in changes:
            said.append(f"This changes {KEEPS_CROWDING}. Move the slider for crowding too.")
        if changes and self.exploration.result.record["calibration"]:
            said.append(
                "Changes act from the first season on record, and the rest is not calibrated again."
            )
        if settings.outplants:
            said.append(
                f"Planted stock {AS_WILD}. Its added tolerance is over each year's wild parents."
            )
            if (capped := explored["outplants_capped"].mean()) >= LEAST_CAPPED:
                said.append(f"On average, {percent(capped)} of it finds no free space.")
        return said

    def _reset(self, _: Any) -> None:
        with pn.io.hold():
            self.controls.reset()
            self.redraw()

    def _study_file(self) -> io.StringIO:
        return io.StringIO(explored_study(self.exploration, self.controls.settings))

    def layout(self) -> Any:
        exploration, wide = self.exploration, {"sizing_mode": "stretch_width"}
        document: Any = pn.state.curdoc
        if document:
            document.template = _SHELL.read_text(encoding="utf-8")
            document.js_on_event("connection_lost", CustomJS(code=_SAY_IT_HAS_GONE))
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
        below = pn.FlexBox(
            column(340, 1, tolerance), column(340, 1, sizes, self.controls.each["size_year"].widget)
        )
        sides = (
            column(290, 1, *self.controls.sections(), reset, download),
            column(500, 100, pn.pane.HTML(LEGEND), cover, below, self.outcomes),
        )
        return pn.Column(
            pn.pane.HTML(head, **wide),
            pn.FlexBox(*sides, flex_wrap="wrap-reverse", align_items="flex-end"),
            max_width=1400,
            **wide,
        )
