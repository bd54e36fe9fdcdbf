"""Work that could not end is refused at once, and real use is not."""

import pytest
from helpers import EXAMPLE, ROOT

import coralfit
from coralfit.core import limits

STUDY = ROOT / "tests" / "cases" / "faults" / "small-study" / "study.toml"
WIDE = "borrow=published-lizard"
YEARS_DIFFER = "parameters.survival_year_sd=0.5"
COLONIES = f"colonies.file={EXAMPLE / 'simulated_colonies.csv'}"
CALIBRATED = [WIDE, "latitude=-14.7"]
CALIBRATED += [
    f"{kind}.file={EXAMPLE}/simulated_{kind}.csv" for kind in ("cover", "dhw", "projection")
]
RANGE = "{from=0.01,to=0.9,steps=30}"


def flags(settings):
    return [part for setting in settings for part in ("--set", setting)]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["sampling.draws=1000000000"], "sampling.draws"),
        (["sampling.tune=1000000000"], "sampling.tune"),
        (["sampling.chains=1000000"], "sampling.chains"),
        (["physiology.max_steps=1000000000"], "physiology.max_steps"),
        (["grid.heat_draws=10000000", "draws=1000"], "grid.heat_draws"),
        ([WIDE, COLONIES, "sampling.draws=1000000"], "Lower sampling.draws"),
        ([WIDE, "grid.heat_draws=1000000", "draws=10000"], "20,000,000,000 runs"),
        ([WIDE, "grid.heat_draws=1000000", "draws=200", "grid.keep_runs=true"], "GB on disk"),
        (["draws=100000", "model.burn_in=1000"], "GB of memory"),
        ([YEARS_DIFFER, "draws=20000", "model.burn_in=1000", "model.bins=400"], "days on one core"),
        (
            [YEARS_DIFFER, "draws=1000", "demography.random_years=100000", "model.bins=3200"],
            "Lower draws, model.bins or demography.random_years",
        ),
        ([WIDE, "uncertainty.samples=10000000", "model.bins=3200"], "uncertainty.samples"),
        (
            [
                WIDE,
                "draws=9000",
                "grid.heat_draws=1000",
                f"grid.vary.heritability={RANGE}",
                f"grid.vary.settlement={RANGE}",
            ],
            "fewer values",
        ),
        (
            [*CALIBRATED, "calibration.max_steps=1000000", "calibration.walkers=1000"],
            "Lower calibration.max_steps",
        ),
    ],
)
def test_too_much_work_is_refused_by_check_and_by_run(cli, tmp_path, settings, words):
    for how in (["--check"], ["--out", tmp_path / "out"]):
        done = cli("run", STUDY, *how, *flags(settings))
        assert (done.code, words in done.err) == (2, True), done.err
    assert not (tmp_path / "out").exists()


def test_a_lone_fit_and_a_simulation_are_refused_too(cli):
    colonies = EXAMPLE / "simulated_colonies.csv"
    with pytest.raises(coralfit.InputError, match="GB of memory"):
        coralfit.build_model("survival", colonies, quiet=True).sample(draws=10**6, chains=100)
    long = flags([YEARS_DIFFER, "draws=100000", "model.bins=3200"])
    done = cli("simulate", STUDY, "--dhw", EXAMPLE / "simulated_dhw.csv", *long)
    assert (done.code, "days on one core" in done.err) == (2, True)


@pytest.mark.parametrize(
    "study", ["lizard-island", "gbr-hindcast", "gbr-projection", "table-coral-storms"]
)
@pytest.mark.slow
def test_the_largest_ready_studies_are_far_within_the_limits(real_data, monkeypatch, study):
    for name in ("MOST_MEMORY_GB", "MOST_DISK_GB", "MOST_DAYS"):
        monkeypatch.setattr(limits, name, getattr(limits, name) / 10)
    assert coralfit.check(study, quiet=True) == []
