"""What the report says and shows of the fits."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from coralfit.analyses.fits.group_panels import panels_of
from coralfit.analyses.fits.plots import check_panels_of, plot_census
from coralfit.analyses.fits.rate_tables import rates_by_size
from coralfit.analyses.reporting import Failure, MethodsPart, PageSection, ReportPart
from coralfit.core.diagnostics import MAX_R_HAT, MIN_ESS
from coralfit.core.fit import Fit
from coralfit.core.notes import count, joined
from coralfit.core.panel import Panel
from coralfit.core.result import Result
from coralfit.plots.figures import WIDTH, as_address, titled
from coralfit.plots.fits import draw_panel
from coralfit.plots.numbers import r_hat
from coralfit.vital_rates.parameters import PARAMETERS


class FitsReport(ReportPart):
    scope = ("total", "taxa")

    @property
    def _fits(self) -> dict[str, Fit]:
        return {label: self.result.fits[label] for label in self.record["fits"]}

    @property
    def _failed(self) -> list[str]:
        return [label for label in self.record["failed_fits"] if label in self._fits]

    @property
    def ran(self) -> bool:
        return bool(self.record["fits"])

    def failures(self) -> list[Failure]:
        fits, failed = self.record["fits"], self._failed
        headline = "A fit FAILED its diagnostics. Do not rely on it, or on what follows from it."
        items = [f"{label}: {'; '.join(fits[label]['problems'])}" for label in failed]
        remedy = (
            "Raise sampling.draws and sampling.tune, or for divergences sampling.target_accept."
        )
        return [Failure(headline, items, remedy)] * bool(failed)

    def findings(self) -> list[str]:
        total, failed, said = len(self.record["fits"]), len(self._failed), []
        for model, rows in self._comparisons():
            clear = (-rows.difference > 2 * rows.difference_se).iloc[1:].all()
            used = int((rows.share_of_draws > 0).sum())
            said.append(
                f"Of {len(rows)} forms of the {model} model, the best predictor has "
                f"{rows.form.iloc[0]}. Its lead is {'over' if clear else 'under'} two standard "
                f"errors, and the draws take {count(used, 'form')}."
            )
        return [*said, f"{total - failed} of {total} fits passed the sampler's diagnostics."]

    def sections(self) -> list[PageSection]:
        result = self.result
        contents: dict[str, Any] = {
            "fits": [_of_fit(result, label, fit) for label, fit in self._fits.items()],
            "limits": {"r_hat": MAX_R_HAT, "ess": MIN_ESS},
            "meaning_of": meaning_of,
        }
        if "census" in self.tables:
            figure = Figure((0.75 * WIDTH, 3.4), layout="constrained")
            plot_census(result, ax=figure.subplots())
            contents["census"] = result.simulations["census"].attrs
            contents["census_image"] = as_address(figure)
        return [
            PageSection(
                "fits",
                "Fits",
                "fits/fits.html",
                contents,
                "(?!heat model).* (fit|model)|comparing .*|held-out census|two-step growth|fits",
            )
        ]

    def methods(self) -> list[MethodsPart]:
        fits, said = self._fits, []
        if sampled := [fit.details for fit in fits.values() if fit.details["method"] == "NUTS"]:
            nutpie = joined(sorted({details["packages"]["nutpie"] for details in sampled}))
            said.append(
                f"Posteriors were sampled with the No-U-Turn sampler (Hoffman and Gelman 2014) "
                f"of nutpie {nutpie}. A fit passed with R-hat at most {MAX_R_HAT}, bulk and "
                f"tail effective sample sizes (ESS) of at least {MIN_ESS} (Vehtari et al. 2021), "
                "and no divergences. Fits were checked against the data that they replicate, and "
                "for sensitivity to their priors by power-scaling (Kallioinen et al. 2024)."
            )
        said += [_fit_words(label, fit) for label, fit in fits.items()]
        for model, rows in self._comparisons():
            by = rows.by.iloc[0]
            held = "each row (Vehtari et al. 2017)" if by == "loo" else f"each {by}"
            weights = joined([f"{row.fit} {row.weight:.2f}" for row in rows.itertuples()])
            taken = joined([f"{row.share_of_draws:.0%}" for row in rows.itertuples()])
            said.append(
                f"The {len(rows)} forms of the {model} model were compared by leaving out {held}. "
                f"Their stacking weights (Yao et al. 2018) were {weights}, and they gave {taken} "
                "of the draws."
            )
        if "census" in self.tables:
            census = self.result.simulations["census"].attrs
            said.append(
                "As a test, survival and growth were fitted again without the "
                f"{census['colonies']:,} intervals that start in {census['year']}, and predicted "
                "their outcome."
            )
        return [MethodsPart("Statistical models", said)]

    def _comparisons(self) -> list[tuple[str, Any]]:
        table = self.tables.get("comparison")
        return [] if table is None else list(table.groupby("model", sort=False))


def meaning_of(name: str) -> str:
    """Return "" for a name that only a fit has, such as a group's effect."""
    return PARAMETERS[name].meaning if name in PARAMETERS else ""


