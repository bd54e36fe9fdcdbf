"""Reading a table as a user does who is asked questions, and answers them."""

import re
import tomllib

import pytest

import coralfit
from coralfit.core.messenger import Messenger
from coralfit.io.questions import merged
from coralfit.study.loading import load_study
from coralfit.study.overrides import in_sections
from coralfit.study.sections import read_section
from coralfit.study.single import name_table


def asked(kind, source, **keys):
    """Return the message that a table is refused with."""
    with pytest.raises(coralfit.InputError) as refusal:
        coralfit.read_table(kind, source, quiet=True, **keys)
    return str(refusal.value)


def answers(message):
    """Return each question's answers, as its comment and its keys."""
    blocks = [
        re.findall(r"^ +# (.*):\n((?: +[^# \n].*\n?)+)", block, re.M)
        for block in message.split("\n  \n")
    ]
    return [[(said, tomllib.loads(keys)) for said, keys in block] for block in blocks if block]


def chosen(message, *phrases):
    """Return the keys of the answers that have these phrases. They must answer every question."""
    keys = {}
    for question in answers(message):
        fitting = [own for said, own in question if any(p in f"{said} {own}" for p in phrases)]
        assert fitting, f"none of {phrases} answers {question}"
        keys = merged(keys, fitting[0])
    return keys


def with_ledger(kind, source, **keys):
    named, frames = name_table(kind, source)
    study = load_study({}, in_sections(keys, [kind]) | named).keys
    reading = read_section(kind, study, frames.get(kind), Messenger(silent=True), kind)
    return reading.table, reading.ledger


def rows_accounted_for(ledger):
    lines = [line for own in ledger.files.values() for line in own]
    counts = (re.match(r"(?:used|left out) ([\d,]+) rows?\b", line) for line in lines)
    return sum(int(match[1].replace(",", "")) for match in counts if match)
