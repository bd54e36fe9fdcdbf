"""The compiled daily model.

Energy is constant within a day, so the four states follow linear equations, and each day is their
exact solution. That keeps them non-negative however stiff they are. Only the slow regrowth, and
the day's mean of the healthy share, are by the trapezoid rule.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from coralfit.core.jit import compiled
from coralfit.core.namespace import Array
from coralfit.drivers.daily import responses

STATES = ("healthy", "recovering", "pale", "bleached")
OUTPUTS = (
    *STATES,
    "live_cover",
    "survival",
    "calcification",
    "calcification_per_live",
    "peak_bleaching",
    "hot_days",
    "cold_days",
)
"""At the end of each period: STATES as shares of live cover, and that cover. Then, over the
period: the share that survived, g/cm² of reef and of live coral, and the most pale or bleached."""
ALL_HEALTHY = np.array([1.0, 0, 0, 0, 1])
STATE = slice(0, len(ALL_HEALTHY))
"""The outputs that a later run can start from."""
_PROCESSES = ("bleaching", "recovery", "mortality", "regrowth", "calcification")
_MOST_STRESS, _TRACE = 400.0, 1e-30

_response_shape = compiled(responses.response_shape)


@dataclass(frozen=True)
class Days:
    sst: np.ndarray
    light: np.ndarray
    aragonite: np.ndarray
    """γ."""


def constants(p: Mapping[str, Array]) -> np.ndarray:
    """Return a row for each run, with what the compiled model needs."""
    width, best = p["t_high"] - p["t_low"], responses.optimum(p["t_low"], p["t_high"])
    envelope = responses.thermal_envelope(best, p["activation_energy"])
    scale = responses.specialisation(width) * envelope * p["light_factor"]
    rates = (p[f"{process}_rate"] for process in _PROCESSES)
    columns = (p["t_low"], width, scale, p["species_constant"], *rates)
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def run(
    days: Days, rows: np.ndarray, ends: np.ndarray, start: np.ndarray = ALL_HEALTHY
) -> np.ndarray:
    """Return OUTPUTS by (run, period, output). A period ends after as many days as `ends` says."""
    # Compiled code does not check its indices.
    if not len(days.sst) == len(days.light) == len(days.aragonite) >= ends.max(initial=0):
        raise ValueError("the days are fewer than the periods need")
    outputs = np.empty((len(rows), len(ends), len(OUTPUTS)))
    starts = np.array(np.broadcast_to(start, (len(rows), len(ALL_HEALTHY))), float, order="C")
    series = (np.array(one, float, order="C") for one in (days.sst, days.light, days.aragonite))
    _run(*series, np.ascontiguousarray(rows), ends.astype(np.int64), starts, outputs)
    return outputs


def output(outputs: np.ndarray, name: str) -> np.ndarray:
    return outputs[..., OUTPUTS.index(name)]


@compiled
def _stressed(
    h: float, r: float, a: float, b: float, k: float
) -> tuple[float, float, float, float]:
    quarter = math.exp(-min(k, _MOST_STRESS) / 4)
    half, well = quarter * quarter, h + r
    whole, paling = half * half, a + 2 * well
    pale = a * half + 2 * well * (half - whole)
    bleached = b * quarter + 2 * paling * (quarter - half) - 4 / 3 * well * (quarter - whole)
    return h * whole, r * whole, pale, max(bleached, 0.0)


@compiled
def _between(slow: float, fast: float, left_slow: float, left_fast: float) -> float:
    """Return (e^−slow − e^−fast)/(fast − slow), given those two exponentials."""
    gap = fast - slow
    if abs(gap) < 1e-4:
        return left_slow * (1 - gap / 2 + gap * gap / 6)
    return (left_slow - left_fast) / gap


@compiled
def _recovering(
    h: float, r: float, a: float, b: float, rallying: float, mending: float, dying: float
) -> tuple[float, float, float, float]:
    """Bleached coral turns pale at `mending`, recovers at `rallying`, and heals at half that."""
    leaving = mending + dying
    left_r, left_b = math.exp(-rallying / 2), math.exp(-leaving)
    left_a = left_r * left_r
    to_pale = _between(rallying, leaving, left_a, left_b)
    to_recovering = 2 * (_between(rallying / 2, leaving, left_r, left_b) - to_pale)
    pale = a * left_a + mending * b * to_pale
    recovering = max(r * left_r + 2 * a * (left_r - left_a) + mending * b * to_recovering, 0.0)
    mended = mending * b * _between(0.0, leaving, 1.0, left_b)
    return h + max(r + a + mended - pale - recovering, 0.0), recovering, pale, b * left_b


@compiled
def _run(
    sst: np.ndarray,
    light: np.ndarray,
    aragonite: np.ndarray,
    rows: np.ndarray,
    ends: np.ndarray,
    starts: np.ndarray,
    outputs: np.ndarray,
) -> None:
    for at in range(len(rows)):
        low, width, scale, species, bleaching, recovery, mortality, regrowth, building = rows[at]
        h, r, a, b, live = starts[at]
        first = 0
        for period, end in enumerate(ends):
            survival, per_reef, per_live, peak, hot, cold = 1.0, 0.0, 0.0, 0.0, 0, 0
            for day in range(first, end):
                energy = scale * light[day] * _response_shape(sst[day] - low, width)
                was_healthy, was_live = h, live
                if energy < 0:
                    h, r, a, b = _stressed(h, r, a, b, -bleaching * energy * species)
                    hot, cold = hot + (sst[day] >= low), cold + (sst[day] < low)
                elif r + a + b > _TRACE:
                    rate = recovery * energy
                    h, r, a, b = _recovering(
                        h, r, a, b, rate * species, 8 * rate / species, mortality * species
                    )
                kept = h + r + a + b
                survival, live = survival * min(kept, 1.0), live * min(kept, 1.0)
                if energy > 0:
                    healthy_cover = was_live * (was_healthy + h) / 2
                    push = regrowth * energy * species * (1 - (was_live + live) / 2)
                    # A share of the cover at dawn, which never takes the cover past 1.
                    gain = push * (was_healthy + h) / 2
                    gain = min(gain, (1 - live) / max(was_live, 1e-300))
                    h, kept, live = h + gain, kept + gain, live + gain * was_live
                    made = building * aragonite[day] * energy * species
                    per_reef += made * (healthy_cover + gain * was_live / 2)
                    per_live += made * (was_healthy + h / kept) / 2
                # Shares of the living stay exact even when almost nothing lives.
                per_kept = 1 / kept
                h, r, a, b = h * per_kept, r * per_kept, a * per_kept, b * per_kept
                r, a, b = r * (r > _TRACE), a * (a > _TRACE), b * (b > _TRACE)  # no slow denormals
                live, peak = live * (live > 1e-200), max(peak, a + b)
            first = end
            found = (h, r, a, b, live, survival, per_reef, per_live, peak, float(hot), float(cold))
            for column in range(len(found)):
                outputs[at, period, column] = found[column]