def _of_fit(result: Result, label: str, fit: Fit) -> dict[str, Any]:
    interval = result.record["study"]["interval"]
    kinds = ("prior", "posterior") if fit.details["priors"] else ("posterior",)
    by_kind = [check_panels_of(fit, kind, interval) for kind in kinds]
    checks = [panel for of_response in zip(*by_kind, strict=True) for panel in of_response]
    return {
        "label": label,
        "rows": len(fit.data),
        "details": fit.details,
        "summary": fit.summary(interval).to_dict("records"),
        "image": _image(result, panels_of(fit, interval)),
        "rates": rates_by_size(fit, interval),
        "check_image": _image(result, checks),
    }


def _image(result: Result, panels: list[Panel]) -> str:
    rows, columns = math.ceil(len(panels) / 2), min(len(panels), 2)
    heights = [max(map(_height, panels[2 * row : 2 * row + 2])) for row in range(rows)]
    figure = Figure((WIDTH if columns > 1 else 0.62 * WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(rows, columns, height_ratios=heights)
    for cell, panel in enumerate(panels):
        ax = figure.add_subplot(grid[cell])
        draw_panel(replace(panel, title=titled(result, panel.title)), ax)
    return as_address(figure)


def _height(panel: Panel) -> float:
    if isinstance(panel.fitted.x.iloc[0], str):
        return 1.6 + 0.21 * len(panel.fitted)
    return (
        2.8 if panel.replicated else 3.5 + 0.15 * panel.fitted.get("group", pd.Series()).nunique()
    )


def _fit_words(label: str, fit: Fit) -> str:
    details, checks, rows = fit.details, fit.diagnostics, fit.data
    size = count(len(rows), "row")
    if fit.model == "heritability":
        size = (
            f"{count(len(rows), 'estimate')} from {count(rows.study.nunique(), 'study', 'studies')}"
            f", {rows.imputed.sum():,} with imputed SEs; after Bairos-Novak et al. 2021"
        )
    said = [f"{label.replace('_', ' ').capitalize()} ({size}). {details['description']}"]
    if details["priors"]:
        priors = (_prior(name, text) for name, text in details["priors"].items())
        said.append(f"Its priors were {'; '.join(priors)}.")
    if details["method"] != "NUTS":
        said.append(f"It has {checks.chains * checks.draws:,} draws of a {details['method']}.")
    else:
        keys = details["sampling"]
        said.append(
            f"After {keys['tune']:,} steps of tuning to an acceptance rate of "
            f"{keys['target_accept']:g}, {count(checks.chains, 'chain')} of {checks.draws:,} "
            f"draws gave a largest R-hat of {r_hat(checks.r_hat)}, a least ESS of "
            f"{min(checks.ess_bulk, checks.ess_tail):,.0f} and "
            f"{count(checks.divergences, 'divergence')}."
        )
    return " ".join(said + ["It FAILED its diagnostics."] * (not checks.passed))


def _prior(name: str, text: str) -> str:
    """Take a prior as a model prints it, and leave out its interval."""
    distribution, _, meaning = text.partition("; 90%")[0].partition(": ")
    return f"{name}{f' ({meaning})' * bool(meaning)} ~ {distribution}"
