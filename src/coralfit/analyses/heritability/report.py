"""The report's section on the meta-analysis."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coralfit.analyses.heritability import plots as meta
from coralfit.analyses.heritability.drawing import MOST_LABELS
from coralfit.analyses.heritability.tables import NAMES, main_moderator
from coralfit.analyses.reporting import PageSection, ReportPart
from coralfit.core.result import Result
from coralfit.plots.figures import as_address, titled
from coralfit.plots.numbers import h2, with_interval
from coralfit.vital_rates.meta_analysis.analysis import MetaAnalysis

_QUANTITIES = {
    "study_variance": "Variance of y among studies",
    "species_variance": "Variance of y among species",
    "estimate_variance": "Variance of y among estimates",
    "total_variance": "Their total",
    "i2_study": "I² among studies",
    "i2_species": "I² among species",
    "i2_estimate": "I² among estimates",
    "i2_total": "I² in all",
    "i2_residual": "I² in all, against the sampling variance that the moderators leave",
    "pseudo_r2": "Pseudo-R²: the fall in that variance from a model with no moderators",
    "marginal_r2": "Marginal R²: the moderators' share of the true values' variance",
    "fail_safe": "Fail-safe number, against a heritability of 0",
    "fail_safe_y": "The same against y = 0, as in Bairos-Novak et al. (2021)",
    "fail_safe_threshold": "The usual threshold: 5 × studies + 10",
}


class HeritabilityReport(ReportPart):
    def findings(self) -> list[str]:
        return _heritability(self.result)

    def sections(self) -> list[PageSection]:
        if not (label := best_meta_analysis(self.result)):
            return []
        contents = {"meta": _contents(self.result, label)}
        return [
            PageSection("heritability", "Heritability", "heritability/heritability.html", contents)
        ]


def _contents(result: Result, label: str) -> dict[str, Any]:
    fit, interval = result.fits[label], result.record["study"]["interval"]
    tables: dict[str, Any] = {
        name: [] if table is None else table[table.model == label].to_dict("records")
        for name in NAMES
        for table in [result.tables.get(f"heritability_{name}")]
    }

    def image(size: tuple[float, float], draw: Callable[[Axes], Axes]) -> str:
        figure = Figure(size, layout="constrained")
        ax = draw(figure.subplots())
        ax.set_xlabel(titled(result, ax.get_xlabel()))
        return as_address(figure)

    def orchard(by: list[str]) -> str:
        cells = len(fit.data[by].drop_duplicates()) if by else 1
        size = (8, 1.5 + 0.38 * min(cells, 60))
        return image(size, lambda ax: meta.plot_orchard(fit, by, interval=interval, ax=ax))

    analysis = MetaAnalysis(fit)
    moderators = analysis.problem.moderators
    crossed = [by for by in map(moderators.categories_of, moderators.terms) if len(by) > 1]
    forest_size = (8, 2.5 + 0.135 * min(len(fit.data), MOST_LABELS))
    return tables | {
        "label": label,
        "details": fit.details,
        "studies": fit.data.study.nunique(),
        "imputed": [row for row in tables["estimates"] if row["se_source"].startswith("imputed")],
        "forms": result.tables["heritability_forms"].to_dict("records"),
        "log_scale": analysis.problem.scale.log,
        "quantities": _QUANTITIES,
        "orchards": [orchard(by) for by in [main_moderator(analysis), *crossed]],
        "forest": image(forest_size, lambda ax: meta.plot_forest(fit, interval=interval, ax=ax)),
        "funnel": image((7, 4), lambda ax: meta.plot_funnel(fit, interval=interval, ax=ax)),
        "influence_images": [
            image((8, 3.6), lambda ax: meta.plot_influence(fit, "study", ax=ax)),
            image((8, 3.6), lambda ax: meta.plot_influence(fit, "estimate", ax=ax)),
        ],
    }


def best_meta_analysis(result: Result) -> str | None:
    if "heritability_forms" not in result.tables:
        return None
    labels = list(result.tables["heritability_forms"].model)
    ranked = result.tables["comparison"].fit if "comparison" in result.tables else []
    return str(next((label for label in ranked if label in labels), labels[0]))


def _heritability(result: Result) -> list[str]:
    said, table = [], result.tables["parameters"].query("parameter == 'heritability'")
    for label, row in table.set_index("model").iterrows():
        if label.startswith("experiment") and label in result.fits:
            sense = result.fits[label].details["settings"]["type"]
            said.append(f"The experiment's {sense}-sense heritability is {with_interval(row, h2)}.")
    if label := best_meta_analysis(result):
        fit = result.fits[label]
        several = len(result.tables["heritability_forms"]) > 1
        row = fit.summary(result.record["study"]["interval"]).iloc[0]
        said.append(
            f"From {len(fit.data):,} heritability estimates, {fit.details['predicted']} for "
            f"{fit.details['target']} is {with_interval(row, h2)}{' in the best form' * several}."
        )
    return said
