"""Reading what coralfit shows."""

import re
from xml.etree import ElementTree


def cells(html):
    """Return a table's rows as a browser would show them."""
    table = ElementTree.fromstring(re.search(r"<table.*?</table>", html, re.S)[0])
    return [["".join(cell.itertext()) for cell in row] for row in table.iter("tr")]


def assert_citations_have_references(methods):
    body, _, references = methods.partition("### References")
    body = re.sub(r"### Data\n.*?(?=###|$)", "", body, flags=re.S)
    cited = set(
        re.findall(r"([A-Z][\w-]+ et al\.|Hoffman and Gelman|Bairos-Novak) \(?(\d{4})", body)
    )
    assert cited == set(re.findall(r"^- (.+?) \((\d{4})\)", references, re.M))
