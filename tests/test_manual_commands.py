"""Every command and Python snippet of the README and docs. test_install.py has its set-up."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import types
from contextlib import ExitStack
from urllib.request import urlopen

import browsing
import manual
import pytest
from helpers import ROOT, write
from short_runs import cut_short

import coralfit

PLACEHOLDER = re.compile(r"\b(STUDY|KIND|FILE|DIR|MODEL|NAME)\b")
# These ready studies are run once, by the tests that check their results.
RUN_BY = {
    "evolution-grid": "test_thesis",
    "gbr-community": "test_communities",
    "gbr-hindcast": "test_calibrated_studies",
    "gbr-projection": "test_thesis",
    "heritability": "test_meta_published",
    "lizard-calcification": "test_physiology_studies",
    "lizard-island": "conftest",
    "lizard-species": "test_demography_studies",
    "red-sea": "test_demography_studies",
    "table-coral-storms": "test_demography_studies",
}


def commands(page):
    """Return the page's code in order. A command within a sentence runs unless it is a synopsis."""
    found = []
    for language, code in manual.blocks(page):
        if language == "python" or (language == "toml" and page == "first-hour"):
            found.append((language, code))
        elif language == "sh" and not ("make demo" in code or "venv" in code):
            found += [("sh", line) for line in code.replace("\\\n", "").splitlines()]
    named = manual.inline(page, "coralfit (?:run|data)")
    return found + [("sh", line) for line in named if not PLACEHOLDER.search(line)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, lizard):
    manual.stand_ins(made := tmp_path_factory.mktemp("manual"))
    shutil.copytree(lizard.folder, made / "results" / "lizard-island")
    return made


@pytest.fixture(scope="module")
def already_run():
    return {("coralfit", "run", study) for study in RUN_BY}


@pytest.fixture
def local_slurm(monkeypatch):
    from distributed import LocalCluster

    class Cluster(LocalCluster):
        def __init__(self, *, queue, cores, processes, memory, walltime):
            super().__init__(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")

        def scale(self, n=None, *, jobs=None):
            return super().scale(1 if jobs else n)

    monkeypatch.setitem(sys.modules, "dask_jobqueue", types.SimpleNamespace(SLURMCluster=Cluster))


def run_line(words, cli, background):
    program, *arguments = words
    if program == "python":
        subprocess.run([sys.executable, *arguments], check=True)
    elif program == "dask":
        assert arguments.pop() == "&"
        command = [sys.executable, "-m", "dask", *arguments]
        process = background.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        background.callback(process.terminate)
    elif arguments[0] == "explore":
        with browsing.exploring(*arguments[1:]) as address, urlopen(address) as response:
            assert b"coralfit explorer" in response.read()
    else:
        assert program == "coralfit"
        done = cli(*(arguments[:-2] if ">" in arguments else arguments))
        assert done.code in (0, 3), done.err  # 3 says that chains cut short did not converge
        assert done.out


@pytest.mark.slow
@pytest.mark.usefixtures("real_data", "local_slurm")
@pytest.mark.parametrize("page", [page for page in manual.PAGES if commands(page)])
def test_a_pages_commands_run(page, folder, already_run, cli, monkeypatch):
    monkeypatch.chdir(folder)
    names = {}
    with cut_short(), ExitStack() as background:
        for language, code in commands(page):
            if language == "python":
                exec(code, names)
            elif language == "toml":
                write(folder / "eilat.toml", code)
            elif (words := tuple(shlex.split(code, comments=True))) not in already_run:
                run_line(words, cli, background)
                already_run.add(words)


def test_the_studies_left_to_other_tests_are_run_there():
    for study, module in RUN_BY.items():
        source = (ROOT / "tests" / f"{module}.py").read_text(encoding="utf-8")
        assert re.search(rf'run\w*\([^)]*"{study}"', source), study


def test_every_block_is_of_a_kind_that_is_run():
    kinds = {language for page in manual.PAGES for language, _ in manual.blocks(page)}
    assert kinds == {"sh", "python", "toml", "text", "pycon"}  # test_reference.py runs the last


def test_every_synopsis_names_real_flags(cli):
    for line in {line for page in manual.PAGES for line in manual.inline(page, "coralfit")}:
        command = re.match(r"coralfit ((?:data )?[a-z]*)", line)[1]
        done = cli(*command.split(), "--help")
        assert done.code == 0, line
        assert all(flag in done.out for flag in re.findall(r"--[a-z-]+", line)), line


def test_every_make_target_exists():
    for line in {line for page in manual.PAGES for line in manual.inline(page, "make")}:
        subprocess.run([*shlex.split(line), "--dry-run"], cwd=ROOT, check=True, capture_output=True)


@pytest.mark.parametrize("page", manual.PAGES)
def test_links_lead_somewhere(page):
    path = manual.PAGES[page]  # `make docs` checks the site, and this the pages as they stand
    for target, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", path.read_text("utf-8")):
        linked = path.parent / (target or path.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", linked.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], anchor


def test_the_red_sea_study_is_short():
    ((_, study),) = manual.blocks("first-hour", "toml")
    assert "red-sea" in tomllib.loads(study)["colonies"]["file"]
    assert len(study.splitlines()) <= 25


def test_the_citation_is_of_this_version():
    assert f"\nversion: {coralfit.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
