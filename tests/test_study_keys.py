"""Study files, --set, and where parameters come from."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, write
from scipy import stats

import coralfit
from coralfit.core.validation import known_keys
from coralfit.study.keys import StudyKeys
from coralfit.study.loading import load_study, ready_studies
from coralfit.study.overrides import parse_assignments
from coralfit.vital_rates.parameters import SETTABLE

CALM = pd.DataFrame({"year": [1], "dhw": [0.0]})


def draws(study, **parameters):
    keys = {"draws": 2000, "model": {"bins": 20}, "parameters": parameters}
    return coralfit.simulate(study | keys, CALM, quiet=True)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("parameters.setlement=0.1", "Did you mean 'parameters.settlement'?"),
        ("model.density_dependance=ricker", "Did you mean 'model.density_dependence'?"),
        ("bins=100", "Did you mean 'model.bins'?"),
        ("model.density_dependence=riker", "'beverton-holt', 'ricker' or 'none'"),
        ("model.heat_limits_fecundity=maybe", "model.heat_limits_fecundity = 'maybe'"),
        ("model.mesh=[-1,-11]", "two rising sizes"),
        ("model.mesh=[-3,-1]", "Check the unit, or widen model.mesh"),
        ("draws=0", "draws = 0"),
        ("parameters.heritability=30", "a fraction from 0 to 1"),
        ("parameters.tolerance_variance=0", "above 0"),
        ("parameters.settlement=nan", "Give a number"),
        ("parameters.settlement=true", "Give a number"),
        ("parameters.tolerance_root=0", 'or "log"'),
        ('parameters.loss_sd={distribution="normal",mean=1}', "sd = ..."),
        ('parameters.loss_sd={distribution="normal",mean=1,sd=-1}', "is impossible"),
        ('parameters.loss_sd={distribution="normal",mean=-9,sd=1}', "rarely is"),
        ("parameters.loss_sd={distribution=normal}", "Quote the words"),
        ("borrow=published-lizzard", "Did you mean 'published-lizard'?"),
        ("fits=nowhere.nc", "no such file"),
        ("settlement", "KEY=VALUE"),
    ],
)
def test_a_wrong_key_gets_one_error_with_a_remedy(cli, tmp_path, assignment, message):
    heat = write(tmp_path / "heat.csv", "year,dhw\n1,0")
    done = cli("simulate", "published-lizard", "--dhw", heat, "--set", assignment)
    assert (done.code, done.out, done.err.count("error:")) == (2, "", 1)
    assert message in done.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title = reef", "line 1"),
        ("format = 4", "newer coralfit"),
        ("", "nothing to fit"),
        ("[model]\nseed = 2", "above the first [section]"),
        ("[colonies]", "colonies.file"),
        ('[colonies]\nfile = "gone.csv"', "gone.csv: cannot be read"),
        ('[dhw]\nfile = "heat.csv"', "simulating needs survival_b0"),
        ('borrow = "published-lizard"\nfixed = "published-lizard"', "Keep one"),
    ],
)
def test_a_wrong_study_stops_before_anything_is_written(cli, tmp_path, text, message):
    write(tmp_path / "heat.csv", "year,dhw\n1,0")
    done = cli("run", write(tmp_path / "reef.toml", text), "--out", tmp_path / "out")
    assert done.code == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()


def test_ready_studies_are_found_by_name(cli):
    assert set(ready_studies()) == {
        "evolution-grid",
        "example",
        "florida-keys",
        "gbr-projection",
        "settlement-sweep",
        "gbr-forms",
        "gbr-community",
        "gbr-hindcast",
        "heritability",
        "lizard-island",
        "lizard-calcification",
        "lizard-species",
        "red-sea",
        "table-coral-storms",
        "published-lizard",
        "published-orpheus",
    }
    assert "Did you mean 'lizard-island'?" in cli("run", "lizard_island").err


def test_paths_are_relative_to_the_study_and_set_paths_to_the_shell(tmp_path, monkeypatch):
    study = write(tmp_path / "reef" / "s.toml", '[dhw]\nfile = "heat.csv"')
    beside, here = write(study.parent / "heat.csv", ""), write(tmp_path / "heat.csv", "")
    monkeypatch.chdir(tmp_path)
    assert load_study(study).keys.dhw.file == str(beside)
    assert load_study(study, {"dhw.file": "heat.csv"}).keys.dhw.file == str(here)


def test_set_reads_numbers_words_lists_and_dotted_headers():
    texts = ["reef=14116", "heritability.keep.not.valid=1", "colonies.keep.year.max=2012"]
    texts += ['projection.scenarios=["a", "b"]', "interval=.5", "title=A = b"]
    keys = load_study("lizard-island", parse_assignments(texts)).keys
    assert (keys.reef, keys.interval, keys.title) == ("14116", 0.5, "A = b")
    assert keys.heritability.keep == {"not.valid": 1}
    assert keys.colonies.keep["year"].model_dump() == {"min": 2009, "max": 2012}
    assert keys.projection.scenarios == ["a", "b"]


def test_quick_lowers_the_draws_unless_they_are_set():
    assert load_study("example", quick=True).keys.draws == 200
    assert load_study("example", {"draws": 700}, quick=True).keys.draws == 700
    assert load_study({"draws": 5}, quick=True).keys.draws == 5


def test_a_distribution_is_cut_to_the_parameters_range_and_says_so(capsys):
    prior = {"distribution": "normal", "mean": 0.1, "sd": 0.2}
    values = draws({"fixed": "published-lizard"}, heritability=prior).heritability
    assert stats.kstest(values, stats.truncnorm(-0.5, 4.5, 0.1, 0.2).cdf).pvalue > 0.001
    assert "30.9% of its prior is cut off" in capsys.readouterr().err


def test_borrowed_values_are_wide_about_the_published_ones():
    run = draws({"borrow": "published-lizard"})
    assert run.radial_growth.median() == pytest.approx(0.0364, rel=0.05)
    assert np.log(run.radial_growth).std() == pytest.approx(0.4, rel=0.1)
    at_pivot = run.survival_b0 - 4 * run.survival_b1
    assert (at_pivot.mean(), at_pivot.std()) == pytest.approx((1.198 + 4 * 0.738, 0.5), abs=0.05)
    assert abs(np.corrcoef(run.radial_growth, run.heritability)[0, 1]) < 0.1


@pytest.mark.parametrize(("root", "mean"), [(1, 4.08), ("log", 1.16), (2.5, 1.653)])
def test_tolerance_follows_its_scale(root, mean):
    run = draws({"fixed": "published-lizard"}, tolerance_root=root)
    assert run.mean_genotype.item() == pytest.approx(mean, abs=1e-3)


def test_simulate_prints_intervals_only_where_there_is_doubt(cli, tmp_path):
    command = ["simulate", "published-lizard", "--dhw", write(tmp_path / "h.csv", "year,dhw\n7,3")]
    assert "adult_cover_lower" not in cli(*command).table
    row = cli(*command, "--set", "borrow=published-lizard", "--set", "draws=30").table.iloc[0]
    assert row.adult_cover_lower < row.adult_cover < row.adult_cover_upper


def test_the_manual_names_every_key_and_parameter():
    manual = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    for name in {key.rpartition(".")[2] for key in known_keys(StudyKeys)} | set(SETTABLE):
        assert any(mark + name in manual for mark in ("`", ".", "[")), name
