"""Every public taxon, against published values and those computed outside the project."""

import numpy as np
import pandas as pd
import pytest
from helpers import CORYMBOSE
from scipy import special
from test_real_data import BINOMIAL, DAMSELFISH, HYACINTHUS, TILES, colonies

import coralfit
from coralfit.vital_rates.growth.two_step import TwoStepModel

pytestmark = pytest.mark.usefixtures("real_data")
FILES = [f"data:lizard-colonies/{name}.csv" for name in ("survival", "growth")]
EGGS = "data:lizard-colonies/fecundity.csv"
YEARS = {"year": {"min": 2009, "max": 2013}}
RED_SEA = {"file": "data:red-sea-colonies", "log": "ln", "unit": "cm"}
RED_SEA["columns"] = {"colony": "idcoral"}


def fit(name, source, **keys):
    found = coralfit.build_model(name, source, quiet=True, **keys).sample(quiet=True)
    assert found.diagnostics.passed, found.diagnostics.problems
    return found


def assert_within(found, expected):
    medians = found.summary().set_index("parameter")["median"]
    for name, (value, tolerance) in expected.items():
        assert medians[name] == pytest.approx(value, abs=tolerance), name


def point_estimate(model):
    return {n: v.item() for n, v in model.estimate(np.ones((1, len(model.rows)))).items()}


@pytest.mark.parametrize(
    ("species", "radial", "loss", "errors"),
    [
        (CORYMBOSE, 0.0268, (-1.79, -0.392, 1.335), (0.37, 0.11)),
        (HYACINTHUS, 0.0636, (-1.21, -0.497, 1.408), (0.28, 0.12)),
    ],
)
def test_two_step_growth(species, radial, loss, errors):
    model = coralfit.build_model("growth", colonies(species), form="two-step")
    found = list(point_estimate(model).values())
    assert found[0] == pytest.approx(radial, abs=1e-4)
    assert found[1:] == pytest.approx(loss, abs=0.005)
    lines = zip(("loss_intercept", "loss_slope"), zip(loss, errors, strict=False), strict=True)
    assert_within(model.sample(quiet=True), dict(lines))


def test_the_published_two_step_table_for_eleven_species(monkeypatch):
    paths = {path.stem: path for path in coralfit.fetch("madin-2020-growth", quiet=True)}
    radial, loss = (pd.read_csv(paths[n], index_col=[0, 1]) for n in ("stat_growth0", "stat_mort"))
    names = pd.read_csv(coralfit.fetch(FILES[1])[0]).groupby("spp").species.first()
    assert len(names) == len(radial) == 11

    def misses(code):
        """Return the estimates that are more than one published SE from the published ones."""
        keys = {"unit": "cm2", "years": 1, "keep": {"species_code": code}, "quiet": True}
        source = paths["rspb20170053supp2_circularity"]
        model = coralfit.build_model(
            "growth", source, form="two-step", largest_radial_change=0.2, **keys
        )
        found, name = point_estimate(model), names[code].replace("cf.", "cf")
        pairs = {
            "radial": (found["radial_growth"], radial.loc[name, "Intercept"]),
            "intercept": (found["loss_intercept"], loss.loc[name, "Intercept"]),
            "slope": (found["loss_slope"] * np.log(10), loss.loc[name, "Slope"]),
        }
        return [(code, k) for k, (v, row) in pairs.items() if abs(v - row.iloc[0]) > row.iloc[1]]

    # Two colonies of Goniastrea pectinata nearly tie at the quantile, and coralfit drops both. At
    # the paper's own quantile they stay in, and the slope agrees.
    assert [miss for code in names.index for miss in misses(code)] == [("GP", "slope")]
    published = {"radial_growth": radial.loc["Goniastrea pectinata", "Value"].to_numpy()[None]}
    monkeypatch.setattr(TwoStepModel, "_quantile", lambda *_: dict(published))
    assert not misses("GP")


