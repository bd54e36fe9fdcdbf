"""Which measurement would narrow the projection most, by first-order Sobol index."""

from collections.abc import Mapping
from typing import Any

from coralfit.analyses.experiments.plots import WORDS, in_sentence, summary_of
from coralfit.analyses.experiments.statistics import FEWEST_EFFECTIVE
from coralfit.core.result import Result
from coralfit.plots.numbers import percent, with_interval

_MEASUREMENT = {
    "growth": "the growth and partial mortality of tagged colonies",
    "survival": "the survival of tagged colonies",
    "fecundity": "eggs and polyps by colony size",
    "recruitment": "the survival of settlers at several densities",
    "recruit size": "the sizes of recruits",
    "settlement": "the share of eggs that settle",
    "tolerance": "mortality against DHW",
    "heritability": "the heritability of heat tolerance",
    "daily model": "bleaching and calcification through a hot summer",
    "initial cover": "today's cover",
    "calibrated parameters": "cover for more years, or any rate that is calibrated to it",
}
_BAND = {"first_order": "median", "first_order_lower": "lower", "first_order_upper": "upper"}


def ranking(result: Result, cell: Mapping[str, Any]) -> dict[str, Any]:
    """Rank the groups over all scenarios, each of which counts by its variance."""
    about = result.grids["sobol"].attrs
    variable = "late_cover" if about["variable"] == about["cover"] else about["variable"]
    values: Any = summary_of(result, "sobol", variable, regional=True).sel(cell)
    values = (values.isel(year=-1) if "year" in values.dims else values).astype(float)
    variance = values.sel(statistic="variance", drop=True).fillna(0)
    overall = values.weighted(variance).mean("scenario").to_pandas()
    ranked = overall.dropna(subset="first_order").sort_values("first_order", ascending=False)
    rows = []
    for group, indices in ranked.iterrows():
        measure = ", and ".join(filter(None, map(_MEASUREMENT.get, str(group).split(" and "))))
        each = values.sel(group=group).to_pandas().rename(columns=_BAND).to_dict("records")
        row = {"group": group, "measure": measure, "overall": indices.rename(_BAND)}
        rows.append(row | {"scenarios": each})
    what = in_sentence(WORDS[variable]) + " in the last year" * (variable != "late_cover")
    return {"rows": rows, "what": what, "fewest": FEWEST_EFFECTIVE}


def finding(result: Result, cell: Mapping[str, Any], where: str) -> list[str]:
    ranked = ranking(result, cell)
    rows = [row for row in ranked["rows"] if row["measure"] and row["overall"]["median"] > 0]
    if not rows:
        return []
    best, *rest = rows
    pooled = " over all scenarios" * (len(best["scenarios"]) > 1)
    text = (
        f"To narrow the projection most, measure {best['measure']}: knowing {best['group']} would "
        f"remove {with_interval(best['overall'].clip(0, 1), percent)} of the variance of "
        f"{ranked['what']}{pooled}{where}."
    )
    if best["overall"]["effective_samples"] < FEWEST_EFFECTIVE:
        text += " Few runs carry that variance, so raise uncertainty.samples before relying on it."
    elif rest and best["overall"]["lower"] <= rest[0]["overall"]["upper"]:
        text += f" Its lead over {rest[0]['group']} is within the error of the indices."
    return [text]
