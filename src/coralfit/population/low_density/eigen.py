"""The leading eigenvalue and both eigenvectors of a kernel, without a full decomposition.

ARPACK would do, but it reads the matrix once for each side, and takes twice as long.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import ArpackError, eigs

from coralfit.core.jit import fast_compiled

_DEPTHS = (18, 32, 56)
_AIM, _TOLERANCE, _NOTHING = 1e-10, 1e-9, 1e-12
_MOST_SHIFTS, _MOST_SQUARINGS, _STEPS, _POLISHING = 4, 45, 20, 6


@dataclass(frozen=True)
class Factors:
    """The kernel survival[:, None] * moves + outer(offspring, born), from row to column."""

    survival: np.ndarray
    moves: np.ndarray
    offspring: np.ndarray
    born: np.ndarray

    @property
    def matrix(self) -> np.ndarray:
        return self.survival[:, None] * self.moves + np.outer(self.offspring, self.born)


@dataclass(frozen=True)
class Leading:
    rate: float
    """For one step."""
    stable: np.ndarray
    """The stable size distribution, which sums to 1."""
    value: np.ndarray
    """Reproductive value, whose mean over `stable` is 1. It is NaN if nothing lasts."""


def leading(kernel: Factors) -> Leading:
    """Run Arnoldi's method on both sides at once, and slower ones only where it does not settle."""
    bins, done = len(kernel.survival), 0
    depths = [depth for depth in _DEPTHS if 2 * depth <= bins]
    most = max(depths, default=0)
    bases, small = np.empty((2, most + 1, bins)), np.zeros((2, most + 1, most))
    bases[:, 0] = bins**-0.5
    parts = (kernel.survival, kernel.moves, kernel.offspring, kernel.born)
    for depth in depths:
        _extend(*parts, bases, small, done, depth)
        stable, done = _settled(small[0], bases[0], depth), depth
        if stable is None or (value := _settled(small[1], bases[1], depth)) is None:
            continue
        if checked := _checked(kernel, stable, value, _POLISHING):
            return checked
    guess = np.linalg.eigvals(small[0, :most]).real.max() if most else 0.0
    return _by_shifting(kernel, guess) or _by_squaring(kernel)


def _settled(small: np.ndarray, basis: np.ndarray, depth: int) -> np.ndarray | None:
    rates, vectors = np.linalg.eig(small[:depth, :depth])
    first = rates.real.argmax()  # a periodic kernel has others of the same modulus
    if abs(small[depth, depth - 1] * vectors[-1, first]) > _AIM * rates[first].real:
        return None
    return np.asarray(np.abs(vectors[:, first].real @ basis[:depth]))


def _checked(
    kernel: Factors, stable: np.ndarray, value: np.ndarray, polishing: int = 0
) -> Leading | None:
    """Return the vectors scaled, if both are eigenvectors of one eigenvalue.

    Each step of `polishing` shrinks the rounding in sizes that hardly any colony has.
    """
    for _ in range(1 + polishing):
        stable, value = stable / stable.sum(), value / value.max()
        later = stable * kernel.survival @ kernel.moves + stable @ kernel.offspring * kernel.born
        earlier = kernel.survival * (kernel.moves @ value) + kernel.born @ value * kernel.offspring
        rate, mean = later.sum(), stable @ value
        if not (rate > _NOTHING and mean > 1e-200):
            break
        # Weighing each side by the other shows up the false pairs of a nearly triangular kernel.
        error = np.abs(later - rate * stable) @ value + np.abs(earlier - rate * value) @ stable
        if error < _TOLERANCE * rate * mean:
            return Leading(float(later @ value / mean), stable, value / mean)
        stable, value = later, earlier
    return None


