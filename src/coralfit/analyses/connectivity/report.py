"""What the report says and shows of the larvae's travel."""

from typing import Any

from matplotlib.figure import Figure

from coralfit.analyses.connectivity.plots import plot_connectivity
from coralfit.analyses.parameters.report import POPULATION_MODEL
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart
from coralfit.plots.figures import WIDTH, as_address
from coralfit.plots.numbers import percent, with_interval

_MOST_LISTED = 20


class ConnectivityReport(ReportPart):
    is_answer = True

    @property
    def ran(self) -> bool:
        return "connectivity" in self.tables

    @property
    def _scenario(self) -> str:
        return str(self.tables["connectivity"].scenario.iloc[0])

    def _reefs(self) -> list[dict[str, Any]]:
        """Return them from the best source down."""
        table = self.tables["connectivity"].query("scenario == @self._scenario")
        needs = table[table.variable == "dependence"].set_index("reef").to_dict("index")
        worth = table[table.variable == "source_worth"].sort_values("median", ascending=False)
        return [row | {"dependence": needs.get(row["reef"])} for row in worth.to_dict("records")]

    def findings(self) -> list[str]:
        reefs = self._reefs()
        needy = sum(bool(r["dependence"] and r["dependence"]["median"] > 0.5) for r in reefs)
        return [
            f"The best source of larvae is {reefs[0]['reef']}. What it sends to other reefs makes "
            f"{with_interval(reefs[0], percent)} of all the recruits ({self._scenario}). Of the "
            f"{len(reefs):,} reefs, {needy:,} get most of their recruits from others."
        ]

    def sections(self) -> list[PageSection]:
        figure = Figure((WIDTH, 5), layout="constrained")
        for name, ax in zip(("source_worth", "dependence"), figure.subplots(1, 2), strict=True):
            plot_connectivity(self.result, name, ax=ax)
        reefs = self._reefs()
        contents: dict[str, Any] = {"image": as_address(figure), "scenario": self._scenario}
        contents |= {"reefs": reefs[:_MOST_LISTED], "unlisted": len(reefs) > _MOST_LISTED}
        return [
            PageSection(
                "connectivity", "Larvae", "connectivity/connectivity.html", contents, "connectivity"
            )
        ]

    def methods(self) -> list[MethodsPart]:
        study, how = self.record["study"], []
        for keys in filter(
            None, (one.get("connectivity") for one in (study, *study["taxa"].values()))
        ):
            km = keys.get("distance_km")
            how.append(
                f"in proportion to each reef's area times exp(−km/{km:g}), which is assumed"
                if km
                else "by the matrices given, scaled to deliver all the larvae on average"
            )
        text = (
            f"Larvae and their genes moved among the reefs {', or '.join(dict.fromkeys(how))}. "
            "Each reef's settlers formed two cohorts, which kept three moments of their sources' "
            "mean genotypes. Reefs outside the study sent none."
        )
        return [MethodsPart(POPULATION_MODEL, [text])]
