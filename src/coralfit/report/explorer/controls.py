"""The explorer's controls. Each starts at the saved run's setting."""

from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn

from coralfit.analyses.restoration.keys import Outplants
from coralfit.core.taxa import ALL, qualified, unqualified
from coralfit.plots.numbers import number
from coralfit.report.explorer.exploration import HECTARE, Exploration, Settings
from coralfit.vital_rates.recruitment import FORMS

_SAVED = "as saved"
_PLANTED_YEARS = 10


def _ladder(first: int, last: int) -> list[float]:
    """Return round numbers from one power of ten to another."""
    steps = (1, 1.5, 2, 3, 5, 7)
    return [*(float(f"{s}e{power}") for power in range(first, last) for s in steps), 10.0**last]


_LEVELS = {
    "settlement": ("Settlement (share of eggs)", _ladder(-6, 0)),
    "recruit_rate": ("Recruits per m² of coral", _ladder(-2, 3)),
    "recruit_supply": ("Recruits from elsewhere, per m²", _ladder(-3, 2)),
    "recruit_crowding": ("Crowding (m² a settler)", _ladder(-6, 0)),
    "heritability": ("Heritability", [step / 20 for step in range(21)]),
}
_RULES: dict[str, tuple[str, dict[str, Any]]] = {
    "density_dependence": ("Density dependence", {form.title(): form for form in FORMS}),
    "genetic_variance": ("Genetic variance", {"Constant": "constant", "Eroding": "eroding"}),
    "heat_limits_fecundity": ("Heat limits fecundity", {"No": False, "Yes (assumed curve)": True}),
}
_RECRUITMENT = ("settlement", "recruit_rate", "recruit_supply")
_SECTIONS = {
    "Place": ["reef"],
    "Community": ["taxon", "changed"],
    "Heat": ["scenario", "heat_limits_fecundity"],
    "Recruitment": [*_RECRUITMENT, "density_dependence", "recruit_crowding"],
    "Evolution": ["heritability", "genetic_variance"],
    "Outplanting": ["planted", "number", "diameter_cm", "tolerance_gain", "period"],
}


def _select(label: str, options: Any, value: Any) -> Any:
    return pn.widgets.Select(name=label, options=options, value=value)


def _steps(label: str, options: dict[str, Any], value: Any) -> Any:
    return pn.widgets.DiscreteSlider(name=label, options=options, value=value)


def _parameter(label: str, levels: list[float], saved: np.ndarray) -> Any:
    """The saved draws are one step of the slider, at the place of their median."""
    median = float(np.median(saved))
    below = {f"{level:g}": level for level in levels if level < median}
    above = {f"{level:g}": level for level in levels if level >= median}
    about = "about " * bool(np.ptp(saved))
    return _steps(label, {**below, f"{_SAVED}, {about}{number(median)}": _SAVED, **above}, _SAVED)


class Controls:
    def __init__(self, exploration: Exploration, view: Settings) -> None:
        """`view` gives the reef, the scenario and the year of sizes."""
        first, last = exploration.years[[0, -1]].tolist()
        scenarios, model = exploration.scenarios, exploration.study.model
        widgets = {"scenario": _select("Scenario", scenarios, view.scenario)}
        if len(exploration.reefs) > 1:
            reefs = {name: place for place, name in enumerate(exploration.reefs)}
            widgets["reef"] = _select("Reef", reefs, view.reef)
        if taxa := exploration.taxa[1:]:
            widgets["taxon"] = _select(
                "Taxon shown", {"Total": ALL, **{n: n for n in taxa}}, view.taxon
            )
            widgets["changed"] = _select(
                "The sliders change", {"Every taxon": "", **{n: n for n in taxa}}, ""
            )
            widgets["planted"] = _select("Taxon planted", taxa, taxa[0])
        self._drawn = set(exploration.draws)
        for name, (label, levels) in _LEVELS.items():
            if each := [
                values for n, values in exploration.draws.items() if unqualified(n) == name
            ]:
                widgets[name] = _parameter(label, levels, np.concatenate(each))
        for name, (label, options) in _RULES.items():
            saved = getattr(model, name)
            if isinstance(saved, list):
                saved, options = _SAVED, {"As saved": _SAVED, **options}
            if name != "density_dependence" or "settlement" in widgets:
                widgets[name] = _select(label, options, saved)

        def years(widget: Any, label: str, value: Any) -> Any:
            # A slider needs two ends, even for a projection of one year.
            end = max(last, first + 1)
            return widget(name=label, start=first, end=end, value=value, disabled=first == last)

        if diameters := exploration.diameters:
            amounts = {"none": 0, **{f"{level:,.0f}": level for level in _ladder(2, 6)}}
            gains = {f"{gain:g}": gain for gain in np.arange(0, 8.5, 0.5).tolist()}
            sizes = {f"{diameter:g}": diameter for diameter in diameters}
            period = (first, min(first + _PLANTED_YEARS - 1, last))
            widgets |= {
                "number": _steps("Colonies a hectare a year", amounts, 0),
                "diameter_cm": _steps("Diameter (cm)", sizes, diameters[0]),
                "tolerance_gain": _steps("Added tolerance (°C-weeks)", gains, 0.0),
                "period": years(pn.widgets.IntRangeSlider, "Years", period),
            }
        widgets["size_year"] = years(pn.widgets.IntSlider, "Sizes in", view.size_year)
        for name, widget in widgets.items():
            widget.param.update(css_classes=[f"control-{name}"], sizing_mode="stretch_width")
        self.widgets, self._saved = (
            widgets,
            {name: widget.value for name, widget in widgets.items()},
        )

    @property
    def settings(self) -> Settings:
        now = {name: widget.value for name, widget in self.widgets.items()}
        changes = {n: now[n] for n in (*_LEVELS, *_RULES) if n in now and now[n] != self._saved[n]}
        if taxon := now.get("changed"):
            meant = {n: qualified(taxon, n) if n in _LEVELS else n for n in changes}
            has = self._drawn | _RULES.keys()
            changes = {own: changes[n] for n, own in meant.items() if has & {n, own}}
        outplants = None
        if now.get("number"):
            stock = {name: now[name] for name in ("number", "diameter_cm", "tolerance_gain")}
            stock["taxon"] = now.get("planted")
            outplants = Outplants(area_m2=HECTARE, period=list(map(int, now["period"])), **stock)
        size_year, reef = int(now["size_year"]), now.get("reef", 0)
        return Settings(now["scenario"], size_year, changes, outplants, reef, now.get("taxon", ALL))

    def on_change(self, redraw: Callable[[], None]) -> None:
        """A slider redraws when it is let go, so that a drag queues no runs."""
        for widget in self.widgets.values():
            watched = "value_throttled" if "value_throttled" in widget.param else "value"
            widget.param.watch(lambda _: redraw(), watched)

    def sections(self) -> list[Any]:
        parts = []
        for title, names in _SECTIONS.items():
            if present := [self.widgets[name] for name in names if name in self.widgets]:
                parts += [pn.pane.HTML(f"<h3 style='margin:0'>{title}</h3>"), *present]
        return parts
