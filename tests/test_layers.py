import ast
import subprocess
import sys

from helpers import ROOT

import coralfit

SOURCE = ROOT / "src" / "coralfit"
EXPLORER = {f"report/explorer/{name}.py" for name in ("controls", "charts", "page", "server")}
HOMES = {
    "arviz": {"core/diagnostics.py"},
    **{
        name: {"inference/sampler.py", "inference/extensions.py"}
        for name in ("pymc", "pytensor", "nutpie")
    },
    **dict.fromkeys(("panel", "bokeh"), EXPLORER),
    "pickle": set(),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield node.module.split(".")


def test_each_heavy_library_is_imported_in_one_place():
    for path in SOURCE.rglob("*.py"):
        for package, *_ in imports(path):
            if package in HOMES:
                assert path.relative_to(SOURCE).as_posix() in HOMES[package], path


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "coralfit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "simulate" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pydantic", "matplotlib", "numba", "pymc"}


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in coralfit.__all__:
        assert getattr(coralfit, name).__doc__
        assert f"`{name}" in manual
