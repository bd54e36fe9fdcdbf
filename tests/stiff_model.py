"""The daily model's equations as they are written, for a stiff SciPy solver."""

import numpy as np
from scipy.integrate import solve_ivp


def energy(sst, latitude, t_low, t_high):
    place = np.radians(latitude)
    sun = np.radians(-23.44 * np.cos(2 * np.pi * (sst.index.day_of_year.to_numpy() + 10) / 365.25))
    h = np.arccos(np.clip(-np.tan(place) * np.tan(sun), -1, 1))
    light = h * np.sin(place) * np.sin(sun) + np.cos(place) * np.cos(sun) * np.sin(h)
    width, u = t_high - t_low, sst.to_numpy() - t_low

    def alpha(u):
        return u * (width**2 - u**2) * 4e-4 * np.exp(-0.33 * (width - 10))

    best = width / np.sqrt(3)
    beta = np.exp(60000 / 8.314 * (1 / 300 - 1 / (t_low + best + 273.15)))
    return light * np.where(u >= -best, alpha(u), -alpha(best)) * beta


def slopes(_, y, p, c):
    h, r, a, b, _ = y
    if p < 0:
        k = 8 * -p * c
        return [-k * h, -k * r, k * (h + r - a / 2), k * (a / 2 - b / 4), 0]
    m = 0.2 * p
    return [
        m * c * r / 2 + 0.002 * p * c * (1 - h - r - a - b) * h,
        m * c * (a - r / 2),
        m * (8 * b / c - c * a),
        -8 * m * b / c - 0.04 * c * b,
        0.038 * p * c * h,
    ]


def stiff_run(sst, latitude, t_low, t_high, species_constant=1.0, rtol=1e-7):
    """Return the four states and the calcification so far, after each day."""
    y, found = [1.0, 0, 0, 0, 0], []
    for p in energy(sst, latitude, t_low, t_high):
        day = solve_ivp(
            slopes, (0, 1), y, "LSODA", args=(p, species_constant), rtol=rtol, atol=rtol / 100
        )
        found.append(y := day.y[:, -1])
    return np.array(found)
