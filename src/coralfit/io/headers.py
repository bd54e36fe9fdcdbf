"""What a header says, its unit included, and which column holds what."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

METRES = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1.0, "inch": 0.0254}
SQUARE_METRES = {f"{unit}2": metres**2 for unit, metres in METRES.items()}
SHARES = {"percent": 100.0, "fraction": 1.0}
TEMPERATURES = ("celsius", "fahrenheit", "kelvin")

_UNITS = {*METRES, *SQUARE_METRES, *SHARES, *TEMPERATURES}
_LENGTH = "um|mm|cm|dm|m|inch"
_DEGREES = r"(?:°|º|deg(?:ree)?s?)[\W_]*"
# Each spelling becomes a word of its own. In a header, _ and . stand between words.
_SPELLINGS = [
    (re.compile(pattern), f" {word} ")
    for pattern, word in (
        (r"%|per[\W_]*cent(?!ile)(?:age)?|(?<![a-z])(?:pct|perc)(?![a-z])", "percent"),
        (r"proportion|(?<![a-z])(?:prop|frac)(?![a-z])", "fraction"),
        (rf"{_DEGREES}c(?:elsius)?(?![a-z])|centigrade", "celsius"),
        (rf"{_DEGREES}f(?:ahrenheit)?(?![a-z])", "fahrenheit"),
        (rf"{_DEGREES}k(?:elvin)?(?![a-z])", "kelvin"),
        (r"millimet(?:er|re)s?", "mm"),
        (r"centimet(?:er|re)s?", "cm"),
        (r"(?<![a-z])met(?:er|re)s?", "m"),
        (r"μm|microns?", "um"),
        (r"(?<![a-z])in(?=\^?2(?!\d)|[)\]])|inches", "inch"),
        (rf"(?<![a-z])sq(?:uare)?[\W_]*({_LENGTH})(?![a-z])", r"\g<1>2"),
        (rf"(?<![a-z])({_LENGTH})[\W_]*sq(?:uared)?(?![a-z])", r"\g<1>2"),
        (
            rf"((?<![a-z])(?:{_LENGTH})|cm|mm)(?: ?\^|\.|â|\*\*| (?= ?2\)))? ?(?<!m )2(?!\d)",
            r"\g<1>2",
        ),
        (r"(?<=[a-z]{3})(cm|mm)(?![a-z\d])", r"\g<1>"),
    )
]
_WORD = re.compile(rf"(?<![a-z])(?:{_LENGTH})2(?!\d)|log(?:10|2)(?!\d)|[^\W\d_]+|\d+")
Names: TypeAlias = Mapping[str, str | list[str]]
"""The study's key `columns`: headers by role."""

_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


def words_of(header: str) -> list[str]:
    """Return a header's words and numbers in lower case, with each unit in one spelling."""
    text = unicodedata.normalize("NFKC", header[:200].replace("º", "°"))
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]\d|ID)", " ", text).lower()
    for pattern, word in _SPELLINGS:
        text = pattern.sub(word, text)
    return _WORD.findall(text)


def spelt_plainly(unit: object) -> object:
    """Return a study's unit, such as cm² or °C, in the spelling that the keys list."""
    if not isinstance(unit, str):
        return unit
    words = words_of(f"°{unit}" if unit.lower() in ("c", "f", "k") else unit)
    return words[0] if len(words) == 1 else unit


@dataclass(frozen=True)
class Header:
    text: str
    words: tuple[str, ...]
    """Without the unit."""
    unit: str | None

    @property
    def key(self) -> str:
        return "".join(self.words)

    @property
    def without_remarks(self) -> "Header":
        return parse_header(_BRACKETS.sub(" ", self.text))


@lru_cache(maxsize=50_000)
def parse_header(text: str) -> Header:
    words = words_of(text)
    units = [word for word in words if word in _UNITS]
    unit = next((u for u in units if u in TEMPERATURES), units[0] if units else None)
    return Header(text, tuple(word for word in words if word != unit), unit)


