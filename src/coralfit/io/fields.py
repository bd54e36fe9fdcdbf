"""Headers that say what was recorded and at which census, such as `Area.T1` or `L2013`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from coralfit.io.dates import parse_days
from coralfit.io.headers import Header

SIZES = ("area", "diameter", "radius", "length", "width", "height", "other", "size")
FATES = ("survived", "died", "status", "remarks", "live")
MARKS = ("recruit", "fission", "fusion")
TIMES = ("date", "year", "start", "census")


def _spelt(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, spellings in words.items() for word in spellings.split()}


_QUANTITIES = _spelt(
    area="area areas",
    diameter="diameter diam dia",
    radius="radius rad",
    length="length len",
    width="width wid breadth",
    height="height ht",
    other="other",
    survived="survived survival surv survive survives survivorship alive",
    died="died dead death mortality mort",
    status="status state fate condition",
    recruit="recruit recruited",
    fission="fission split",
    fusion="fusion fused",
    date="date",
)
_LETTERS = {"l": "length", "w": "width", "d": "diameter", "h": "height", "a": "area"}
_STAGES = _spelt(
    previous="previous prev prior",
    first="initial init ini start starting first before begin this current",
    next="next final fin end ending last after following",
)
_LOGS = {"ln": "ln", "loge": "ln", "log": "log", "log10": "log10", "log2": "log2"}
_ACROSS = {"min", "minimum", "minor", "perp", "perpendicular", "short", "shortest"}
_CENSUS_WORDS = _spelt(
    year="year yr yyyy", census="census timestep timepoint time visit survey period t y x"
)
_FILLERS = _spelt(
    filler="colony coral planar projected live living tissue total mean avg average geometric in "
    "of at is max maximum major longest long greatest size sample sampling health step"
)
_LOOKS_BACK = re.compile(r"(?i)(?<![a-z])t\s*[-−]\s*1(?!\d)|last[\W_]*(year|yr|census)")
_SEASONS = {"spring", "summer", "autumn", "fall", "winter", "wet", "dry"}
_VOCABULARY = [*_QUANTITIES, *_STAGES, *_LOGS, *_ACROSS, *_CENSUS_WORDS, *_FILLERS]
_KNOWN_WORD = re.compile("|".join(sorted(_VOCABULARY, key=len, reverse=True)))


@dataclass(frozen=True)
class Field:
    quantity: str
    """Empty where the header names a census and nothing else."""
    stage: str = ""
    """`previous`, `first` or `next`, for the ends of an interval."""
    census: str = ""

    @property
    def when(self) -> str:
        return self.stage or self.census


def log_in(header: Header) -> str | None:
    """Return ln, log10 or log2, or `log` where the header gives no base."""
    return next((_LOGS[word] for word in _split(header.words) if word in _LOGS), None)


def census_label(words: Sequence[str]) -> str | None:
    """Return a census's name in one spelling: a number, a year, or the parts of a date."""
    rest = [word for word in words if word not in _CENSUS_WORDS]
    if len(rest) == 1 and re.fullmatch(r"[0-9]{1,2}|(19|20|21)[0-9]{2}", rest[0]):
        return rest[0]
    label = "-".join(rest)
    if season_end(label):
        return label
    seasonal = len(rest) == 2 and _SEASONS & set(rest) and any(map(str.isdigit, rest))
    return label if seasonal or parse_days([label]).dates else None


def year_named(text: str) -> str:
    """Return the one year that a name holds, if it holds just one."""
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", text)
    return years[0] if len(years) == 1 else ""


def season_end(label: str) -> int | None:
    """Return the second year of a season such as 2015-16."""
    first, _, last = label.partition("-")
    after = int(first) + 1 if re.fullmatch(r"(19|20)[0-9]{2}", first) else None
    return after if after and last in (str(after), str(after)[2:]) else None


@lru_cache(maxsize=50_000)
def parse_field(header: Header) -> Field | None:
    if header.key in ("timemonths", "timedays", "timeweeks", "week", "weeks"):
        return Field("census")
    field = _field(header)
    if field is None and (shorter := _field(header.without_remarks)):
        # A remark may change what a size is, as in "Area (dead)", but only explains a fate.
        return shorter if shorter.quantity in (*FATES, *TIMES, *MARKS) else None
    return field


def _split(words: Sequence[str]) -> list[str]:
    """Return the words, with compounds such as `lnarea` taken apart."""
    split: list[str] = []
    for word in words:
        parts = _KNOWN_WORD.findall(word)
        split += parts if "".join(parts) == word and word not in _SEASONS else [word]
    return split


def _field(header: Header) -> Field | None:
    words = [word for word in _split(header.words) if word not in _LOGS]
    stage = next((_STAGES[word] for word in words if word in _STAGES), "")
    if _LOOKS_BACK.search(header.text):
        stage, words = "previous", [word for word in words if word != "1"]
    named = [word for word in words if word in _QUANTITIES]
    meanings = {_QUANTITIES[word] for word in named}
    if meanings == {"survived", "died"}:
        words, named = ["status", *(word for word in words if word not in named)], ["status"]
    elif "died" in meanings and ("date" in meanings or "year" in words):  # a date of death
        return Field("died") if not any(map(str.isdigit, words)) else None
    letter = next((word for word in words if word in _LETTERS), None)
    taken = named[0] if named else letter
    quantity = _QUANTITIES.get(taken or "") or _LETTERS.get(taken or "", "")
    quantity = quantity or ("size" if "size" in words else "")
    rest = [w for w in words if w != taken and w not in _STAGES and w not in _FILLERS]
    if quantity in ("diameter", "length", "width") and _ACROSS & set(rest):
        quantity, rest = "width", [word for word in rest if word not in _ACROSS]
    if quantity == "diameter" and len(rest) > 1 and {"1", "2"} & {rest[0], rest[-1]}:
        # D1_2013 and D2_2013 are two diameters at one census.
        axis, others = (rest[0], rest[1:]) if rest[0] in ("1", "2") else (rest[-1], rest[:-1])
        if len(label := census_label(others) or "") == 4 or (label and others[0] == "t"):
            quantity, rest = ("length" if axis == "1" else "width"), others

    if quantity in FATES and len(rest) == 2 and all(len(w) == 4 and w.isdigit() for w in rest):
        rest = rest[1:]  # survival from one year to another is the fate at the second

    census = ""
    if any(word not in _CENSUS_WORDS for word in rest):
        census = census_label(rest) or ""
        if not census:
            return None
    # A letter is a size only with a unit or a census, or as one of the two diameters D1 and D2.
    explained = header.unit or len(rest) > 1 or len(census) >= 4
    if not (named or explained) and letter in ("d", "h", "a") and (letter != "d" or not census):
        return None
    if quantity:
        return Field(quantity, stage or ("first" if rest and not census else ""), census)
    return _time_field(words, rest, stage, census)


def _time_field(words: list[str], rest: list[str], stage: str, census: str) -> Field | None:
    kinds = [_CENSUS_WORDS[word] for word in rest if word in _CENSUS_WORDS]
    if len(census) >= 4:
        return Field("", "", census)
    if kinds and not {"x", "y"} & set(rest):
        return Field(min(kinds, key=TIMES.index), stage, census)
    return Field("start", stage) if words in (["start"], ["end"]) else None
