"""Anybody's posterior, and the user's own rates, in a whole study. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
import simulated
import small_grids
import stand_in
import xarray as xr
from helpers import published, write
from reports import report_text
from scipy import special, stats

import coralfit
from coralfit.report.explorer.exploration import Exploration, Settings
from coralfit.report.explorer.explored_study import explored_study

COLONIES = simulated.colonies(200)
HEAT = {"dhw": small_grids.PAST, "projection": small_grids.climate_runs()}
STUDY = small_grids.study(draws=10, survival={"heat": False}, checks={"census": False})
NAMES = ["survival_b0", "survival_b1", "survival_b2"]


@pytest.fixture(scope="module")
def fits():
    with stand_in.sampling():
        models = (coralfit.build_model(n, COLONIES, quiet=True) for n in ("survival", "growth"))
        return [model.sample(quiet=True) for model in models]


def cover(fits, study=STUDY, **tables):
    dhw = pd.DataFrame({"year": range(2000, 2012), "dhw": [0, 0, 5] * 4})
    return coralfit.simulate(study, dhw, fits=fits, tables=tables, quiet=True).adult_cover.values


def as_table(fit):
    return fit.posterior[NAMES].to_dataframe().reset_index()


def in_netcdf(fit, folder):
    xr.DataTree.from_dict({"posterior": fit.posterior}).to_netcdf(path := folder / "draws.nc")
    return path


def as_brms(fit, folder):
    table = as_table(fit).rename(columns=lambda name: f"b_{name}" if name in NAMES else f".{name}")
    table.assign(lp__=0.0).to_csv(path := folder / "brms.csv", encoding="utf-8-sig")
    return path


def as_stan(fit, folder):
    rows = as_table(fit)[NAMES].assign(lp__=0.0, divergent__=0).to_csv(index=False).splitlines()
    lines = ["# model = survival", "#   save_warmup = 1", rows[0], "99,99,99,0,1"]
    lines += ["# Adaptation terminated", "# Step size = 0.3", *rows[1:], "# Elapsed Time: 1 s"]
    return str(write(folder / "stan.csv", "\n".join(lines)))


@pytest.mark.parametrize(
    "form",
    [
        lambda fit, _: fit.posterior,
        lambda fit, _: fit.posterior.assign(
            z=fit.posterior.survival_b0.expand_dims(site=3, axis=2)
        ),
        lambda fit, _: fit.posterior[NAMES].stack(sample=("chain", "draw")),
        lambda fit, _: fit.to_arviz(),
        lambda fit, _: as_table(fit),
        lambda fit, _: {name: fit.draws(name) for name in NAMES},
        in_netcdf,
        as_brms,
        as_stan,
    ],
)
def test_a_fits_own_draws_passed_back_give_the_same_cover(form, fits, tmp_path):
    outside = cover([form(fits[0], tmp_path), fits[1]], colonies=COLONIES)
    np.testing.assert_array_equal(outside, cover(fits, colonies=COLONIES))


def test_arvizs_object_brings_its_sizes_so_it_needs_no_table(fits):
    np.testing.assert_array_equal(cover([fit.to_arviz() for fit in fits]), cover(fits))


def test_draws_stay_joint_and_the_result_stands_alone(tmp_path):
    level = np.linspace(0, 1, 50)
    draws = {"survival_b0": 2 + level, "survival_b1": level / 3, "heritability": level / 2}
    pd.DataFrame(draws | {"sigma": 1}).to_csv(path := tmp_path / "mine.csv", index=False)
    first = small_grids.run(tmp_path / "first", STUDY | {"fits": str(path)})
    used = first.simulations["parameters"]
    np.testing.assert_allclose(used.survival_b0 - 2, 2 * used.heritability, atol=1e-12)
    assert not used.survival_b2.any()  # it is not borrowed from another curve
    assert "only 50 draws" in small_grids.warnings_of(first)
    assert any("no use for sigma" in note.text for note in first.notes)
    assert "sampled outside coralfit gave survival_b0, survival_b1 and" in first.methods
    assert "mine.csv" in report_text(first)
    single = STUDY | {"parameters": {"heritability": {"fit": str(path)}}}
    alone = small_grids.run(tmp_path / "single", single).simulations["parameters"]
    assert np.isin(alone.heritability, level / 2).all()
    assert not np.isin(alone.survival_b0, 2 + level).any()
    path.unlink()
    second = small_grids.run(tmp_path / "second", STUDY | {"fits": str(first.folder)})
    xr.testing.assert_equal(second.simulations["projection"], first.simulations["projection"])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (3.5, "item 1 of `fits`: is of the type float, and not a posterior"),
        (coralfit.build_model("survival", COLONIES, quiet=True), "is a model that is not sampled"),
        ({"Intercept": [1.0, 2], "x": [0.1, 0.2]}, "only 'Intercept', 'x'. Rename them"),
        ({"survival_b0": [1.0, 2], "survival_b1": [1.0]}, "differ in their number of draws"),
        ({"heritability": [0.2, 35]}, "heritability must be a fraction .* draw 2 has 35"),
        ({"survival_b0": [1.0, np.nan]}, "draw 2 has nan"),
        ({"survival_b0": np.ones((9, 3))}, "has a value for each"),
        (pd.DataFrame({"survival_b0": []}), "has no draws"),
        ("nowhere.nc", "there is no such file"),
    ],
)
def test_a_wrong_object_gets_a_plain_message(given, message):
    with pytest.raises(coralfit.InputError, match=message):
        cover([given])


def test_a_spreadsheets_error_is_no_comment_and_its_headers_may_differ_in_case(tmp_path):
    (path := tmp_path / "draws.txt").write_text("Survival b0\n1\n#DIV/0!\n2\n", "utf-16")
    with pytest.raises(coralfit.InputError, match=r"survival_b0 must be .* draw 2 has #DIV/0!"):
        cover([path])


def test_doubtful_and_clashing_posteriors_are_told(capsys):
    apart = xr.Dataset({"survival_b0": (("chain", "draw"), np.arange(800).reshape(2, -1) / 400)})
    cover([apart])
    told = " ".join(capsys.readouterr().err.split())
    assert "its chains disagree" in told
    assert "lacks survival_b1" in told
    with pytest.raises(coralfit.InputError, match="both give the survival parameters"):
        cover([apart, apart + 1])


P = published(radial_growth=0.03, loss_intercept=-2.5, loss_slope=-0.3, loss_sd=1.0)
P |= {"survival_b0": 3.0, "survival_b1": 0.4, "survival_b2": 0.0, "survival_b3": 0.0}
VARIED = {"survival": "survival_b0", "growth": "loss_sd", "fecundity": "eggs_intercept"}


def survival(x, p):
    return special.expit(p["mine"] + 0.4 * np.clip(x, -11, -1))


def growth(next_x, x, p):
    most = np.pi * (np.sqrt(np.exp(x) / np.pi) + 0.03) ** 2
    kept = np.minimum(np.exp(next_x) / most, 1 - 1e-12)
    mean = -2.5 - 0.3 * np.clip(x, -11, -1)
    return stats.norm.pdf(special.logit(1 - kept), mean, p["mine"]) / (1 - kept)


def fecundity(x, p):
    held = np.clip(x, -11, -1)
    share = special.expit(P["maturity_intercept"] + P["maturity_slope"] * held)
    polyps = np.exp(x) * P["polyp_density"] * P["fertile_fraction"]
    return polyps * share * np.exp(p["mine"] + P["eggs_slope"] * held)


@pytest.mark.parametrize("function", [survival, growth, fecundity])
def test_the_built_in_rate_written_by_hand_gives_the_same_cover(function):
    name = VARIED[function.__name__]
    values = P[name] * np.linspace(0.7, 1.1, 10)
    own = coralfit.OwnRate(function.__name__, function, {"mine": values})
    rest = {n: v for n, v in P.items() if n != name}
    rate = {"survival": "survival_", "growth": ("radial", "loss")}.get(function.__name__)
    rate = rate or ("maturity", "eggs", "polyp", "fertile")
    rest |= {"mature_diameter": 0, "settlement": 1e-5}
    study = {"fixed": "published-lizard", "draws": 10, "model": {"bins": 200}}
    expected = cover([{name: values}], study | {"parameters": rest})
    others = {n: v for n, v in rest.items() if not n.startswith(rate)}
    found = cover([own], study | {"parameters": others})
    assert np.ptp(expected[:, -1]) > 0.01 * expected[:, -1].mean()
    np.testing.assert_allclose(found, expected, rtol=0.01 if function is growth else 5e-4)


def test_an_own_rate_holds_its_ends_takes_vectors_and_is_explored_from_the_folder(tmp_path):
    def wavy(x, p):
        return special.expit(p["beta"][0] + p["beta"][1] * np.sin(p["pace"] * x))

    beta = np.random.default_rng(1).normal([1.5, 0.5], 0.1, (20, 2))
    own = coralfit.OwnRate("survival", wavy, {"beta": beta, "pace": 1}, areas_m2=np.exp([-7, -2]))
    result = small_grids.run(tmp_path / "own", STUDY, fits=[own])
    ipm = coralfit.IPM.of(result)
    used = ipm.matrices(3).without_recruits.sum("next_size")
    each = [wavy(np.clip(used["size"].values, -7, -2), {"beta": one, "pace": 1}) for one in beta]
    assert np.abs(np.array(each) - used.values).max(axis=1).min() < 1e-5
    assert "survival_b0" not in {
        *result.tables["parameters"].parameter,
        *ipm.analysis.parameter.values,
    }
    assert "your own survival function, with 20 draws" in report_text(result)
    exploration, settings = Exploration(result), Settings("hot", 2040)
    saved = result.simulations["projection"].adult_cover.sel(scenario="hot")
    np.testing.assert_allclose(exploration.run(settings)["adult_cover"], saved, rtol=1e-4)
    study = write(tmp_path / "explored.toml", explored_study(exploration, settings))
    again = coralfit.run(study, tmp_path / "again", tables=HEAT, quiet=True)
    np.testing.assert_allclose(again.simulations["projection"].adult_cover[0], saved)


@pytest.mark.parametrize(
    ("rate", "function", "message"),
    [
        ("mortality", survival, "there is no rate 'mortality'"),
        ("survival", lambda x, p: p["mime"], r"reads p\['mime'\].*Did you mean 'mine'"),
        ("survival", lambda x, p: 1 - x / 20, "gives 1.7 at x = -14, in draw 0. Make it a chance"),
        ("growth", survival, r"must take arrays, as growth\(next_x, x, p\)"),
        ("growth", lambda y, x, p: 0 * y, "is 0 for every step"),
    ],
)
def test_a_function_that_is_no_rate_is_refused(rate, function, message):
    with pytest.raises(coralfit.InputError, match=message):
        coralfit.OwnRate(rate, function, {"mine": [1.0]})


def test_an_own_fecundity_counts_in_a_study_of_lambda_alone(tmp_path):
    def growth_rate(name, eggs):
        own = coralfit.OwnRate("fecundity", lambda x, p: p["eggs"] * np.exp(x), {"eggs": [eggs]})
        study = {"fixed": "published-lizard", "model": {"bins": 60}}
        result = coralfit.run(study, tmp_path / name, fits=[own], quiet=True)
        return float(coralfit.IPM.of(result).summary().set_index("quantity")["median"]["R0"])

    assert growth_rate("more", 3e6) == pytest.approx(3 * growth_rate("fewer", 1e6), rel=1e-4)


MIXED = {"borrow": "mixed-reef", "draws": 4, "model": {"bins": 60}}
LOW = np.linspace(0, 0.1, 4)


def test_a_posterior_goes_to_the_taxon_that_it_names_and_stays_with_the_folder(tmp_path):
    named = {"massive.heritability": LOW, "tabular.heritability": LOW + 0.5}
    own = coralfit.OwnRate("survival", lambda x, p: p["all"], {"all": [0.5]}, taxon="massive")
    result = small_grids.run(tmp_path / "first", MIXED, fits=[named, own])
    massive, tabular, corymbose = (
        result.of_taxon(taxon) for taxon in ("massive", "tabular", "corymbose")
    )
    drawn = [part.simulations["parameters"].heritability for part in (massive, tabular)]
    np.testing.assert_allclose(drawn[1] - drawn[0], 0.5)
    assert "outside_posteriors" not in corymbose.record
    for part, halved in ((massive, True), (tabular, False)):
        survivors = coralfit.IPM.of(part).matrices(0).without_recruits.sum("next_size")
        assert np.allclose(survivors, 0.5, atol=1e-5) == halved
    settings = Settings("hot", 2040)
    explored = write(tmp_path / "explored.toml", explored_study(Exploration(result), settings))
    for name, study in {"saved": MIXED | {"fits": str(result.folder)}, "page": explored}.items():
        again = coralfit.run(study, tmp_path / name, tables=HEAT, quiet=True)
        found, saved = (
            one.simulations["projection"].adult_cover.sel(scenario="hot") for one in (again, result)
        )
        np.testing.assert_allclose(found, saved)


@pytest.mark.parametrize(
    ("study", "given", "message"),
    [
        (MIXED, {"survival_b0": LOW}, "does not say which taxon .* corymbose.survival_b0"),
        (MIXED, {"masive.survival_b0": LOW}, "the study lacks. Did you mean 'massive'"),
        (MIXED, {"massive.survival_b0": LOW, "loss_sd": 1}, "for some parameters and not"),
        (STUDY, {"massive.survival_b0": LOW}, "It has no taxa"),
    ],
)
def test_a_posterior_that_no_taxon_would_take_is_refused(study, given, message):
    with pytest.raises(coralfit.InputError, match=message):
        cover([given], study)


def test_a_saved_fit_that_no_taxon_takes_is_told(fits, capsys):
    assert not coralfit.check(MIXED, tables=HEAT, fits=fits[:1], quiet=True)
    assert capsys.readouterr().err.count("is used by no taxon") == 1