@pytest.mark.slow
def test_survival_and_fecundity_of_hyacinthus():
    survival = fit("survival", colonies(HYACINTHUS))
    reference = [(1.275, 0.73), (-0.578, 0.63), (-0.179, 0.11)]
    assert_within(survival, {f"survival_b{k}": pair for k, pair in enumerate(reference)})
    for x, expected in ((-5, 0.426), (-4, 0.675), (-3, 0.802)):
        draws = special.expit(sum(survival.draws(f"survival_b{k}") * x**k for k in range(3)))
        assert np.median(draws) == pytest.approx(expected, abs=draws.std())
    rows = fit("fecundity", EGGS, keep={"species": HYACINTHUS}).summary().set_index("parameter")
    pooled = {"maturity_intercept": 4.21, "maturity_slope": 1.12}
    pooled = pd.Series(pooled | {"eggs_intercept": 1.746, "eggs_slope": 0.032})
    assert pooled.between(rows.lower[pooled.index], rows.upper[pooled.index]).all()


@pytest.mark.slow
def test_the_maturity_slope_is_three_times_less_sure_than_with_pooled_polyps(lizard):
    assert lizard.fits["fecundity"].draws("maturity_slope").std() >= 3 * 0.046


@pytest.mark.slow
@pytest.mark.parametrize(
    ("species", "expected"),
    [(CORYMBOSE, (-0.326, 0.949, 0.631)), (HYACINTHUS, (-0.304, 0.943, 0.784))],
)
def test_normal_growth(species, expected):
    rows = fit("growth", colonies(species), form="normal", formula="").summary()
    assert ((rows["median"] - list(expected)).abs() < 0.5 * rows.sd).all()


@pytest.mark.slow
def test_beverton_holt_wins_on_the_damselfish():
    forms = ("none", "ricker", "beverton-holt")
    fits = {
        form: fit("recruitment", density_dependence=form, **BINOMIAL, **DAMSELFISH)
        for form in forms
    }
    table = coralfit.compare(fits).set_index("fit")
    assert list(table.index) == list(forms[::-1])
    assert table.weight["beverton-holt"] > 0.5
    for form, by_likelihood in (("ricker", 432.49 - 417.79), ("none", 503.69 - 417.79)):
        assert -table.difference[form] == pytest.approx(by_likelihood, abs=2)
    assert_within(fits["none"], {"recruit_survival": (0.215, 0.003)})


@pytest.mark.slow
def test_ricker_on_the_tiles():
    rows = fit("recruitment", density_dependence="ricker", **BINOMIAL, **TILES).summary()
    assert ((rows["median"] - [0.106, 0.00064]).abs() < rows.sd).all()


@pytest.mark.slow
def test_the_bleaching_of_2016():
    rows = fit("heat_mortality", "data:bleaching-2016").summary()[:2]
    assert ((rows["median"] - [0.241, 0.160]).abs() < 0.3 * rows.sd).all()


@pytest.mark.slow
@pytest.mark.usefixtures("either_sampler")
@pytest.mark.parametrize(("species", "rate"), [("dip", 1.06), ("plat", 1.00)])
def test_red_sea_corals_with_their_own_recruits(species, rate, tmp_path):
    study = {"colonies": RED_SEA | {"keep": {"species": species}}, "draws": 200}
    result = coralfit.run(study, tmp_path, overrides={"model.bins": 200}, quiet=True)
    assert list(result.fits) == ["survival", "growth", "recruit_count", "recruit_size"]
    assert not result.record["failed_fits"]
    assert result.record["time_step"] == 3
    assert result.simulations["demography"]["lambda"].median() == pytest.approx(rate, abs=0.02)


@pytest.mark.rare
@pytest.mark.parametrize("species", ["dip", "plat"])
def test_red_sea_corals_with_partial_mortality(species):
    """One interval barely tells growth from loss, so this ridge needs long chains."""
    keys = RED_SEA | {"keep": {"species": species}, "form": "partial-mortality"}
    model = coralfit.build_model("growth", keys.pop("file"), quiet=True, **keys)
    found = model.sample(quiet=True, draws=4000, tune=1000, target_accept=0.99)
    assert found.diagnostics.passed, found.diagnostics.problems
    assert found.checks.set_index("statistic").chance[["mean", "spread"]].min() > 0.05


@pytest.mark.rare
@pytest.mark.parametrize("name", ["survival", "growth", "fecundity"])
def test_all_eleven_species_fit_together_and_alone(name):
    source = {"source": EGGS} if name == "fecundity" else {"source": FILES, "keep": YEARS}
    formula = "(x|species)" if name == "fecundity" else "(1|species) + (1|year)"
    species = fit(name, formula=formula, **source).data.species.unique()
    assert len(species) == 11
    for one in species:
        fit(name, source["source"], keep=source.get("keep", {}) | {"species": one})
