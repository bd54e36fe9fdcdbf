import ast
import subprocess
import sys
from graphlib import TopologicalSorter

from helpers import ROOT

import coralfit
from coralfit.analyses import ANALYSES

SOURCE = ROOT / "src" / "coralfit"
LAYERS = ["core", "io", "surveys", "inference", "vital_rates", "synthetic", "drivers"]
LAYERS += ["population", "plots", "analyses", "study", "report", "api", "cli"]
EXPLORER = {
    f"report/explorer/{name}.py" for name in ("controls", "charts", "page", "server", "slider")
}
HOMES = {
    "arviz": {"core/diagnostics.py"},
    "jax": {"inference/density.py"},
    "nutpie": {"inference/sampler.py"},
    **{name: {"inference/in_pymc.py"} for name in ("pymc", "pytensor")},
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
    assert not loaded & {"numpy", "pandas", "pydantic", "matplotlib", "numba", "jax"}


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in coralfit.__all__:
        assert getattr(coralfit, name).__doc__
        assert f"# {name}\n" in manual


def modules_imported():
    """Return each module's imports from coralfit, those inside functions included."""
    paths = {".".join(p.relative_to(SOURCE).with_suffix("").parts): p for p in SOURCE.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "coralfit":
                source = node.module.split(".")[1:]
                for alias in node.names:
                    module = ".".join([*source, alias.name])
                    graph[name].add(module if module in paths else ".".join(source))
    # A fit's own methods must ask its model. They import it only when they are called.
    graph["core.fit"].remove("vital_rates.predictions")
    return graph


def test_no_imports_run_in_a_circle():
    graph = modules_imported()
    assert "population.year" in graph["population.simulate"]
    TopologicalSorter(graph).prepare()


def test_imports_run_one_way_through_the_layers_and_the_analyses():
    def place(module):
        layer, *inner = module.split(".")
        is_analysis = layer == "analyses" and inner and inner[0] in ANALYSES
        return LAYERS.index(layer), ANALYSES.index(inner[0]) if is_analysis else -1

    graph = {name: used for name, used in modules_imported().items() if not name.startswith("_")}
    upward = [(name, m) for name, used in graph.items() for m in used if place(m) > place(name)]
    assert not upward


def test_the_simulated_reefs_owe_nothing_to_the_simulator_that_they_check():
    for name, used in modules_imported().items():
        assert not name.startswith("synthetic") or not any(m.startswith("population") for m in used)
