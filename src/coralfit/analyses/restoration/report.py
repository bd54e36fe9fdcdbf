"""What the report says and shows of restoration plans."""

from typing import Any

from coralfit.analyses.experiments import report as experiments
from coralfit.analyses.experiments.figures import GridFigures, cell_text
from coralfit.analyses.experiments.report import EXPERIMENTS, outcome_rows
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart, settings_text
from coralfit.plots.figures import as_address
from coralfit.plots.numbers import percent, points, with_interval


class RestorationReport(ReportPart):
    is_answer = True

    @property
    def ran(self) -> bool:
        return bool(self.record["grids"] and self.record["study"]["restoration"])

    @property
    def is_the_question(self) -> bool:
        return experiments.ExperimentsReport(self.result).is_the_question

    def _plans(self, view: GridFigures) -> list[dict[str, Any]]:
        """Return each plan's outcomes, with its benefits."""
        rows = outcome_rows(self.result, view, "summary", plans=True)
        gains = outcome_rows(self.result, view, "benefit", plans=True)
        return [row | {"benefit": gain} for row, gain in zip(rows, gains, strict=True)]

    def findings(self) -> list[str]:
        view = GridFigures(self.result)
        return [
            f"Against doing nothing, the plan '{row['plan']}' changes mean cover by "
            f"{with_interval(row['benefit']['mean_cover'], points)} points. With it, cover in the "
            f"last ten years is {with_interval(row['late_cover'], percent)} "
            f"({row['scenario']}{', at ' * bool(row['cell'])}{row['cell']})."
            for row in self._plans(view)
            if row["scenario"] == view.scenarios[-1]
        ]

    def sections(self) -> list[PageSection]:
        view = GridFigures(self.result)
        rows = [("", view.drawing(None, "plan", kind=kind)) for kind in ("summary", "benefit")]
        about = {"axes": view.axes, "usual": cell_text(view.usual), "plans": self._plans(view)}
        contents = {"grids": about | {"images": {"restoration": as_address(view.panels(rows))}}}
        return [PageSection("restoration", "Restoration", "restoration/restoration.html", contents)]

    def methods(self) -> list[MethodsPart]:
        said = []
        for name, plan in self.record["study"]["restoration"].items():
            works = "; ".join(f"{kind} ({settings_text(keys)})" for kind, keys in plan.items())
            said.append(f"The plan '{name}' was set against doing nothing, and had {works}.")
        return [MethodsPart(EXPERIMENTS, [" ".join(said)])]
