"""The units that a header or a study may name."""

import re
import unicodedata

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


def words_of(header: str) -> list[str]:
    """Return a header's words and numbers in lower case, with each unit in one spelling."""
    text = unicodedata.normalize("NFKC", header[:200].replace("º", "°"))
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]\d|ID)", " ", text).lower()
    for pattern, word in _SPELLINGS:
        text = pattern.sub(word, text)
    return _WORD.findall(text)


def is_unit(word: str) -> bool:
    return word in _UNITS


def spelt_plainly(unit: object) -> object:
    """Return a study's unit, such as cm² or °C, in the spelling that the keys list."""
    if not isinstance(unit, str):
        return unit
    words = words_of(f"°{unit}" if unit.lower() in ("c", "f", "k") else unit)
    return words[0] if len(words) == 1 else unit
