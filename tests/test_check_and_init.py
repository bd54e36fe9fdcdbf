import pytest
from helpers import write

import coralfit

STUDY = """
borow = "published-lizard"
draws = 0
[colonies]
file = ["a.csv", "b.csv"]
[cover]
file = "nowhere.csv"
[dhw]
file = "heat.csv"
[parameters]
setlement = 0.1
heritability = 2
"""


def test_a_check_lists_every_problem_and_writes_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "study.toml", STUDY)
    write(tmp_path / "a.csv", "area_cm2,next_area_cm2,survived\n-1,2,1\n3,4,0\n5,X,1\n")
    write(tmp_path / "b.csv", "area,next_area\n1,2\n")
    write(tmp_path / "heat.csv", "year,dhw\n2000,hot\n20001,2\n")
    done = cli("run", "study.toml", "--check")
    assert (done.code, done.out) == (2, "")
    expected = [
        "'borow' is unknown",
        "draws = 0",
        "a.csv, row 2",
        "a.csv, row 3",
        "a.csv, row 4",
        "b.csv: the column 'area' names no unit",
        "nowhere.csv",
        "heat.csv, row 2",
        "heat.csv, row 3",
        "parameters.setlement",
        "parameters.heritability",
    ]
    assert [done.err.count(words) for words in expected] == [1] * len(expected)
    assert f"Found {len(expected)} problems." in done.err
    assert not (tmp_path / "results").exists()
    ordinary = cli("run", "study.toml")
    assert ordinary.err.count("error: ") == 1
    assert "--check" in ordinary.err


def test_a_check_finds_what_only_the_plan_would(small_study):
    assert coralfit.check(**small_study) == []
    (problem,) = coralfit.check(**small_study | {"study": {}})
    assert "simulating needs survival_b0" in problem


def test_init_keeps_what_is_there(cli, tmp_path):
    write(tmp_path / "simulated_dhw.csv", "mine")
    assert cli("init", tmp_path).code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.usefixtures("stand_in_sampler", "with_report")
@pytest.mark.slow
def test_a_new_study_runs_as_it_is(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "coralfit run 'my reef' --quick" in cli("init", "my reef").out
    assert cli("run", "my reef", "--check").out == "No problems were found.\n"
    small = ("draws=20", "model.bins=100", "calibration.validate_skill=false")
    assert cli("run", "my reef", "--quick", *(f"--set={key}" for key in small)).code == 0
    result = coralfit.load_result(tmp_path / "results" / "my reef")
    assert result.record["simulated"]
    assert {"hindcast", "projection", "skill"} <= set(result.tables)
    assert "Quasi-extinction" in result.report.read_text(encoding="utf-8")
