"""Opening the fits that a study names."""

from pathlib import Path

from coralfit.posterior.fit import Fit, load_fit
from coralfit.study.inputs import Inputs
from coralfit.study.result import load_result
from coralfit.support.files import sha256


def saved_fit(model: str, path: Path) -> Fit:
    """Return a file's fit, or a result folder's fit of this model."""
    return load_fit(path / "fits" / f"{model}.nc" if path.is_dir() else path)


def open_fits(path: Path, inputs: Inputs) -> list[Fit]:
    """Return a file's fit, or all those of a result folder, and record where they came from."""
    if path.is_dir():
        result = load_result(path)
        files = (path / "fits" / f"{label}.nc" for label in result.fits)
        inputs.hashes |= {str(file): sha256(file) for file in files}
        inputs.credits |= result.record["credits"]
        return list(result.fits.values())
    fit = load_fit(path)
    inputs.hashes[str(path)] = sha256(path)
    return [fit]
