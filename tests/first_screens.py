"""Reading a report's first screen as its reader sees it."""

import html
import re

JARGON = re.compile(
    r"\w_\w|λ|DHW|CRPS|RMSE|°C-weeks|\b(draws?|median|posterior|priors?|calibrat\w+|hindcast|quasi\S+|"
    r"interval|parameters?|R-hat|variance)\b",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"(?<![\w.-])[<>]?\d[\d,]*(?:\.\d+)?%?")


def _text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def first_screen(page):
    """Return the text of each part: its headline, facts, rows, trust and caveats."""
    section = re.search(r'<section id="first-screen".*?</section>', page, re.S)[0]

    def each(pattern):
        return list(map(_text, re.findall(pattern, section, re.S)))

    parts = {
        "headline": each(r'<p class="headline">(.*?)</p>')[0],
        "facts": dict(zip(each("<dt>(.*?)</dt>"), each("<dd>(.*?)</dd>"), strict=True)),
        "rows": each("<tr>(.*?)</tr>"),
        "trust": each(r'<p class="trust">.*?</strong>(.*?)</p>')[0],
        "caveats": each("<li>(.*?)</li>"),
    }
    assert not JARGON.findall(_text(section))
    assert len(parts["caveats"]) <= 3
    assert ". " not in parts["trust"]
    return parts


def assert_numbers(text, *values):
    """Check that a text has just these numbers, each to the digits that it shows."""
    shown = _NUMBER.findall(text)
    assert len(shown) == len(values), (text, values)
    for one, value in zip(shown, values, strict=True):
        digits, scaled = one.strip("<>%,").replace(",", ""), value * (100 if "%" in one else 1)
        if one[0] in "<>":
            assert (scaled < float(digits)) == (one[0] == "<"), (text, value)
        else:
            assert abs(float(digits) - scaled) <= 0.5001 / 10 ** len(digits.partition(".")[2]), (
                text,
                value,
            )
