"""What the summary says of λ. It leads with λ only where the data can carry that."""

from typing import Any

from coralfit.analyses.demography.plots import named, ranked
from coralfit.analyses.demography.tables import POOR_FIT
from coralfit.analyses.parameters.variants import ANALYSED
from coralfit.analyses.tables import GROWS
from coralfit.core.result import Result
from coralfit.plots.figures import rows_like
from coralfit.plots.numbers import percent, rate, with_interval

THRESHOLD = "settlement_threshold"


def failures(result: Result) -> list[str]:
    """Return what is wrong with each fit that λ rests on."""
    sources = result.record["parameters"]
    fitted = {n for n in ANALYSED if sources.get(n, {}).get("source") == "fitted"}
    forms = result.tables.get("comparison")
    unused = set() if forms is None else set(forms.fit[forms.share_of_draws == 0])
    table, said = result.tables["parameters"], []
    behind = set(table.model[table.parameter.isin(fitted)]) - unused
    for label, fit in result.fits.items():
        if label not in behind:
            continue
        name = f"the {label.replace('_', ' ')} fit"
        if label in result.record["failed_fits"]:
            said.append(f"{name} failed its diagnostics")
        elif misses := [check["miss"] for check in fit.details["checks"] if check["miss"]]:
            said.append(f"{name} fails its predictive check ({misses[0]})")
    sizes = result.tables.get("size_fit")
    if sizes is not None and len(poor := sizes[sizes.chance < POOR_FIT]):
        worst = poor.loc[(poor["median"] - poor.observed).abs().idxmax()]
        said.append(
            f"the recruitment fitted to sizes fails its predictive check (it expects "
            f"{worst['median']:,.0f} colonies in the class from {worst.from_cm:.3g} cm, where "
            f"{worst.observed:,.0f} were counted)"
        )
    return said


def settlement_is_assumed(result: Result) -> bool:
    """Whether the λ of before any calibration hangs on a settlement that nothing measured."""
    source = result.record["parameters"].get("settlement", {}).get("source")
    return source in ("assumed", "borrowed", "calibrated")


def findings(result: Result, own: Any) -> list[str]:
    """`own` has the rows of the study's own population, by quantity."""
    if faults := failures(result):
        return [
            f"The growth rate (λ) is left out of this summary, since {' and '.join(faults)}. The "
            "report's section on the growth rate has it, to be read with that in mind."
        ]
    return (_of_one(result, own) if len(own) else []) + _winners(result)


def _of_one(result: Result, rows: Any) -> list[str]:
    if "lambda" not in rows.index:
        by = with_interval(rows.loc["lambda_without_recruits"])
        text = f"With no recruits and no heat, colony numbers change by a factor of {by} a year."
        if result.record["recruitment"] == "open":
            text += " Recruits come from elsewhere, so the population has no λ of its own."
        return [text]
    if settlement_is_assumed(result):
        return [_needed_settlement(result, rows)]
    rates = result.simulations["demography"]["lambda"]
    text = (
        f"At low density and without heat, the population changes by a factor (λ) of "
        f"{with_interval(rows.loc['lambda'], rate)} a year."
    )
    if "lambda_calibrated" in rows.index:
        return [f"{text} Calibrated, that is {with_interval(rows.loc['lambda_calibrated'], rate)}."]
    if rates.min() < rates.max():
        text += f" It grows in {percent(float((rates > 1).mean()))} of draws."
    return [text]


def _needed_settlement(result: Result, rows: Any) -> str:
    text = "No settlement of its eggs gives this population a steady size (λ = 1)."
    if THRESHOLD in rows.index:
        text = (
            "At low density and without heat, the population replaces itself (λ = 1) if "
            f"{with_interval(rows.loc[THRESHOLD], _of_eggs)} of its eggs settle."
        )
    used = result.tables["parameters"].query("parameter == 'settlement'").iloc[-1]
    how = "calibrated to cover" if used.source == "calibrated" else "assumed, not measured"
    return f"{text} Its settlement is {how}: {with_interval(used, _of_eggs)}."


def _of_eggs(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):.10f}".rstrip("0").rstrip(".") + "%"


def _winners(result: Result) -> list[str]:
    if len(order := ranked(result)) < 2:
        return []
    needs = rows_like(result, THRESHOLD).sort_values("median")
    if settlement_is_assumed(result) and needs["median"].nunique() > 1:
        least, most = needs.iloc[0], needs.iloc[-1]
        return [
            f"Of {len(order)} populations, {named(least.group)} needs the least settlement to "
            f"replace itself (λ = 1): {with_interval(least, _of_eggs)} of its eggs. "
            f"{named(most.group)} needs the most: {with_interval(most, _of_eggs)}. Their ranking "
            "by λ rests on an assumed settlement."
        ]
    chances = rows_like(result, GROWS).set_index("group")["median"][order.group]
    winners, losers = (chances >= 0.95).sum(), (chances <= 0.05).sum()
    best, worst = order.iloc[0], order.iloc[-1]
    assumed = ", and at an assumed settlement" * settlement_is_assumed(result)
    return [
        f"At low density and without heat{assumed}, λ is highest for {best.label}, at "
        f"{with_interval(best, rate)} a year, and lowest for {worst.label}, at "
        f"{with_interval(worst, rate)}. Of {len(order)} populations, {winners} grew and {losers} "
        "shrank in 95% of draws or more."
    ]
