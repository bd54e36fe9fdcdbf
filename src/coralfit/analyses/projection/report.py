"""What the report says and shows of the projections."""

from typing import Any

from coralfit.analyses.heat.words import heat_caveat
from coralfit.analyses.hindcast.report import RUNS
from coralfit.analyses.parameters.report import POPULATION_MODEL
from coralfit.analyses.physiology.report import join_words
from coralfit.analyses.projection.plots import headline, projection_figure, risk_figure
from coralfit.analyses.projection.tables import NO_EVOLUTION
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart, settings_text
from coralfit.core.notes import count, joined, spans
from coralfit.core.result import Result
from coralfit.drivers.heat import ALL_REEFS
from coralfit.plots.figures import as_address
from coralfit.plots.numbers import percent, with_interval
from coralfit.population.outcomes import LATE_YEARS, QUASI_EXTINCT_COVER, true_cover
from coralfit.vital_rates.heat_curve import BY_SIZE

_MOST_REEFS, _TWINS = 200, ("", NO_EVOLUTION)
_OF_ONE_REEF = ("It is under 1% in", "draws")
MEASURED_SPREAD = (
    "For scale, the most and least tolerant tenths of one wild population differ by 4.8 (Humanes "
    "et al. 2022, as Bairos-Novak 2023 cites it)."
)


class ProjectionReport(ReportPart):
    is_answer = True

    @property
    def ran(self) -> bool:
        """Whether anything ran through time, since it also describes how."""
        return bool({"hindcast", "projection"} & self.tables.keys() or self.record["grids"])

    def findings(self) -> list[str]:
        said, grids = [], self.record["grids"]
        if projected := "projection" in self.tables:
            said = _projection(self.result)
        if grids and grids["axes"]:
            said = [f"Apart from the grid: {line[0].lower()}{line[1:]}" for line in said]
        if self.record["heat"]:
            twinned = projected or "evolution" in grids["axes"]
            how = "" if twinned else ": add grid.vary.evolution = [true, false]"
            said.append(
                "Evolution is the model's most hopeful part: heat tolerance has "
                f"{_bounds(self.record)} in it. {_gain(self.record)}Read each projection together "
                f"with its twin, in which heritability is 0{how}."
            )
        return said

    def sections(self) -> list[PageSection]:
        if "projection" not in self.tables:
            return []
        result, cover = self.result, quoted_cover(self.result)
        contents = {
            "heat_caveat": heat_caveat(result),
            "joined": join_words(result),
            "quoted_cover": cover,
            "outlook": outlook(result),
            "reefs": _by_reef(result),
            "most_reefs": _MOST_REEFS,
            "cover_image": as_address(projection_figure(result, cover)),
            "tolerance_image": as_address(projection_figure(result, "tolerance_dhw")),
            "risk_image": as_address(risk_figure(result)),
        }
        return [
            PageSection(
                "projection",
                "Projections",
                "projection/projection.html",
                contents,
                "projection|warming|bias correction|heat model",
            )
        ]

    def methods(self) -> list[MethodsPart]:
        said, calibrated = [], self.record["calibration"]
        if "projection" in self.tables:
            table, low = self.tables["projection"], "an adult cover"
            if quoted_cover(self.result) == "reef_cover":
                low = "a true cover (the reef's ceiling times adult cover, with no survey error)"
            start = ", from the state at the last survey before them" if calibrated else ""
            said.append(
                f"Each draw was projected over {spans(table.year)} under "
                f"{joined(list(table.scenario.unique()))}{start}, and again with heritability 0. "
                f"Quasi-extinction was {low} under 1%."
            )
        if calibrated and _projects_many_reefs(self.result):
            closed = ", and exchanged no larvae" * ("connectivity" not in self.tables)
            said.append(
                "Each reef started from its own state. Neighbours shared part of their "
                f"shocks{closed}."
            )
        if calibrated and calibrated.get("unsurveyed") and _projects_many_reefs(self.result):
            whose = "fitted to the surveyed reefs" if calibrated["reefs"] > 1 else "assumed"
            said.append(
                "A reef with no survey ran from the record's first season. Its ceiling was drawn "
                f"from a distribution that was {whose}."
            )
        said.append(heat_caveat(self.result))
        runs = [text] if (text := " ".join(said).strip()) else []
        return [MethodsPart(POPULATION_MODEL, [_dynamics(self.record)]), MethodsPart(RUNS, runs)]


def _bounds(record: dict[str, Any]) -> str:
    cost = "an assumed cost" if "tolerance_width" in record["parameters"] else "no cost"
    limit = "an assumed" if "tolerance_limit" in record["parameters"] else "no"
    return f"{cost} and {limit} upper limit"


def greatest_gain(record: dict[str, Any]) -> tuple[str, str] | None:
    """Return the scenario that needs most of evolution, and what it gets, if that is anything."""
    gains = record.get("tolerance_gain", {})
    scenario = max(gains, key=lambda name: gains[name]["median"], default=None)
    if scenario is None or round(gains[scenario]["upper"], 1) <= 0:
        return None
    return scenario, with_interval(gains[scenario], "{:z.1f}".format)


def _gain(record: dict[str, Any]) -> str:
    if not (greatest := greatest_gain(record)):
        return ""
    return (
        f"Where cover ends above 1% under {greatest[0]}, the coral has gained {greatest[1]} "
        f"°C-weeks over its founders. {MEASURED_SPREAD} "
    )