def _by_shifting(kernel: Factors, guess: float) -> Leading | None:
    """Iterate on (shift − K)⁻¹, which is positive only if the shift is above λ."""
    matrix, shift = kernel.matrix, 1.003 * guess
    stable = value = ones = np.ones(len(matrix))
    for _ in range(_MOST_SHIFTS if guess > _NOTHING else 0):
        factors, pivots, _ = lapack.dgetrf((np.diag(shift * ones) - matrix).T, overwrite_a=True)
        proof = lapack.dgetrs(factors, pivots, ones)[0]
        if not (proof.min() > 0 and proof.max() < 1e100):
            shift *= 1.02
            continue
        for _ in range(_STEPS // 2):
            stable = np.abs(lapack.dgetrs(factors, pivots, stable / stable.sum())[0])
            value = np.abs(lapack.dgetrs(factors, pivots, value / value.sum(), trans=1)[0])
        if checked := _checked(kernel, stable, value):
            return checked
        shift -= 0.9 / stable.sum()  # most of the way to the estimate of λ
    return None


def _by_squaring(kernel: Factors) -> Leading:
    """Raise the kernel to ever higher powers. That subtracts nothing, so nothing cancels.

    The slowest growers need this: their kernels are nearly triangular, and a full decomposition
    gives them poor vectors too.
    """
    power = kernel.matrix
    stable = value = np.ones(len(power))
    # Adding to the diagonal keeps the vectors, and ends any period.
    rough = np.exp(np.log(power.sum(axis=1) + _NOTHING).mean()) * 0.1
    power[np.diag_indices(len(power))] += rough
    for squarings in range(_MOST_SQUARINGS):
        power /= power.max()
        power[power < 1e-150] = 0  # denormal numbers are slow
        if not (squared := power @ power).any():
            break
        power = squared
        for _ in range(_STEPS if squarings > 3 else 1):
            stable, value = stable @ power + 1e-300, power @ value + 1e-300
            stable, value = stable / stable.sum(), value / value.max()
        if squarings > 3 and (checked := _checked(kernel, stable, value)):
            return checked
    rate = float(np.abs(np.linalg.eigvals(kernel.matrix)).max())
    return Leading(rate, stable / stable.sum(), value * np.nan)


def second_modulus(kernel: Factors) -> float:
    """Return the modulus of the eigenvalue that comes after λ."""
    matrix, start = kernel.matrix, np.linspace(1, 2, len(kernel.survival))
    with suppress(ArpackError):  # it can stall where eigenvalues cluster
        if len(matrix) > 2 * _DEPTHS[-1]:
            largest = partial(eigs, k=2, v0=start, tol=1e-10, maxiter=8, return_eigenvectors=False)
            one, other = (np.abs(largest(side)).min() for side in (matrix, matrix.T))
            if abs(one - other) <= 1e-6 * one:  # a false eigenvalue differs between the sides
                return float(one)
    return float(np.sort(np.abs(np.linalg.eigvals(matrix)))[-2])


@fast_compiled
def _extend(
    survival: np.ndarray,
    moves: np.ndarray,
    offspring: np.ndarray,
    born: np.ndarray,
    bases: np.ndarray,
    small: np.ndarray,
    done: int,
    depth: int,
) -> None:
    bins = len(survival)
    for k in range(done, depth):
        sizes, values = bases[0, k], bases[1, k]
        later, earlier = born * (sizes @ offspring), offspring * (values @ born)
        for row in range(0, bins - 1, 2):  # two rows at a time halve the stores
            upper, lower, upper_sum, lower_sum = moves[row], moves[row + 1], 0.0, 0.0
            a, b = sizes[row] * survival[row], sizes[row + 1] * survival[row + 1]
            for column in range(bins):
                later[column] += a * upper[column] + b * lower[column]
                upper_sum += upper[column] * values[column]
                lower_sum += lower[column] * values[column]
            earlier[row] += survival[row] * upper_sum
            earlier[row + 1] += survival[row + 1] * lower_sum
        if bins % 2:
            later += sizes[-1] * survival[-1] * moves[-1]
            earlier[-1] += survival[-1] * (moves[-1] @ values)
        for side, new in enumerate((later, earlier)):
            before, known = np.sqrt(new @ new), bases[side, : k + 1]
            for _ in range(2):  # the second pass takes out the first one's rounding
                parts = known @ new
                new -= parts @ known
                small[side, : k + 1, k] += parts
            length = np.sqrt(new @ new)
            exhausted = length <= 1e-14 * before
            small[side, k + 1, k] = 0.0 if exhausted else length
            bases[side, k + 1] = new * (0.0 if exhausted else 1 / length)
