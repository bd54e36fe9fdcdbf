"""Real data against values computed outside the project, in R and in a separate NumPy model."""

import numpy as np
import pandas as pd
import pytest
from helpers import CORYMBOSE, analyse, engine_run, published
from scipy import optimize, special, stats

import coralfit
from coralfit.core.namespace import NUMPY
from coralfit.core.size import SizeRange
from coralfit.population.kernel import Structure

pytestmark = pytest.mark.usefixtures("real_data")

HYACINTHUS = ["Acropora hyacinthus"]
TILES = {"source": "data:settlement-tiles", "keep": {"Year": 2021}, "unit": "cm2"}
DAMSELFISH = {"source": "data:damselfish", "unit": "cm2"}
BINOMIAL = {"overdispersion": False, "formula": ""}  # as the reference values are
LIZARD_SITE = {"latitude": -14.68, "longitude": 145.47}


def colonies(species):
    files = [f"data:lizard-colonies/{name}.csv" for name in ("survival", "growth")]
    keep = {"species": species, "year": {"min": 2009, "max": 2013}}
    return coralfit.read_table("colonies", files, keep=keep)


def maximise(model, start, to_parameters=lambda values: values):
    """Return the maximum likelihood estimates and −ln L, by the model's own likelihood."""

    def cost(values):
        p = dict(zip(start, to_parameters(values), strict=True))
        parts = model.likelihoods(p, model.data, NUMPY).items()
        return -sum(rows.log_density(model.data[name]).sum() for name, rows in parts)

    options = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 20_000, "maxfev": 20_000}
    best = optimize.minimize(cost, list(start.values()), method="Nelder-Mead", options=options)
    return list(to_parameters(best.x)), best.fun


@pytest.mark.parametrize(
    ("species", "counts", "quadratic", "aic"),
    [
        (CORYMBOSE, (388, 90), (0.643, -0.992, -0.222), (393.0, 390.7, 391.1)),
        (HYACINTHUS, (139, 28), (1.275, -0.578, -0.179), (138.2, 137.7, 139.6)),
    ],
)
def test_survival_by_maximum_likelihood(species, counts, quadratic, aic):
    table = colonies(species)
    for degree in (1, 2, 3):
        model = coralfit.build_model("survival", table, degree=degree)
        assert (len(model.rows), (model.rows.survived == 0).sum()) == counts
        estimates, cost = maximise(model, dict.fromkeys(model.reported, 0.05))
        assert 2 * cost + 2 * (degree + 1) == pytest.approx(aic[degree - 1], abs=0.05)
        if degree == 2:
            assert estimates == pytest.approx(quadratic, abs=1e-3)


@pytest.mark.parametrize(
    ("species", "rows", "normal", "radial", "loss"),
    [
        (CORYMBOSE, 297, (-0.326, 0.949, 0.631), 0.0268, (-1.79, -0.392)),
        (HYACINTHUS, 111, (-0.304, 0.943, 0.784), 0.0636, (-1.21, -0.497)),
    ],
)
def test_growth_rows_give_the_published_regressions(species, rows, normal, radial, loss):
    table = coralfit.build_model("growth", colonies(species)).rows
    assert len(table) == rows
    x, later = np.log(table.area_m2), np.log(table.next_area_m2)
    slope, intercept = np.polyfit(x, later, 1)
    assert (intercept, slope) == pytest.approx(normal[:2], abs=1e-3)
    assert np.std(later - intercept - slope * x, ddof=2) == pytest.approx(normal[2], abs=1e-3)

    radius, later_radius = np.sqrt(table.area_m2 / np.pi), np.sqrt(table.next_area_m2 / np.pi)
    extension = np.quantile(later_radius - radius, 0.95, method="inverted_cdf")
    assert extension == pytest.approx(radial, abs=1e-4)
    lost = 1 - (later_radius / (radius + extension)) ** 2
    line = np.polyfit(x[lost > 0.001], special.logit(lost[lost > 0.001]), 1)
    assert line[::-1] == pytest.approx(loss, abs=0.005)


