"""What the report says and shows of storms and acidification."""

from itertools import product
from typing import Any

from matplotlib.figure import Figure

from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart
from coralfit.analyses.storms.plots import plot_dislodgement, plot_storms
from coralfit.analyses.storms.scenarios import SUBSTRATES
from coralfit.core.notes import joined
from coralfit.core.result import Result
from coralfit.plots.figures import WIDTH, as_address, rows_like
from coralfit.plots.numbers import percent, with_interval
from coralfit.vital_rates.dislodgement import LOSSES

_CHOICES = {
    "substrate": "whether the substrate weakens",
    "response": "how strongly calcification responds",
    "loss": "whether the loss falls on density or on growth",
    "strengthening": "the strength of storms",
}


class StormsReport(ReportPart):
    scope = ("taxa",)

    @property
    def ran(self) -> bool:
        return "dmt_scale" in self.record["parameters"]

    def findings(self) -> list[str]:
        if not (effects := _effects(self.result, "relative_cover")):
            return []
        most, least = effects[0], effects[-1]
        return [
            f"Under more CO₂, cover hangs most on {most['words']}, which moves it by "
            f"{with_interval(most, percent)} of today's. It hangs least on {least['words']}: "
            f"{with_interval(least, percent)}."
        ]

    def sections(self) -> list[PageSection]:
        result, sources = self.result, self.record["parameters"]
        if "parameters" not in result.simulations:
            return []
        figure = Figure((WIDTH, 3), layout="constrained")
        plot_dislodgement(result, None, figure.subplots())
        contents = {
            "assumed": [name for name, source in sources.items() if source["source"] == "assumed"],
            "dislodgement": as_address(figure),
            "storms": _storms(result) if "storms" in self.tables else None,
        }
        return [PageSection("storms", "Storms", "storms/storms.html", contents, "storms|ocean")]

    def methods(self) -> list[MethodsPart]:
        return [MethodsPart("Storms and acidification", _methods(self.result))]


def _effects(result: Result, quantity: str) -> list[dict[str, Any]]:
    rows = rows_like(result, "effect_of_")
    rows = rows[rows.label.str.endswith(f"_on_{quantity}")].sort_values("median", ascending=False)
    return [
        row | {"words": _CHOICES[row["label"].partition("_")[0]]} for row in rows.to_dict("records")
    ]


def _storms(result: Result) -> dict[str, Any]:
    table, images = result.tables["storms"], {}
    for quantity in ("relative_cover", "lambda"):
        if quantity in set(table.quantity):
            figure = Figure((WIDTH, 6.2), layout="constrained")
            axes = figure.subplots(2, 2, sharex=True, sharey=True)
            cells = product(SUBSTRATES[::-1], LOSSES)
            for ax, (substrate, loss) in zip(axes.flat, cells, strict=True):
                plot_storms(result, quantity, loss=loss, substrate=substrate, ax=ax).label_outer()
                ax.get_legend().remove()
            handles = ax.get_legend_handles_labels()
            figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False)
            images[quantity] = as_address(figure)
    levels = table.groupby(["co2", "sst", "omega", "response"]).calcification.first().unstack()
    return {
        "images": images,
        "on_cover": _effects(result, "relative_cover"),
        "on_lambda": {row["words"]: row for row in _effects(result, "lambda")},
        "population": result.simulations["storms"].attrs["population"],
        "levels": levels.reset_index().to_dict("records"),
    }


def _methods(result: Result) -> list[str]:
    text = (
        "A colony was dislodged when its shape factor reached the year's lowest dislodgement "
        "threshold, which had a Gumbel distribution (Madin et al. 2012)."
    )
    if "storms" in result.tables:
        table = result.tables["storms"]
        levels = joined([f"{co2:g}" for co2 in table.co2.unique()])
        winds = joined([f"{100 * rise:g}%" for rise in table.strengthening.unique()])
        text += (
            " Twelve scenarios crossed three responses of calcification, its loss falling on "
            "skeletal density or on growth, and a substrate that weakens or does not. Each was "
            f"run at {levels} ppm of CO₂, with the highest winds {winds} stronger."
        )
    return [text]
