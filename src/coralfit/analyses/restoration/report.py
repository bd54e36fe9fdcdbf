"""What the report says and shows of restoration plans."""

from typing import Any

from coralfit.analyses.experiments import report as experiments
from coralfit.analyses.experiments.figures import GridFigures, cell_text
from coralfit.analyses.experiments.report import EXPERIMENTS, outcome_rows
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart
from coralfit.core.notes import spans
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
        template = "restoration/restoration.html"
        return [PageSection("restoration", "Restoration", template, contents, "restoration.*")]

    def methods(self) -> list[MethodsPart]:
        said = []
        for name, plan in self.record["study"]["restoration"].items():
            works = works_words(plan)
            said.append(f"The plan '{name}' was set against doing nothing, and had {works}.")
        return [MethodsPart(EXPERIMENTS, [" ".join(said)])]


def works_words(plan: dict[str, Any]) -> str:
    """Say what a plan's keys do."""
    said = []
    for kind in ("outplants", "larvae", "shading"):
        if not (keys := plan.get(kind)):
            continue
        period = keys.get("period")
        when = f"in {period[0]} to {period[1]}" if period else f"in {spans(keys['years'])}"
        if kind == "shading":
            less = (
                f"{keys['share']:.0%} of the" if "share" in keys else f"{keys['dhw']:g} °C-weeks of"
            )
            said.append(f"shade that takes away {less} heat stress {when}")
        else:
            said.append(f"{_stock_words(keys)} {when}, {_tolerance_words(keys)}")
    return ", and ".join(said)


def _stock_words(keys: dict[str, Any]) -> str:
    what = f"larvae (a share {keys['settling']:.3g} settle)" if "settling" in keys else "larvae"
    if "diameter_cm" in keys:
        spread = f" (SD {keys['diameter_sd_cm']:g})" * bool(keys["diameter_sd_cm"])
        what = f"outplants {keys['diameter_cm']:g} cm across{spread}"
    over = f" on {keys['area_m2']:,.10g} m²" if "area_m2" in keys else ""
    return (
        " ".join(filter(None, [f"{keys['number']:,.10g}", keys.get("taxon"), what]))
        + f"{over} a year"
    )


def _tolerance_words(keys: dict[str, Any]) -> str:
    if "tolerance_dhw" in keys:
        return f"with a heat tolerance of {keys['tolerance_dhw']:g} °C-weeks"
    gain = keys.get("tolerance_gain")
    # A result from before the key `parents` froze any stock that had a gain.
    parents = keys.get("parents", "first year" if gain else "each year")
    than = f"{gain:g} °C-weeks more heat tolerant than" if gain else "as heat tolerant as"
    return f"{than} the wild parents of {'the ' * (parents == 'first year')}{parents}"
