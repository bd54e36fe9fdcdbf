"""A model declares itself, so a new rate needs only its module, the catalogue and the kernel."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

STUDY = """
import pandas as pd, coralfit
from coralfit.population.kernel import KERNEL_PARAMETERS
from coralfit.vital_rates.variation import OF_COLONIES

lesions = pd.DataFrame({"area_cm2": range(10, 70), "recovered": [0, 1, 1] * 20})
lesions["year"] = [2001, 2002] * 30
study = {"fixed": "published-lizard", "disease": {"formula": "(1|year)"}}
assert coralfit.check(study, tables={"lesions": lesions}, quiet=True) == []
assert "disease_year_sd" in coralfit.build_model("disease", lesions, formula="(1|year)").priors
assert "disease_b1" in KERNEL_PARAMETERS and "disease_year_sd" in OF_COLONIES
(problem,) = coralfit.check({"fixed": "published-lizard", "parameters": {"disease_b0": 1}})
assert "disease also needs disease_b1" in problem

def first_cover(**parameters):
    study = {"fixed": "published-lizard", "parameters": parameters}
    return coralfit.simulate(study, pd.DataFrame({"year": [1], "dhw": 0})).adult_cover.item()

assert abs(first_cover(disease_b0=0, disease_b1=0) / first_cover() - 0.5) < 1e-9
"""
IN_KERNEL = """
from coralfit.vital_rates.disease import log_disease_survival

def yearly_survival(x, p, trusted, usual=yearly_survival):
    return usual(x, p, trusted) * (np.exp(log_disease_survival(x, p)) if "disease_b0" in p else 1)
"""


@pytest.mark.slow
def test_a_new_rate_is_planned_and_simulated_after_three_files_are_touched(tmp_path):
    (tmp_path / "data").mkdir()
    package = shutil.copytree(ROOT / "src" / "coralfit", tmp_path / "src" / "coralfit")
    for path in (ROOT / "data").glob("*.toml"):
        shutil.copy(path, tmp_path / "data")
    shutil.copy(ROOT / "tests" / "cases" / "disease.py", package / "vital_rates")
    catalogue = package / "vital_rates" / "catalogue.py"
    text = catalogue.read_text(encoding="utf-8")
    text = text.replace("    SurvivalModel,\n", "    SurvivalModel,\n    DiseaseModel,\n")
    imported = "from coralfit.vital_rates.disease import DiseaseModel\n"
    catalogue.write_text(imported + text, encoding="utf-8")
    with open(package / "population" / "kernel.py", "a", encoding="utf-8") as kernel:
        kernel.write(IN_KERNEL)
    # The copy's digest would leave a folder in the user's cache of compiled code.
    own = {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": str(tmp_path / "compiled")}
    subprocess.run([sys.executable, "-c", STUDY], env=os.environ | own, check=True)