@pytest.mark.parametrize(
    ("species", "counts", "maturity", "eggs"),
    [
        (CORYMBOSE, (10_620, 440), (7.78, 1.59), (1.964, 0.040)),
        (HYACINTHUS, (3612, 151), (4.21, 1.12), (1.746, 0.032)),
    ],
)
def test_polyps_pooled(species, counts, maturity, eggs):
    file = "data:lizard-colonies/fecundity.csv"
    table = coralfit.read_table("fecundity", file, keep={"species": species})
    assert (table.polyps.sum(), table.colony.nunique()) == counts
    x = np.log(table.area_m2)

    def best(log_likelihood):
        return optimize.minimize(lambda b: -log_likelihood(b[0] + b[1] * x).sum(), [1, 0]).x

    found = best(lambda line: table.mature * line - table.polyps * np.logaddexp(0, line))
    assert found == pytest.approx(maturity, abs=0.005)
    found = best(lambda line: table.eggs * line - table.mature * np.exp(line))
    assert found == pytest.approx(eggs, abs=1e-3)


@pytest.mark.parametrize(
    ("data", "counts", "form", "expected", "cost"),
    [
        (TILES, (96, 867, 49), "beverton-holt", (0.120, 0.00125), 184.21),
        (TILES, (96, 867, 49), "ricker", (0.106, 0.00064), 183.52),
        (TILES, (96, 867, 49), "none", (0.057,), 188.38),
        (DAMSELFISH, (137, 968, 208), "beverton-holt", (0.793, 0.00813), 417.79),
        (DAMSELFISH, (137, 968, 208), "ricker", (0.518, 0.00181), 432.49),
        (DAMSELFISH, (137, 968, 208), "none", (0.215,), 503.69),
    ],
)
def test_settler_survival_by_maximum_likelihood(data, counts, form, expected, cost):
    model = coralfit.build_model("recruitment", density_dependence=form, **BINOMIAL, **data)
    rows = model.rows
    assert (len(rows), rows.settlers.sum(), rows.survivors.sum()) == counts
    start = dict(zip(model.reported, (-1.0, -7.0), strict=False))
    estimates, found = maximise(model, start, special.expit)
    assert estimates == pytest.approx(expected, rel=0.01)
    constant = np.log(special.comb(rows.settlers, rows.survivors)).sum()
    assert found + constant == pytest.approx(cost, abs=0.005)


def test_the_aims_series_have_the_reference_counts_and_skill():
    (path,) = coralfit.fetch("aims-manta/manta-tow-by-reef.csv")
    years = pd.read_csv(path).groupby("REEF_ID").REPORT_YEAR.nunique()
    keep = {"REEF_ID": list(years.index[years >= 10])}
    table = coralfit.read_table("cover", path, keep=keep, unit="percent", latitude=-18)
    assert (table.reef.nunique(), len(table)) == (70, 1258)
    change = table.groupby("reef").cover_fraction.diff().dropna()
    assert np.sqrt((change**2).mean()) == pytest.approx(0.0868, abs=1e-4)


def test_published_parameters_on_the_climate_runs():
    runs = coralfit.read_table("projection", "data:gbr-dhw-cmip6", **LIZARD_SITE)
    assert runs.groupby("scenario").model.nunique().tolist() == [7, 10, 10, 10, 10]
    assert (runs.year.min(), runs.year.max()) == (2000, 2099)
    p = published(settlement=0.1, heritability=0.5)

    def in_2099(scenario, variable, **options):
        series = runs.query("scenario == @scenario and year > 2011").groupby("model").dhw
        return np.median([engine_run(p, dhw, **options)[variable][-1] for _, dhw in series])

    assert in_2099("SSP1-1.9", "mean_genotype") == pytest.approx(5.4, abs=0.1)
    assert in_2099("SSP5-8.5", "mean_genotype") == pytest.approx(7.3, abs=0.1)
    assert in_2099("SSP5-8.5", "mean_genotype", eroding=True) < 7.2
    for scenario, lives in {"SSP1-1.9": 1, "SSP1-2.6": 1, "SSP3-7.0": 0, "SSP5-8.5": 0}.items():
        assert (in_2099(scenario, "adult_cover", heat_limit=(8, 2)) > 0.01) == lives


@pytest.mark.parametrize(
    ("settlement", "rate", "cover"), [(0.001, 0.87, 0), (0.01, 1.27, 0.06), (0.1, 2.96, 0.09)]
)
def test_growth_rate_and_cover_of_the_point_estimates(settlement, rate, cover):
    """The reference gives its growth estimates to two figures, which is good for about 1% in λ."""
    x = np.log(colonies(CORYMBOSE).area_m2)
    p = published(settlement=settlement, recruit_survival=0.120, recruit_crowding=0.00125)
    p |= {"survival_b0": 0.643, "survival_b1": -0.992, "survival_b2": -0.222}
    p |= {"radial_growth": 0.021, "loss_intercept": -2.4, "loss_slope": -0.40, "loss_sd": 1.6}
    p |= {"maturity_intercept": 7.78, "maturity_slope": 1.59}
    p |= {"eggs_intercept": 1.964, "eggs_slope": 0.040}
    structure = Structure(survival_range=SizeRange(x.min(), x.max(), fitted=True))
    assert analyse(p, structure)["lambda"] == pytest.approx(rate, rel=0.02)
    assert engine_run(p, np.zeros(100)).adult_cover[-1] == pytest.approx(cover, abs=0.005)


