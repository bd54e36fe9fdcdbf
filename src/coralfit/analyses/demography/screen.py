"""The first screen of a study of growth rates alone."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from coralfit.analyses.demography.plots import named, populations_of
from coralfit.analyses.parameters.variants import ANALYSED
from coralfit.analyses.reporting import Caveat, Screen
from coralfit.analyses.tables import GROWS
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.result import Result
from coralfit.plots.figures import titled
from coralfit.plots.intervals import draw_intervals
from coralfit.plots.numbers import Shown, percent, rate, shown, small_percent
from coralfit.plots.style import PER_CENT

_CALM = "With no heatwaves and room to grow"
_NEEDED, _LEAST_EFFECT = "settlement_threshold", 0.02


def growth_screen(result: Result, faulty: bool, settlement_is_assumed: bool) -> Screen | None:
    """Where nothing measured settlement, the growth rate is a guess, so it gives what is needed."""
    table = result.tables["demography"]
    rows = table[table.group.isin(populations_of(result))]
    wanted = [_NEEDED] * settlement_is_assumed + ["lambda", "lambda_without_recruits"]
    if not (quantity := next((name for name in wanted if name in set(rows.quantity)), None)):
        return None
    ranked = rows[rows.quantity == quantity].sort_values("median", ascending=quantity == _NEEDED)
    ranked["label"] = ranked.group.map(named) if len(ranked) > 1 else "This coral"
    group = WHOLE_STUDY if WHOLE_STUDY in set(ranked.group) else ranked.group.iloc[0]
    own = rows[rows.group == group].set_index("quantity")
    headline, facts = _told(quantity, ranked, own)
    if faulty:
        headline = (
            "The model fits these colonies poorly, so take what follows as rough. " + headline
        )
    words = "Each dot is a best estimate, and its bar the range."
    draw = partial(_draw, result, ranked, quantity)
    whose = f" of {named(group)}" * (len(ranked) > 1 and group != WHOLE_STUDY)
    caveats = [one for one in _caveats(result, own, quantity, whose) if one.effect > _LEAST_EFFECT]
    return Screen(headline, draw, words, facts, _trust(result, faulty), caveats)


def _told(quantity: str, ranked: pd.DataFrame, own: pd.DataFrame) -> tuple[str, dict[str, Shown]]:
    style, best, worst = (
        small_percent if quantity == _NEEDED else rate,
        ranked.iloc[0],
        ranked.iloc[-1],
    )
    what = "Share of eggs that must settle" if quantity == _NEEDED else "Yearly growth factor"
    young = ", and leaving out new recruits" * (quantity == "lambda_without_recruits")
    if len(ranked) > 1:
        verb = "needs the fewest of its eggs to settle to keep up its numbers, and {} the most"
        verb = verb if quantity == _NEEDED else "does best, and {} worst"
        headline = (
            f"{_CALM}{young}, {best.label} {verb.format(worst.label)}, of {len(ranked)} "
            "populations."
        )
        return headline, {f"{what}: {row.label}": shown(row, style) for row in (best, worst)}
    facts, value = {what: shown(best, style)}, shown(best, style).value
    if quantity == _NEEDED:
        return f"{_CALM}, this coral keeps up its numbers if {value} of its eggs settle.", facts
    if quantity == "lambda" and GROWS in own.index:
        facts["Chance that it is growing"] = Shown(percent(own["median"][GROWS]))
    way = "grows" if best.lower > 1 else "shrinks" if best.upper < 1 else "may grow or shrink"
    return (
        f"{_CALM}{young}, this population {way}: each year multiplies its numbers by {value}.",
        facts,
    )


def _draw(result: Result, ranked: pd.DataFrame, quantity: str, ax: Axes) -> None:
    if quantity != _NEEDED:
        label = "Yearly growth factor (1 is steady)"
        draw_intervals(ranked, ax, titled(result, "Growth in numbers"), label, 1)
        return
    label = "Share of eggs that must settle"
    draw_intervals(ranked, ax, titled(result, "What it takes to persist"), label, 0)
    if ranked.lower.min() > 0 and ranked.upper.max() > 10 * ranked.lower.min():
        ax.set_xscale("log")
        ax.set_xlim(ranked.lower.min() / 2, 2 * ranked.upper.max())
    ax.xaxis.set_major_formatter(PER_CENT)


def _trust(result: Result, faulty: bool) -> str:
    if faulty:
        return (
            "Treat this with caution, since the model does not reproduce the colonies that it "
            "was fitted to."
        )
    if (census := result.tables.get("census")) is None:
        return (
            "This has not been tested on colonies that it had not seen, so take it as a summary "
            "of the data, and not as a forecast."
        )
    held = int(census.observed.between(census.lower, census.upper).sum())
    verdict = (
        "It is a fair guide to years like those surveyed"
        if held >= len(census) - 1
        else "Treat it with caution"
    )
    return (
        f"{verdict}: in a year that it had not seen, the model's ranges held the counts of "
        f"colonies in {held} of {len(census)} size classes."
    )


def _caveats(result: Result, own: pd.DataFrame, quantity: str, whose: str) -> Iterator[Caveat]:
    """Each effect is a share of the number that is quoted."""
    values, sources = own["median"], result.record["parameters"]
    if quantity == _NEEDED:
        yield Caveat(
            "Nobody has measured how many eggs do settle here, so it is not known whether the "
            "coral is growing.",
            1.0,
        )
    if any(sources.get(name, {}).get("source") == "borrowed" for name in ANALYSED):
        text = (
            "Some of the coral's rates are borrowed from another reef, and were not measured here."
        )
        row = own.loc[quantity]
        yield Caveat(text, (row.upper - row.lower) / (row.upper + row.lower))
    if outside := values.get("colonies_outside_data", 0):
        text = (
            f"The rates of {percent(outside)} of the colonies{whose} are a guess, since none of "
            "their size was measured."
        )
        yield Caveat(text, outside)
    if "lambda_stochastic" in values and quantity == "lambda":
        text = (
            f"Good and bad years differ. Over many of them, the factor{whose} is "
            f"{rate(values['lambda_stochastic'])}."
        )
        yield Caveat(text, abs(values["lambda_stochastic"] / values["lambda"] - 1))
    if quantity == "lambda" and "lambda_without_recruits" in values:
        text = (
            f"This counts on new recruits. Without any, the factor{whose} is "
            f"{rate(values['lambda_without_recruits'])}."
        )
        yield Caveat(text, 1 - values["lambda_without_recruits"] / values["lambda"])
