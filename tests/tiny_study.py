"""Simulated tables for the smallest studies that have each feature."""

import pandas as pd
from test_physiology import seasons

SST = seasons(12).rename_axis("date").rename("sst_c").reset_index()
WARMING = pd.DataFrame({"scenario": ["cool", "hot"], "period": 2020, "warming": [0.2, 1.0]})
THRESHOLDS = {"t_low": 21.0, "t_high": 29.6}
STORMS = {"scenarios": False, "omega": [4.4, 3.8, 3.1, 2.6]}
OCEAN = pd.DataFrame(
    {"scenario": ["", "cool", "hot"], "year": [2005, 2050, 2050], "co2": [380, 420, 700]}
)
