"""The saturation state of aragonite, Ω."""

import numpy as np

from coralfit.core.errors import InputError

_ALKALINITY, _MOLE_FRACTION = 1, 9  # PyCO2SYS's numbers for what it is given


def aragonite_saturation(
    co2: np.ndarray, sst: np.ndarray, alkalinity: float, salinity: float
) -> np.ndarray:
    """Return Ω of surface water in balance with air of `co2` ppm. Alkalinity is in µmol/kg."""
    try:
        import PyCO2SYS
    except ImportError as error:
        raise InputError(
            "Working out Ω needs PyCO2SYS. Install coralfit with its extra `carbonate`, or give "
            "omega yourself."
        ) from error
    solved = PyCO2SYS.sys(
        alkalinity, co2, _ALKALINITY, _MOLE_FRACTION, temperature=sst, salinity=salinity
    )
    return np.asarray(solved["saturation_aragonite"], float)