def _projects_many_reefs(result: Result) -> bool:
    runs = [*result.grids.values(), *filter(None, [result.simulations.get("projection")])]
    return any(run.sizes.get("reef", 1) > 1 for run in runs)


def _by_reef(result: Result) -> dict[str, list[Any]]:
    """Return each of many reefs' cover in the last year, and its twin's, under each scenario."""
    table, cover = result.tables["projection"], quoted_cover(result)
    if table.reef.nunique() == 1:
        return {}
    last = table[(table.year == table.year.max()) & (table.reef != ALL_REEFS)]
    return {
        reef: [rows[rows.variable == cover + twin].to_dict("records") for twin in _TWINS]
        for reef, rows in last.groupby("reef", sort=False)
    }


def quoted_cover(result: Result) -> str:
    """Return the projected variable to quote. That is true cover, wherever the result has it."""
    variables = set(result.tables["projection"].variable)
    return str(result.record.get("quoted_cover") or true_cover(variables))


def outlook(result: Result) -> list[dict[str, Any]]:
    """Return each scenario's last year and risk, with evolution and then without."""
    table = headline(result.tables["projection"])
    last = table[table.year == table.year.max()].set_index(["scenario", "variable"])
    risk = headline(result.tables["risk"]).set_index(["scenario", "variable"])
    return [
        {
            "scenario": scenario,
            "evolving": not twin,
            "year": table.year.max(),
            "cover": last.loc[scenario, quoted_cover(result) + twin],
            "tolerance": last.loc[scenario, f"tolerance_dhw{twin}"],
            "risk": risk.loc[scenario, f"quasi_extinction_risk{twin}"],
            "ends_low": risk.loc[scenario, f"quasi_extinct_at_end{twin}"]["mean"],
        }
        for scenario in table.scenario.unique()
        for twin in _TWINS
    ]


def _projection(result: Result) -> list[str]:
    table = headline(result.tables["projection"])
    reefs = result.tables["projection"].reef.nunique() - 1
    what = f"mean cover over {reefs:,} reefs" if reefs else "cover"
    low_in, cases = ("Cover is expected to be under 1% at", "reefs") if reefs else _OF_ONE_REEF
    late = table[(table.variable == "dhw") & (table.year > table.year.max() - LATE_YEARS)]
    by_heat = late.groupby("scenario", sort=False)["median"].mean().sort_values().index
    ends = {by_heat[0]: ", the coolest scenario,", by_heat[-1]: ", the hottest,"}
    rows = {(row["scenario"], row["evolving"]): row for row in outlook(result)}
    said, as_surveyed = [], quoted_cover(result) == "survey_cover"
    for scenario, rank in ends.items():
        evolving, static = rows[scenario, True], rows[scenario, False]
        said.append(
            f"Under {scenario}{rank if len(ends) > 1 else ''} {what} in {evolving['year']} is "
            f"{with_interval(evolving['cover'], percent)} with evolution and "
            f"{with_interval(static['cover'], percent)} without. {low_in} "
            f"{percent(evolving['ends_low'])} of {cases} with evolution, and "
            f"{percent(static['ends_low'])} without."
        )
    if as_surveyed:
        said.append(
            "An earlier coralfit made this result. Its cover includes survey error, and its risk "
            "is that of an index. Run the study again for both on true cover."
        )
    if "hindcast" in result.tables:
        hindcast, year = result.simulations["hindcast"], table.year.min() - 1
        cover = hindcast[true_cover(hindcast)]
        low = (
            float((cover.sel(year=year) < QUASI_EXTINCT_COVER).mean()) if year in cover.year else 0
        )
        if low > 0.1:
            said.append(
                f"In {percent(low)} of draws, cover is already under 1% in {year}. That part of "
                "the risk comes from the parameters and the past heat, not from any scenario."
            )
    return said


def _dynamics(record: dict[str, Any]) -> str:
    model = record["study"]["model"]
    forms = model["density_dependence"]
    crowding = "Counted recruits were limited only by free space."
    if record["recruitment"] == "eggs":
        named = " or ".join([forms] if isinstance(forms, str) else forms).title()
        crowding = (
            "Recruits came from settling eggs, and filled at most the free space. Density "
            f"dependence among settlers: {named.replace(' Or ', ' or ').replace('None', 'none')}."
        )
    eggs = "Heat did not limit fecundity."
    if model["heat_limits_fecundity"]:
        limit = f"1 − (DHW/{model['no_eggs_dhw']:g})^{model['egg_loss_power']:g}"
        eggs = f"Heat limited fecundity by the assumed factor {limit}."
    heat = "heat, as the highest degree heating weeks (DHW),"
    if (daily := record["physiology"]) and daily["options"]["mortality"] == "daily":
        heat = "a threshold from the daily model"
    if record["parameters"].keys() & set(BY_SIZE):
        eggs += " The heat that a colony felt depended on its size."
    varied = record["grids"] and record["grids"]["axes"]
    unless = " All this held wherever the grid did not change it." if varied else ""
    for name, keys in record["study"]["taxa"].items():
        unless += f" For {name}: {settings_text(keys['model'])}." if "model" in keys else ""
    return (
        "Through time, heat tolerance evolved as a normal quantitative trait (Bairos-Novak 2023), "
        f"with {model['genetic_variance']} genetic variance, {_bounds(record)}. Each "
        f"year, {heat} killed the colonies whose tolerance it reached. {crowding} {eggs} The "
        f"burn-in was {count(model['burn_in'], 'year')} without heat, and a population under 10⁻⁹ "
        f"colonies per m² was assumed to be gone.{unless}"
    )
