"""What the report says and shows of each taxon, beside the total that its other parts have."""

from functools import partial
from typing import Any

from coralfit.analyses.calibration.words import MODELS
from coralfit.analyses.community.plots import hindcast_figure, plot_community
from coralfit.analyses.experiments.figures import GridFigures, cell_text
from coralfit.analyses.experiments.report import outcome_rows
from coralfit.analyses.parameters.report import POPULATION_MODEL
from coralfit.analyses.projection.plots import headline, scenario_panels
from coralfit.analyses.projection.report import MEASURED_SPREAD, greatest_gain, outlook
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart
from coralfit.core.notes import joined
from coralfit.plots.figures import as_address
from coralfit.plots.numbers import percent, with_interval

_TESTS = ("rolling", "forecast", "hindcast")


class CommunityReport(ReportPart):
    is_answer = True

    @property
    def ran(self) -> bool:
        through_time = {"hindcast", "projection"} & self.tables.keys() or self.record["grids"]
        return bool(self.result.taxa and through_time)

    def _projected(self) -> list[dict[str, Any]]:
        """Return a row for each scenario and taxon."""
        if "projection" not in self.tables:
            return []
        rows = []
        for name in self.result.taxa:
            own = self.result.of_taxon(name)
            shares = headline(own.tables["community"]).set_index("scenario")
            for row in (row for row in outlook(own) if row["evolving"]):
                gain = own.record["tolerance_gain"].get(row["scenario"])
                rows.append(
                    row | {"taxon": name, "share": shares.loc[row["scenario"]], "gain": gain}
                )
        scenarios = list(self.tables["projection"].scenario.unique())
        return sorted(rows, key=lambda row: scenarios.index(row["scenario"]))

    def _of_grid(self) -> list[dict[str, Any]]:
        """Return each taxon's outcomes in the usual cell, with each plan's benefit."""
        rows, grid = [], self.result.grids.get("grid")
        for name in self.result.taxa if grid else ():
            view = GridFigures(own := self.result.of_taxon(name))
            plans = outcome_rows(own, view, "benefit", plans=True) if "plan" in view.labels else []
            for row in outcome_rows(own, view, "summary"):
                if row["cell"] == cell_text(view.usual):
                    alike = (
                        p
                        for p in plans
                        if (p["cell"], p["scenario"]) == (row["cell"], row["scenario"])
                    )
                    rows.append(row | {"taxon": name, "plans": list(alike)})
        return rows

    def _skill(self) -> tuple[str, list[dict[str, Any]]]:
        table = self.result.whole.tables.get("skill")
        if table is None or table.taxon.nunique() == 1:
            return "", []
        test = next((name for name in _TESTS if (table.test == name).any()), table.test.iloc[0])
        rows = table[(table.test == test) & (table.model != "gompertz")]
        return test, list(rows.to_dict("records"))

    def findings(self) -> list[str]:
        said, rows = [], self._projected()
        scenarios = list(dict.fromkeys(row["scenario"] for row in rows))
        for scenario in dict.fromkeys(scenarios[:1] + scenarios[-1:]):
            own = [row for row in rows if row["scenario"] == scenario]
            each = joined(
                [f"{with_interval(row['cover'], percent)} for {row['taxon']}" for row in own]
            )
            best = max(own, key=lambda row: row["share"]["leads"])
            said.append(f"Under {scenario}, cover in {best['year']} is {each}.")
            if leads := best["share"]["leads"]:
                said[-1] += f" In {percent(leads)} of draws, {best['taxon']} ends with the most."
        if not rows and (of_grid := self._of_grid()):
            last = [row for row in of_grid if row["scenario"] == of_grid[-1]["scenario"]]
            each = joined(
                [f"{with_interval(r['late_cover'], percent)} for {r['taxon']}" for r in last]
            )
            said.append(f"Under {last[0]['scenario']}, cover in the last ten years is {each}.")
        gains = {
            name: greatest_gain(self.result.of_taxon(name).record) for name in self.result.taxa
        }
        if each := joined([f"{g[1]} for {name} ({g[0]})" for name, g in gains.items() if g]):
            said.append(
                "Where a taxon ends above 1% cover, the °C-weeks of tolerance that it has gained "
                f"over its founders are up to {each}. {MEASURED_SPREAD}"
            )
        return said

    def sections(self) -> list[PageSection]:
        result, images, (test, skill) = self.result, {}, self._skill()
        if "projection" in self.tables:
            for name, variable in (("cover", None), ("tolerance", "tolerance_dhw")):
                draw = partial(plot_community, result, variable=variable)
                images[name] = scenario_panels(result, draw)
                handles = images[name].axes[0].lines
                images[name].legend(
                    handles=handles, loc="outside upper right", ncols=6, frameon=False
                )
        elif "grid" in result.grids:
            view = GridFigures(result.whole)
            images["cover"] = view.panels([("", view.drawing(None, "taxon"))])
        if "hindcast" in self.tables:
            images["hindcast"] = hindcast_figure(result)
        contents = {
            "images": {name: as_address(figure) for name, figure in images.items()},
            "projected": self._projected(),
            "of_grid": self._of_grid(),
            "test": test,
            "skill": skill,
            "models": MODELS | {"last-survey": MODELS["persistence"]},
        }
        return [PageSection("taxa", "Taxa", "community/community.html", contents)]

    def methods(self) -> list[MethodsPart]:
        text = (
            f"The taxa ({joined(self.result.taxa)}) each had their own rates and tolerance, and "
            "shared each reef's space. Their settlers crowded each other by crowding_overlap, and "
            "recruits filled at most the free space. Crowding did not slow the adults' growth."
        )
        return [MethodsPart(POPULATION_MODEL, [text])]
