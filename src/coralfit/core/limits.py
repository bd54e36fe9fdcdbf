"""The most work that one step may ask for."""

from dataclasses import dataclass

from coralfit.core.errors import InputError

MOST_MEMORY_GB, MOST_DISK_GB, MOST_DAYS = 32, 1000, 3
_GB, _DAY = 1e9, 86_400


@dataclass(frozen=True)
class Work:
    """A rough forecast of one step. `memory` and `disk` are bytes, and `seconds` are one core's."""

    what: str
    keys: str
    """Those that multiply it."""
    seconds: float
    memory: float = 0
    disk: float = 0

    def check(self) -> None:
        for amount, most, unit in (
            (self.memory / _GB, MOST_MEMORY_GB, "GB of memory"),
            (self.seconds / _DAY, MOST_DAYS, "days on one core"),
            (self.disk / _GB, MOST_DISK_GB, "GB on disk"),
        ):
            if amount > most:
                about = f"{amount:,.0f}" if amount >= 100 else f"{amount:.1f}"
                raise InputError(
                    f"{self.what} would take about {about} {unit}, and the limit is {most:,}. "
                    f"Lower {self.keys}."
                )


def sampling_work(label: str, rows: int, chains: int, draws: int, tune: int) -> Work:
    """Each kept draw holds a log-likelihood and a prediction of each row, and a copy is saved."""
    return Work(
        f"The {label} fit, of {chains * draws:,} draws and {rows:,} rows,",
        "sampling.draws, sampling.tune or sampling.chains",
        seconds=chains * (draws + tune) * (1e-4 + 1e-6 * rows),
        memory=chains * (32 * draws * rows + 1000 * (draws + tune)),
    )
