"""The library of growth forms, and the ready communities."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import coralfit
from coralfit.vital_rates.growth_forms import growth_forms, ready_communities
from coralfit.vital_rates.parameters import PARAMETERS

CALM = pd.DataFrame({"year": [1], "dhw": [0.0]})
FORMS = ["corymbose", "digitate", "massive", "staghorn", "tabular"]


def drawn(**keys):
    run = coralfit.simulate({"draws": 1500, "model": {"bins": 10}} | keys, CALM, quiet=True)
    return pd.DataFrame({n: v.values for n, v in run.coords.items() if v.dims == ("draw",)})


@pytest.fixture(scope="module")
def five():
    return drawn(borrow="five-forms")


def test_draws_have_the_shipped_spreads_and_correlations(five):
    assert sorted(growth_forms()) == ready_communities()["five-forms"] == FORMS
    for name, form in growth_forms().items():
        links = [PARAMETERS[n].link.forward(five[f"{name}.{n}"]) for n in form.names]
        np.testing.assert_allclose(np.std(links, axis=1), form.sds, rtol=0.1)
        np.testing.assert_allclose(np.corrcoef(links), form.correlations, atol=0.1)
    assert abs(five["tabular.radial_growth"].corr(five["staghorn.radial_growth"])) < 0.1


def survival(draws, form, x):
    return expit(sum(draws[f"{form}.survival_b{power}"] * x**power for power in range(3)))


def test_the_forms_hold_the_rates_that_were_found_apart_from_them(five):
    """Maximum likelihood for the corymbose species and A. hyacinthus, and the published growth."""
    for form, known in {
        "corymbose": (0.514, 0.743, 0.835),
        "tabular": (0.426, 0.675, 0.802),
    }.items():
        for x, value in zip((-5, -4, -3), known, strict=True):
            assert 0.15 < (survival(five, form, x) < value).mean() < 0.85
    assert 0.15 < (five["corymbose.radial_growth"] < 0.0364).mean() < 0.85
    growth = five.filter(like="radial_growth").median()
    assert (growth.idxmin(), growth.idxmax()) == ("massive.radial_growth", "staghorn.radial_growth")
    assert survival(five, "massive", -4).median() > 0.9


@pytest.mark.parametrize(("root", "lethal"), [(2, np.square), (1, np.abs), ("log", np.exp)])
def test_tolerance_is_the_same_assumed_dhw_on_any_scale(root, lethal):
    draws = drawn(borrow="mixed-reef", draws=600, parameters={"tolerance_root": root})
    for form, dhw in (("corymbose", 8), ("tabular", 8), ("massive", 16)):
        logs = np.log(lethal(draws[f"{form}.tolerance_mean"]))
        assert (logs.mean(), logs.std()) == pytest.approx((np.log(dhw), 0.5), abs=0.07)


def test_one_form_can_be_fixed_or_lend_one_value_and_a_ready_taxon_can_be_changed():
    fixed = drawn(fixed="massive")
    assert len(fixed) == 1
    assert fixed.radial_growth[0] == growth_forms()["massive"].medians[3]
    lent = drawn(
        fixed="published-lizard", draws=300, parameters={"radial_growth": {"borrow": "massive"}}
    )
    assert lent.radial_growth.median() == pytest.approx(fixed.radial_growth[0], rel=0.15)
    own = {"massive": {"parameters": {"heritability": 0.05}}, "extra": {"fixed": "staghorn"}}
    changed = drawn(borrow="mixed-reef", taxa=own, draws=5).std()
    assert changed["massive.heritability"] == changed["extra.loss_sd"] == 0
    assert changed["massive.loss_sd"] > 0


@pytest.mark.parametrize(
    ("longitude", "flagged"), [(-81, True), (279, True), (145, False), (-150, False), (39, False)]
)
def test_use_outside_the_indo_pacific_is_flagged(longitude, flagged, capsys):
    study = {"borrow": "mixed-reef", "latitude": 20, "longitude": longitude}
    assert not coralfit.check(study, quiet=True)
    assert ("outside the Indo-Pacific" in capsys.readouterr().err) == flagged
