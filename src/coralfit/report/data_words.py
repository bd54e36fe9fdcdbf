"""The methods' account of the data and the assumptions, as sentences and not as the run's notes."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from coralfit.core.notes import Note, joined
from coralfit.core.result import Result

_SUBJECTS = {
    "colonies": "the table of colonies",
    "cover": "the record of cover",
    "dhw": "the record of heat",
    "sst": "the record of temperature",
    "ReefMod heat": "ReefMod's heat",
    "disturbance": "the record of disturbance",
    "reefs": "the list of reefs",
    "ocean": "the table of the ocean",
}
_AS_SUBJECTS = {"dhw": "the heat", "reefs": "the reefs", "storms": "storms"}
_KEYS = {
    "by min_surveys": "of reefs with too few surveys",
    "by skip_years": "of the years that were skipped",
    "by largest_radial_change": "with a change in radius too large to be believed",
    "under smallest_diameter": "under the smallest diameter that was counted",
    "by `period`:": "the years",
}
_LEFT_OUT, _FIT = "left out ", (" fit", " model")
_DONE = (_LEFT_OUT, "turned ", "took ", "averaged ", "matched ", "filled ", "added ")
_ROW_NUMBERS = re.compile(r": \d[\d, -]*( and [\d,]+ more)?$")
_SENTENCE_END = re.compile(r"(?<!et al)\. (?=[A-Z])")
_REMEDY = re.compile(
    r"^(To|Set|Add|Raise|Lower|Give|Check|Choose|Write|Remove|Report|Name)\b|`|\b[a-z_]+\.[a-z_]{3,}"
)
_PREDICATE = re.compile(
    r"(is|are|was|were|has|have|had|do|does|fits|assumes|starts|needs|gives|holds|covers|leaves?|uses)\b"
)
_ASSUMING = re.compile(r"assum|drawn from|sampled again")


def _subject(source: str) -> str:
    if "." in source:  # a file, or a key
        return source
    return (_SUBJECTS | _AS_SUBJECTS).get(source, f"the {source.replace('_', ' ')}")


def _table(kind: str) -> str:
    return _SUBJECTS.get(kind, f"the table of {kind.replace('_', ' ')}")


def _plain(text: str) -> str:
    for key, words in _KEYS.items():
        text = text.replace(key, words)
    return text


def as_sentence(note: Note) -> str:
    """Return what a note says, without its advice to the user."""
    first, *rest = _SENTENCE_END.split(_plain(note.text).rstrip("."))
    subject = _subject(note.source) + f" of {note.taxon}" * bool(note.taxon)
    if first.startswith(_DONE):
        first = f"From {_SUBJECTS.get(note.source, subject)}, the analysis {first}"
    elif _PREDICATE.match(first):
        first = f"{subject[0].upper()}{subject[1:]} {first}"
    else:
        first = f"In {subject}, {first}"
    return " ".join(f"{one}." for one in (first, *(s for s in rest if not _REMEDY.search(s))))


def assumptions(result: Result) -> list[str]:
    """Leave out what the parameters' own part says at length, and what `left_out` does."""
    told = {*result.of_taxon().record["parameters"], "simulated data", "borrowed"}
    return [
        as_sentence(note)
        for note in result.notes
        if note.warning or note.source.endswith(_FIT) or _ASSUMING.search(note.text)
        if not ({note.source, note.text.split(", ")[0]} & told or note.text.startswith(_LEFT_OUT))
        if not note.is_failure
        and not note.source.startswith(("outlooks/", "tables/", "fits/", "simulations/"))
    ]


def left_out(result: Result) -> list[str]:
    """Say which rows and years were not used, and why."""
    record = result.record
    said = [
        text for ledger in record.get("ledgers", []) for text in _of_ledger(ledger, record["study"])
    ]
    files = {file for ledger in record.get("ledgers", []) for file in ledger["files"]}
    notes = [n for n in result.notes if n.text.startswith(_LEFT_OUT) and n.source not in files]
    if "ledgers" not in record:  # a result of format 1 told of its rows only in notes
        said += _filters(record["study"])
    return said + list(map(as_sentence, notes))


def _of_ledger(ledger: Mapping[str, Any], study: Mapping[str, Any]) -> Iterator[str]:
    section = study.get(ledger["kind"]) or {}
    for file, (used, *others) in ledger["files"].items():
        gone = [
            _by_filter(_ROW_NUMBERS.sub("", line.removeprefix(_LEFT_OUT)), section)
            for line in others
            if line.startswith(_LEFT_OUT) and "above the header" not in line
        ]
        rest = f", and left out {joined(list(map(_plain, gone)))}" * bool(gone)
        yield f"From {_table(ledger['kind'])} ({file}), the analysis {used}{rest}."


def _by_filter(text: str, section: Mapping[str, Any]) -> str:
    def words(found: re.Match[str]) -> str:
        rule = section.get(found[1], {}).get(found[2])
        verb = "is not" if found[1] == "keep" else "is"
        return f"in which {found[2]} {verb} {'as the study chose' if rule is None else _rule(rule)}"

    return re.sub(r"by (keep|drop)\.(.+)", words, text)


def _filters(study: Mapping[str, Any]) -> Iterator[str]:
    for kind, section in study.items():
        for key, verb in (("keep", "kept"), ("drop", "left out")):
            if isinstance(section, dict) and "covariates" in section and section.get(key):
                rules = joined(
                    [f"{column} is {_rule(rule)}" for column, rule in section[key].items()]
                )
                yield f"From {_table(kind)}, the analysis {verb} the rows in which {rules}."


def _rule(rule: Any) -> str:
    if isinstance(rule, dict):
        if rule.keys() == {"min", "max"}:
            return f"from {_rule(rule['min'])} to {_rule(rule['max'])}"
        words = {"min": "at least", "max": "at most"}
        return " and ".join(f"{words[end]} {_rule(value)}" for end, value in rule.items())
    if isinstance(rule, list):
        return " or ".join(map(_rule, rule))
    return f"{rule:.10g}" if isinstance(rule, float) else str(rule)
