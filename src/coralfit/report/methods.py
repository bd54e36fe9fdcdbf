"""The methods section, written from the record of what ran."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from coralfit.core.diagnostics import MAX_R_HAT, MIN_ESS
from coralfit.core.fit import Fit
from coralfit.core.notes import count, joined
from coralfit.core.result import Result
from coralfit.plots.numbers import r_hat
from coralfit.report import simulation_methods
from coralfit.report.exporting import markdown_text
from coralfit.report.meanings import meaning_of
from coralfit.report.references import cited_in

_OF_MODELS = (" fit", " model")
_ROW_NUMBERS = re.compile(r": \d[\d, -]*( and [\d,]+ more)?$")


@dataclass(frozen=True)
class Part:
    title: str
    paragraphs: list[str]
    items: list[str] = field(default_factory=list)


def methods(result: Result) -> list[Part]:
    parts = [
        Part("Software", [_software(result.record)]),
        Part("Statistical models", _fits(result)),
        *(Part(title, said) for title, said in simulation_methods.by_title(result).items()),
        _unfitted(result),
        Part("Assumptions and warnings", [], _warnings(result)),
        Part("Data, and other notes", [], _data(result)),
    ]
    parts = [part for part in parts if part.paragraphs or part.items]
    cited = cited_in(" ".join(text for p in parts[:-1] for text in (*p.paragraphs, *p.items)))
    return parts + [Part("References", [], cited)] * bool(cited)


def as_markdown(parts: list[Part]) -> str:
    blocks = []
    for part in parts:
        items = "\n".join(f"- {markdown_text(item)}" for item in part.items)
        blocks += [f"### {part.title}", *map(markdown_text, part.paragraphs), items]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _software(record: dict[str, Any]) -> str:
    packages = record["packages"]
    return (
        f"The analysis used coralfit {packages['coralfit']} on Python {packages['python']}, with "
        f"seed {record['seed']}. Values are medians with {100 * record['study']['interval']:g}% "
        "equal-tailed intervals." + " The data are simulated." * record["simulated"]
    )


def _fits(result: Result) -> list[str]:
    fits, said = result.fits, []
    if sampled := [fit.details for fit in fits.values() if fit.details["method"] == "NUTS"]:
        pymc = joined(sorted({details["packages"]["pymc"] for details in sampled}))
        said.append(
            f"Posteriors were sampled with the No-U-Turn sampler of nutpie, in PyMC {pymc} "
            f"(Abril-Pla et al. 2023). A fit passed with R-hat at most {MAX_R_HAT}, bulk and tail "
            f"effective sample sizes (ESS) of at least {MIN_ESS} (Vehtari et al. 2021), and no "
            "divergences. Fits were checked against the data that they replicate, and for "
            "sensitivity to their priors by power-scaling (Kallioinen et al. 2024)."
        )
    said += [_fit(label, fit) for label, fit in fits.items()]
    if "comparison" in result.tables:
        for model, rows in result.tables["comparison"].groupby("model", sort=False):
            by = rows.by.iloc[0]
            held = "each row (Vehtari et al. 2017)" if by == "loo" else f"each {by}"
            weights = joined([f"{row.fit} {row.weight:.2f}" for row in rows.itertuples()])
            taken = joined([f"{row.share_of_draws:.0%}" for row in rows.itertuples()])
            said.append(
                f"The {len(rows)} forms of the {model} model were compared by leaving out {held}. "
                f"Their stacking weights (Yao et al. 2018) were {weights}, and they gave {taken} "
                "of the draws."
            )
    if "census" in result.tables:
        census = result.simulations["census"].attrs
        said.append(
            f"As a test, survival and growth were fitted again without the {census['colonies']:,} "
            f"intervals that start in {census['year']}, and predicted their outcome."
        )
    return said


def _fit(label: str, fit: Fit) -> str:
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
        said.append(
            f"{count(checks.chains, 'chain')} of {checks.draws:,} draws gave a largest R-hat of "
            f"{r_hat(checks.r_hat)}, a least ESS of {min(checks.ess_bulk, checks.ess_tail):,.0f} "
            f"and {count(checks.divergences, 'divergence')}."
        )
    return " ".join(said + ["It FAILED its diagnostics."] * (not checks.passed))


def _prior(name: str, text: str) -> str:
    """Take a prior as a model prints it, and leave out its interval."""
    distribution, _, meaning = text.partition("; 90%")[0].partition(": ")
    return f"{name}{f' ({meaning})' * bool(meaning)} ~ {distribution}"


def _unfitted(result: Result) -> Part:
    """List the parameters that no table determined, with their values or priors."""
    record, by_origin = result.record, dict[str, list[str]]()
    values = result.tables["parameters"].groupby("parameter")["median"].first()
    daily = (record.get("physiology") or {}).get("parameters", {})
    for name, source in (record["parameters"] | daily).items():
        origin, _, prior = source["detail"].rpartition("; ")
        if not origin or source["detail"] == source.get("origin"):
            origin, prior = source["detail"], f"{values.get(name, math.nan):,.6g}"
        if source["source"] not in ("fitted", "calibrated"):
            heading = f"{source['source'].capitalize()} ({origin})"
            by_origin.setdefault(heading, []).append(f"{name} ({meaning_of(name)}): {prior}")
    items = [f"{heading}: {'; '.join(names)}." for heading, names in by_origin.items()]
    return Part("Parameters that were not estimated", [], items)


def _warnings(result: Result) -> list[str]:
    """Add the milder notes on models. Leave out what the parameters' own part says at length."""
    told = {*result.record["parameters"]}
    return [
        note.words
        for note in result.notes
        if note.warning or note.source.endswith(_OF_MODELS)
        if note.source != "borrowed" and note.text.split(", ")[0] not in told
    ]


def _data(result: Result) -> list[str]:
    record = result.record
    items = [f"{name}, to be cited as: {credit}" for name, credit in record["credits"].items()]
    for kind, section in record["study"].items():
        for key, verb in (("keep", "kept"), ("drop", "left out")):
            if isinstance(section, dict) and "covariates" in section and section[key]:
                rules = (f"{column} is {_rule(rule)}" for column, rule in section[key].items())
                items.append(f"{kind}: {verb} the rows where {'; '.join(rules)}")
    items += [
        _ROW_NUMBERS.sub("", note.words)
        for note in result.notes
        if not (note.warning or note.source.endswith(_OF_MODELS))
        if not (note.source.startswith("data set ") or note.text.startswith("columns taken"))
    ]
    inputs = count(len(record["inputs"]), "input")
    return [*items, f"The file run.json has the study, and the SHA-256 of its {inputs}."]


def _rule(rule: Any) -> str:
    if isinstance(rule, dict):
        words = {"min": "at least", "max": "at most"}
        return " and ".join(f"{words[end]} {_rule(value)}" for end, value in rule.items())
    if isinstance(rule, list):
        return " or ".join(map(_rule, rule))
    return f"{rule:.10g}" if isinstance(rule, float) else str(rule)
