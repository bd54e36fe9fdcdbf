"""The methods section, written from the record of what ran."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from coralfit.analyses.reporting import MethodsPart
from coralfit.core.notes import count
from coralfit.core.result import Result
from coralfit.report.exporting import markdown_text
from coralfit.report.parts import about, parts_of
from coralfit.report.references import cited_in

_OF_MODELS = (" fit", " model")
_ROW_NUMBERS = re.compile(r": \d[\d, -]*( and [\d,]+ more)?$")


def methods(result: Result) -> list[MethodsPart]:
    parts = [MethodsPart("Software", [_software(result.record)])]
    for addition in _of_analyses(result):
        if earlier := next((part for part in parts if part.title == addition.title), None):
            earlier.paragraphs.extend(addition.paragraphs)
            earlier.items.extend(addition.items)
        else:
            parts.append(addition)
    parts.sort(key=lambda part: not part.paragraphs)  # lists come after the prose
    parts += [
        MethodsPart("Assumptions and warnings", [], _warnings(result)),
        MethodsPart("Data, and other notes", [], _data(result)),
    ]
    parts = [part for part in parts if part.paragraphs or part.items]
    cited = cited_in(" ".join(text for p in parts[:-1] for text in (*p.paragraphs, *p.items)))
    return parts + [MethodsPart("References", [], cited)] * bool(cited)


def _of_analyses(result: Result) -> Iterator[MethodsPart]:
    """What every taxon of a community has alike is said once."""
    each = [(part, addition) for part in parts_of(result) for addition in part.methods()]
    times = Counter(text for _, one in each for text in {*one.paragraphs, *one.items})
    for part, one in each:
        paragraphs, items = (
            [
                about(part, text) if times[text] < len(result.taxa) else text
                for text in texts
                if times[text] < len(result.taxa) or part.taxon in ("", *result.taxa[:1])
            ]
            for texts in (one.paragraphs, one.items)
        )
        yield MethodsPart(one.title, paragraphs, items)


def as_markdown(parts: list[MethodsPart]) -> str:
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


def _warnings(result: Result) -> list[str]:
    """Add the milder notes on models. Leave out what the parameters' own part says at length."""
    told = {*result.of_taxon().record["parameters"]}
    return [
        note.words
        for note in result.notes
        if note.warning or note.source.endswith(_OF_MODELS)
        if note.source != "borrowed" and note.text.split(", ")[0] not in told
    ]


def _data(result: Result) -> list[str]:
    record = result.record
    items = [f"{name}, to be cited as: {credit}" for name, credit in record["credits"].items()]
    of_taxa = record["study"]["taxa"].items()
    own = {f"{kind} ({name})": keys for name, taxon in of_taxa for kind, keys in taxon.items()}
    for kind, section in (record["study"] | own).items():
        for key, verb in (("keep", "kept"), ("drop", "left out")):
            if (
                isinstance(section, dict)
                and ("covariates" in section or kind in own)
                and section.get(key)
            ):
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
