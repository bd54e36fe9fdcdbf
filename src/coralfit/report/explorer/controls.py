"""The explorer's controls. Each starts at the saved run's setting, or at the address's."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import panel as pn

from coralfit.analyses.restoration.keys import Outplants
from coralfit.core.taxa import ALL, qualified, unqualified
from coralfit.plots.numbers import number
from coralfit.report.explorer.exploration import HECTARE, Exploration, Settings
from coralfit.report.explorer.slider import Slider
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
    "Outplanting": [
        "planted",
        "number",
        "diameter_cm",
        "tolerance_gain",
        "first_year",
        "last_year",
    ],
}
_OF_THE_VIEW = ("reef", "taxon", "scenario", "size_year")


class Control:
    """A choice among labelled values, by a list or by a slider."""

    def __init__(self, title: str, options: Any, usual: Any, slides: bool = False) -> None:
        self.options: dict[str, Any] = (
            options if isinstance(options, dict) else {str(one): one for one in options}
        )
        self.labels, self._watched = list(self.options), "step" if slides else "value"
        self.usual = self.labels[list(self.options.values()).index(usual)]
        self.widget: Any = (
            Slider(title=title, labels=self.labels, margin=(5, 10))
            if slides
            else pn.widgets.Select(name=title, options=self.labels)
        )
        self.choose(self.usual)

    @property
    def label(self) -> str:
        return str(self.labels[self.widget.step] if self._watched == "step" else self.widget.value)

    @property
    def value(self) -> Any:
        return self.options[self.label]

    def choose(self, label: str) -> None:
        setattr(
            self.widget,
            self._watched,
            self.labels.index(label) if self._watched == "step" else label,
        )

    def on_change(self, tell: Callable[[], None]) -> None:
        self.widget.param.watch(lambda _: tell(), self._watched)


def _parameter(label: str, levels: list[float], saved: np.ndarray) -> Control:
    """The saved draws are one step of the slider, at the place of their median."""
    median = float(np.median(saved))
    below = {f"{level:g}": level for level in levels if level < median}
    above = {f"{level:g}": level for level in levels if level >= median}
    about = "about " * bool(np.ptp(saved))
    return Control(
        label, {**below, f"{_SAVED}, {about}{number(median)}": _SAVED, **above}, _SAVED, True
    )


def _of_the_place(exploration: Exploration) -> dict[str, Control]:
    controls = {"scenario": Control("Scenario", exploration.scenarios, exploration.scenarios[0])}
    if len(exploration.reefs) > 1:
        reefs: dict[str, int | None] = {"Mean of all reefs": None} if exploration.has_mean else {}
        reefs |= {name: place for place, name in enumerate(exploration.reefs)}
        controls["reef"] = Control("Reef", reefs, exploration.first_view)
    if taxa := {name: name for name in exploration.taxa[1:]}:
        controls["taxon"] = Control("Taxon shown", {"Total": ALL, **taxa}, ALL)
        controls["changed"] = Control("The sliders change", {"Every taxon": "", **taxa}, "")
        controls["planted"] = Control("Taxon planted", taxa, exploration.taxa[1])
    return controls


def _of_the_biology(exploration: Exploration) -> dict[str, Control]:
    controls = {}
    for name, (label, levels) in _LEVELS.items():
        if each := [values for n, values in exploration.draws.items() if unqualified(n) == name]:
            controls[name] = _parameter(label, levels, np.concatenate(each))
    for name, (label, options) in _RULES.items():
        saved = getattr(exploration.study.model, name)
        if isinstance(saved, list):
            saved, options = _SAVED, {"As saved": _SAVED, **options}
        if name != "density_dependence" or "settlement" in controls:
            controls[name] = Control(label, options, saved)
    return controls


def _of_outplanting(diameters: list[float], years: list[int]) -> dict[str, Control]:
    amounts = {"none": 0, **{f"{level:,.0f}": level for level in _ladder(2, 6)}}
    gains = {f"{gain:g}": gain for gain in np.arange(0, 8.5, 0.5).tolist()}
    sizes = {f"{diameter:g}": diameter for diameter in diameters}
    return {
        "number": Control("Colonies a hectare a year", amounts, 0, True),
        "diameter_cm": Control("Diameter (cm)", sizes, diameters[0], True),
        "tolerance_gain": Control("Added tolerance (°C-weeks)", gains, 0.0, True),
        "first_year": Control("First year", years, years[0], True),
        "last_year": Control("Last year", years, years[:_PLANTED_YEARS][-1], True),
    }


class Controls:
    def __init__(self, exploration: Exploration, query: Mapping[str, str]) -> None:
        """`query` has the labels that the address gives, by control."""
        years, self._drawn = exploration.years.tolist(), set(exploration.draws)
        self.each = _of_the_place(exploration) | _of_the_biology(exploration)
        self.each |= _of_outplanting(exploration.diameters, years) if exploration.diameters else {}
        self.each["size_year"] = Control("Sizes in", years, years[-1], True)
        self.unknown = [
            name
            for name, label in query.items()
            if name not in self.each or label not in self.each[name].labels
        ]
        """The address's settings that this result does not offer."""
        for name, control in self.each.items():
            control.widget.param.update(
                css_classes=[f"control-{name}"], sizing_mode="stretch_width"
            )
            if name in query and name not in self.unknown:
                control.choose(query[name])
        self._resetting = False

    @property
    def query(self) -> dict[str, str]:
        return {name: one.label for name, one in self.each.items() if one.label != one.usual}

    @property
    def settings(self) -> Settings:
        now = {name: control.value for name, control in self.each.items()}
        changes = {name: now[name] for name in (*_LEVELS, *_RULES) if name in self.query}
        if taxon := now.get("changed"):
            meant = {n: qualified(taxon, n) if n in _LEVELS else n for n in changes}
            has = self._drawn | _RULES.keys()
            changes = {own: changes[n] for n, own in meant.items() if has & {n, own}}
        outplants = None
        if now.get("number"):
            stock = {name: now[name] for name in ("number", "diameter_cm", "tolerance_gain")}
            period = sorted([now["first_year"], now["last_year"]])
            outplants = Outplants(area_m2=HECTARE, period=period, taxon=now.get("planted"), **stock)
        view = now.get("reef", 0), now.get("taxon", ALL)
        return Settings(now["scenario"], now["size_year"], changes, outplants, *view)

    def on_change(self, redraw: Callable[[], None]) -> None:
        for control in self.each.values():
            control.on_change(lambda: None if self._resetting else redraw())

    def reset(self) -> None:
        """Go back to the saved settings in the same view, without a run for each control."""
        self._resetting = True
        for name in self.each.keys() - _OF_THE_VIEW:
            self.each[name].choose(self.each[name].usual)
        self._resetting = False

    def sections(self) -> list[Any]:
        parts = []
        for title, names in _SECTIONS.items():
            if present := [self.each[name].widget for name in names if name in self.each]:
                parts += [pn.pane.HTML(f"<h3 style='margin:0'>{title}</h3>"), *present]
        return parts