@pytest.mark.slow
def test_lizard_island_posteriors_lie_within_one_se_of_the_reference(lizard):
    assert lizard.record["failed_fits"] == []
    medians = lizard.tables["parameters"].query("group == 'all'").set_index("parameter")["median"]
    reference = {
        "survival_b0": (0.643, 1.59),
        "survival_b1": (-0.992, 0.84),
        "survival_b2": (-0.222, 0.11),
        "radial_growth": (0.021, 0.003),
        "loss_intercept": (-2.4, 0.5),
        "loss_slope": (-0.40, 0.14),
        "loss_sd": (1.6, 0.16),
        "growth_noise": (0.15, 0.02),
    }
    for name, (value, se) in reference.items():
        assert medians[name] == pytest.approx(value, abs=se), name
    b0, b1, b2 = (lizard.fits["survival"].draws(f"survival_b{k}") for k in range(3))
    for x, expected in ((-5, 0.514), (-4, 0.743), (-3, 0.835)):
        assert np.median(special.expit(b0 + b1 * x + b2 * x**2)) == pytest.approx(
            expected, abs=0.02
        )
    pooled = {"maturity_intercept": 7.78, "maturity_slope": 1.59, "eggs_intercept": 1.964}
    pooled |= {"eggs_slope": 0.040, "recruit_survival": 0.120, "recruit_crowding": 0.00125}
    rows = (
        lizard.tables["parameters"].query("group == 'all'").set_index("parameter").loc[list(pooled)]
    )
    assert pd.Series(pooled).between(rows.lower, rows.upper).all()


@pytest.mark.slow
def test_lizard_island_result(lizard):
    projection, hindcast = lizard.tables["projection"], lizard.tables["hindcast"]
    assert list(projection.scenario.unique()) == [
        f"SSP{label}" for label in ("1-1.9", "1-2.6", "2-4.5", "3-7.0", "5-8.5")
    ]
    assert (projection.year.min(), projection.year.max()) == (2024, 2099)
    surveys = hindcast.query("variable == 'survey_cover'")
    assert list(surveys.year) == list(range(1985, 2024))
    assert surveys.observed.count() == 23
    sources = {name: entry["source"] for name, entry in lizard.record["parameters"].items()}
    assert sources["settlement"] == sources["tolerance_mean"] == "calibrated"
    assert sources["recruit_diameter_mean"] == "borrowed"
    assert not lizard.record["calibration"]["not_converged"]
    crps = lizard.tables["skill"].query("test == 'one-step'").set_index("model").crps
    assert crps["coralfit"] < crps["uncalibrated"]
    page = lizard.report.read_text(encoding="utf-8")
    assert "is calibrated to 23 surveys" in page
    assert page.index("corymbose Acropora at Lizard Island") < page.index('id="methods"')


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "form", "expected"),
    [
        (TILES, "beverton-holt", (0.120, 0.00125)),
        (DAMSELFISH, "beverton-holt", (0.793, 0.00813)),
        (DAMSELFISH, "ricker", (0.518, 0.00181)),
    ],
)
def test_settler_posteriors_lie_within_one_sd_of_the_reference(data, form, expected):
    fit = coralfit.build_model("recruitment", density_dependence=form, **BINOMIAL, **data).sample(
        quiet=True
    )
    assert fit.diagnostics.passed
    rows = fit.summary()
    assert ((rows["median"] - list(expected)).abs() < rows.sd).all()
    assert any("overdispersion" in note.text for note in fit.notes) == (data is TILES)


@pytest.mark.sampling
def test_a_posterior_matches_its_closed_form():
    fit = coralfit.build_model(
        "recruitment", density_dependence="none", **BINOMIAL, **TILES
    ).sample(quiet=True)
    exact, row = stats.beta(1 + 49, 1 + 867 - 49), fit.summary().iloc[0]
    found = row[["median", "lower", "upper"]].to_list()
    assert found == pytest.approx(exact.ppf([0.5, 0.05, 0.95]), abs=0.2 * exact.std())
