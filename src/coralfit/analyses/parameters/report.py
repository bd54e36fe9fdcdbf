"""What the report says of the population model, and of where its parameters come from."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from coralfit.analyses.fits.report import meaning_of
from coralfit.analyses.parameters.tables import CHOSEN
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.notes import count, joined
from coralfit.core.result import Result
from coralfit.plots.numbers import number
from coralfit.vital_rates.outside import OutsidePosterior
from coralfit.vital_rates.parameters import CURVE_ROWS, PARAMETERS

POPULATION_MODEL = "Population model"


class ParametersReport(ReportPart):
    scope = ("taxa",)

    @property
    def ran(self) -> bool:
        return bool(self.record["parameters"])

    def sections(self) -> list[PageSection]:
        table = self.tables["parameters"]
        simulated = table[table.group.isin([WHOLE_STUDY, CHOSEN])]
        values = {row["parameter"]: row for row in simulated.to_dict("records")}
        sources = self.record["parameters"]
        rows = [
            {"name": name, "meaning": meaning_of(name), "value": values.get(name), **sources[name]}
            for name in PARAMETERS
            if name in sources
        ]
        for row in (row for row in rows if row["name"] in CURVE_ROWS):
            row["value"] = "a curve for each draw"
        contents = {
            "parameters": rows,
            "only_compares": "parameters" not in self.result.simulations,
        }
        return [
            PageSection(
                "parameters",
                "Parameters",
                "parameters/parameters.html",
                contents,
                "borrowed|assumed.*|growth forms|size|recruit_crowding|heritability",
            )
        ]

    def methods(self) -> list[MethodsPart]:
        record, mesh = self.record, self.record["mesh"]
        text = (
            f"An integral projection model followed colonies on {mesh['bins']} bins of "
            f"ln({record['size']}), from {number(mesh['lower'])} to {number(mesh['upper'])}, for "
            f"{count(record['study']['draws'], 'draw')} of its parameters."
        )
        own = record["study"]["taxa"].get(self.taxon, {}).get("model", {})
        first = (record["study"]["model"] | own)["spawning"] == "before-growth"
        text += (
            " Colonies bred once a year, at their sizes before that year's survival and growth."
            if first
            else (
                " Colonies bred once a year, after that year's survival and growth, at their new "
                "sizes."
            )
        )
        if any(source["source"] == "fitted" for source in record["parameters"].values()):
            text += (
                " The parameters of one fit came from one posterior draw, and fits were "
                "independent."
            )
        for label in record.get("outside_posteriors", ()):
            posterior = OutsidePosterior.from_stored(self.result.simulations[label])
            used = [name for name in posterior.draws if name in record["parameters"]]
            what = (
                f"a function of {posterior.function_of}" if posterior.function_of else joined(used)
            )
            text += (
                f" A posterior of {count(len(posterior), 'draw')} that was sampled outside "
                f"coralfit gave {what}; its model and priors are not described here."
            ) * bool(used)
        return [
            MethodsPart(POPULATION_MODEL, [text]),
            not_estimated(self.result, record["parameters"], meaning_of),
        ]


def not_estimated(
    result: Result, sources: Mapping[str, Any], meaning: Callable[[str], str]
) -> MethodsPart:
    """List the parameters that no table determined, with their values or priors."""
    by_origin = dict[str, list[str]]()
    values = result.tables["parameters"].groupby("parameter")["median"].first()
    for name, source in sources.items():
        origin, _, prior = source["detail"].rpartition("; ")
        if not origin or source["detail"] == source.get("origin"):
            origin, prior = source["detail"], f"{values.get(name, math.nan):,.6g}"
        if source["source"] not in ("fitted", "calibrated"):
            heading = f"{source['source'].capitalize()} ({origin})"
            by_origin.setdefault(heading, []).append(f"{name} ({meaning(name)}): {prior}")
    items = [f"{heading}: {'; '.join(names)}." for heading, names in by_origin.items()]
    return MethodsPart("Parameters that were not estimated", [], items)
