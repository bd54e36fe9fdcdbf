"""Opening the fits that a study names."""

from pathlib import Path

from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study
from coralfit.core.files import sha256
from coralfit.core.fit import Fit, load_fit
from coralfit.core.notes import Note
from coralfit.core.result import load_result
from coralfit.inference.options import each_of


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


def calibration_notes(study: Study, has_cover: bool) -> list[Note]:
    """Say why a calibrated folder gives its fits, and not its calibration."""
    single = (one.get("fit") for one in study.parameters.values() if isinstance(one, dict))
    folders = (Path(path) for path in (*each_of(study.fits), *single) if path)
    again, notes = has_cover and study.calibration.enabled, []
    for folder in folders:
        if folder.is_dir() and load_result(folder).record.get("calibration"):
            text = (
                f"the calibration in '{folder.name}' is not used, only the fits from before it. "
                "Calibrated values hold only with their own reef's ceiling, losses and last state. "
            )
            text += (
                "This study has its own surveys to calibrate on."
                if again
                else "So these results are uncalibrated. To calibrate them, run a study with that "
                "reef's [cover] and heat, or try other settings with `coralfit explore`."
            )
            notes.append(Note("fits", text, warning=not again))
    return notes