@dataclass(frozen=True)
class Role:
    """Something that a reader needs, and the headers that it goes by, the surest first."""

    headers: tuple[str, ...] = ()
    required: bool | str = True
    """A word makes a group of roles, of which one is enough."""
    has_unit: bool = False
    """Without this, a header with a unit does not match: `polyps_cm2` is no count of polyps."""
    test: Callable[[Header], bool] | None = None
    """Finds the column where none of `headers` does."""
    several: bool = False
    """Whether the role may take several columns. Only `test` or the study can give it more."""

    def find(self, headers: Mapping[int, Header]) -> list[int]:
        eligible = {at: h for at, h in headers.items() if self.has_unit or h.unit is None}
        keys = {at: header.key for at, header in eligible.items()}
        shortened = {at: header.without_remarks.key for at, header in eligible.items()}
        for spelling in (keys, shortened):
            for usual in self.headers:
                if places := [at for at, key in spelling.items() if key == usual.replace("_", "")]:
                    return places
        return [at for at, header in headers.items() if self.test and self.test(header)]


def optional(*headers: str, has_unit: bool = False, several: bool = False) -> Role:
    return Role(headers, required=False, has_unit=has_unit, several=several)


def has_word(*words: str) -> Callable[[Header], bool]:
    """Return a `Role.test` that any one of these words passes."""
    return lambda header: any(word in header.words for word in words)


def position(header: Sequence[str], name: str) -> list[int]:
    """Return where the column with this name stands, ignoring case and punctuation if need be."""
    exact = [at for at, cell in enumerate(header) if cell == name]
    return exact or [
        at for at, cell in enumerate(header) if cell and bare_header(cell) == bare_header(name)
    ]


def wildcard_part(pattern: str, header: str) -> str | None:
    """Return what the * of `pattern` stands for in `header`, if that matches."""
    before, _, after = map(re.escape, pattern.partition("*"))
    match = re.fullmatch(f"{before}(.+){after}", header, re.IGNORECASE | re.DOTALL)
    return match[1].strip(" ._-") if match else None


def match_roles(
    header: Sequence[str], roles: Mapping[str, Role], named: Names
) -> dict[str, list[int]]:
    """Return the columns of each role. One named as "" has none."""
    columns = {role: _named_places(header, names, roles[role]) for role, names in named.items()}
    # A column that is part of an ID, such as the site, still has its own role.
    exclusive = [places for role, places in columns.items() if role != "colony" or len(places) == 1]
    taken = {at for places in exclusive for at in places}
    free = {at: parse_header(cell) for at, cell in enumerate(header) if cell and at not in taken}
    for role, spec in roles.items():
        if role not in named and (spec.headers or spec.test):
            columns[role] = spec.find(free)
            for at in columns[role]:
                del free[at]
    return {role: places for role, places in columns.items() if places}


def _named_places(header: Sequence[str], names: str | list[str], role: Role) -> list[int]:
    if isinstance(names, list):
        each = [
            sorted(_named_places(header, name, role) + position(header, name.replace("*", "")))
            if "*" in name
            else position(header, name) or _from_to(header, name)
            for name in names
        ]
        return list(dict.fromkeys(at for places in each for at in places)) if all(each) else []
    if not names:
        return []
    if "*" in names and names not in header:
        return [place for place, cell in enumerate(header) if wildcard_part(names, cell)]
    if (places := position(header, names)) or not role.several:
        return places
    return _named_places(header, [name.strip() for name in names.split(",")], role)


def _from_to(header: Sequence[str], name: str) -> list[int]:
    """Return the columns that FIRST:LAST spans."""
    ends = [position(header, end.strip()) for end in name.split(":")]
    if [len(places) for places in ends] != [1, 1]:
        return []
    return [at for at in range(ends[0][0], ends[1][0] + 1) if header[at]]


def bare_header(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold().replace("²", "2")) or text
