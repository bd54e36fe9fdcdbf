"""A model declares itself, so its module and a line in the catalogue are all that a study needs."""

import os
import shutil
import subprocess
import sys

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
"""


def test_a_new_rate_is_planned_from_its_module_and_a_line_in_the_catalogue(tmp_path):
    (tmp_path / "data").mkdir()
    package = shutil.copytree(ROOT / "src" / "coralfit", tmp_path / "src" / "coralfit")
    shutil.copy(ROOT / "data" / "published.toml", tmp_path / "data")
    shutil.copy(ROOT / "tests" / "cases" / "disease.py", package / "vital_rates")
    catalogue = package / "vital_rates" / "catalogue.py"
    text = catalogue.read_text(encoding="utf-8")
    text = text.replace("    SurvivalModel,\n", "    SurvivalModel,\n    DiseaseModel,\n")
    imported = "from coralfit.vital_rates.disease import DiseaseModel\n"
    catalogue.write_text(imported + text, encoding="utf-8")
    # The copy's digest would leave a folder in the user's cache of compiled code.
    own = {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": str(tmp_path / "compiled")}
    subprocess.run([sys.executable, "-c", STUDY], env=os.environ | own, check=True)
