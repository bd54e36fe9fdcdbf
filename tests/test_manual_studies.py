"""Every study, or part of one, in the README and docs."""

import tomllib

import manual
import pytest
from helpers import EXAMPLE

import coralfit

COLONIES = {"colonies": {"file": "surveys.xlsx"}}
BORROWED = {"borrow": "published-lizard"}
# What each page's parts of a study take for granted.
AROUND = {
    "allocation": BORROWED | {"projection": {"file": EXAMPLE / "simulated_projection.csv"}},
    "checks": COLONIES | {"tiles": {"file": EXAMPLE / "simulated_tiles.csv"}},
    "demography": COLONIES | BORROWED,
    "future-heat": BORROWED,
    "grids": BORROWED | {"projection": {"file": EXAMPLE / "simulated_projection.csv"}},
    "heat": BORROWED,
    "pooling": COLONIES,
    "cover": BORROWED,
    "seasons": BORROWED,
}
STUDIES = {
    f"{page}-{at}": AROUND.get(page, {}) | tomllib.loads(code)
    for page in manual.PAGES
    for at, (_, code) in enumerate(manual.blocks(page, "toml"), start=1)
    if page != "first-hour"  # its commands run it
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    manual.stand_ins(made := tmp_path_factory.mktemp("manual"))
    return made


@pytest.mark.slow
@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize("name", STUDIES)
def test_a_study_has_no_mistake(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    if STUDIES[name].get("colonies", {}).get("layout") == "sizes":  # it gives only first sizes
        STUDIES[name] |= BORROWED
    assert coralfit.check(STUDIES[name], quiet=True) == []
