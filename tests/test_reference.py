"""The public docstrings, and the manual's reference pages that are written from the source."""

import ast
import doctest
import inspect
import shutil

import numpy as np
import pandas as pd
import pytest
import stand_in
import write_reference
from helpers import EXAMPLE

import coralfit

PUBLIC = {name: getattr(coralfit, name) for name in coralfit.__all__}
CALLED = {n: one for n, one in PUBLIC.items() if n not in write_reference.MADE_FOR_YOU} | {
    f"{name}.{member}": method
    for name, members in write_reference.MEMBERS.items()
    for member in members.split()
    if inspect.isfunction(method := getattr(PUBLIC[name], member, None)) or inspect.ismethod(method)
}
TOO_LONG = ("IPM.summary", "IPM.against", "MetaAnalysis.without_imputed")
"""Beside these, the examples that open a result of another study are checked but not run."""


def examples(name):
    return doctest.DocTestParser().get_examples(inspect.getdoc(CALLED[name]))


@pytest.mark.parametrize("stem", write_reference.PAGES)
def test_a_reference_page_is_current(stem):
    written = (write_reference.DOCS / f"{stem}.md").read_text("utf-8")
    assert written == write_reference.PAGES[stem](), "run make docs"


@pytest.mark.parametrize("name", CALLED)
def test_a_docstring_has_every_argument_and_an_example_that_uses_them_rightly(name):
    arguments = set(inspect.signature(CALLED[name]).parameters) - {"self"}
    assert all(f"\n    {one}: " in inspect.getdoc(CALLED[name]) for one in arguments)
    assert examples(name) or not arguments
    for call in (n for one in examples(name) for n in ast.walk(ast.parse(one.source))):
        if isinstance(call, ast.Call) and ast.unparse(call.func) == f"coralfit.{name}":
            inspect.signature(CALLED[name]).bind(*call.args, **{k.arg: k for k in call.keywords})


@pytest.mark.slow
@pytest.mark.usefixtures("real_data")
def test_the_examples_run(example, tmp_path, monkeypatch):
    shutil.copytree(example.folder, tmp_path / "results" / "example")
    monkeypatch.chdir(tmp_path)
    colonies = pd.read_csv(EXAMPLE / "simulated_colonies.csv")
    names = {"coralfit": coralfit, "np": np, "pd": pd, "colonies": colonies, "result": example}
    names |= {"estimates": EXAMPLE / "simulated_heritability.csv", "fit": example.fits["survival"]}
    names |= {"model": coralfit.build_model("survival", colonies, quiet=True)}
    names |= {"analysis": coralfit.MetaAnalysis(example.fits["heritability"])}
    runner = doctest.DebugRunner()
    with stand_in.sampling():
        for name in CALLED:
            each = examples(name)
            if name not in TOO_LONG and not any("result = coralfit.load" in e.source for e in each):
                runner.run(doctest.DocTest(each, names, name, None, None, None))
    assert runner.tries > 50
