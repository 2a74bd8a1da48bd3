"""The extremes of a vector's length, where its components are Fourier series in two angles."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from halo.errors import ConvergenceError
from halo.numerics.arrays import Array

_SAMPLES_PER_HARMONIC = 4
_FEWEST_SAMPLES = 32
_SCANNED_TERM = 1e-6  # of the largest varying term: smaller ones cannot move a peak to another cell of the scan
_CANDIDATES = 6  # the scan's highest peaks, which are all refined; symmetry makes up to four of them alike
_MOST_ITERATIONS = 200  # five are usual, and dozens along a curved and nearly level ridge
_OFF_CENTRE = (0.11, 0.17)  # of a cell: a point of symmetry may be a saddle between two peaks, and must be left
# A climb ends when its step would gain less than this share of the squared length. The gain is predicted from the
# gradient, so rounding puts only its own square into it.
_LEAST_GAIN = 1e-16
_OVERSHOT = 1e-14  # a fall by this share of the length is more than rounding
_LONGEST_STEP = 0.3  # radians; beyond, the quadratic model of a peak means nothing
_LEAST_CURVATURE = 1e-13  # of the greatest, so that a level ridge gives no step along it


class Peak(NamedTuple):
    """An extreme length, and the two angles at which it is reached."""

    value: float
    angles: Array


def _scan(harmonics: Array, coefficients: Array, sign: int) -> Array:
    """The angles (n, 2) of the highest peaks on a grid."""
    sizes = np.abs(coefficients).max(axis=1)
    kept = sizes >= _SCANNED_TERM * sizes[harmonics.any(axis=1)].max(initial=0.0)
    k1, k2 = harmonics[kept].T
    shape = [fft.next_fast_len(max(_FEWEST_SAMPLES, _SAMPLES_PER_HARMONIC * int(np.abs(k).max()))) for k in (k1, k2)]
    spectrum = np.zeros((coefficients.shape[1], shape[0], shape[1] // 2 + 1), dtype=complex)
    spectrum[:, k1, k2] = coefficients[kept].T * np.where(k2 > 0, 0.5, 1.0)
    heights = sign * (fft.irfft2(spectrum, shape, norm="forward") ** 2).sum(axis=0)
    is_peak = np.ones(shape, dtype=bool)
    for axis in range(2):
        is_peak &= (heights >= np.roll(heights, 1, axis)) & (heights >= np.roll(heights, -1, axis))
    highest = np.argsort(-heights[is_peak], kind="stable")[:_CANDIDATES]
    return (np.argwhere(is_peak)[highest] + _OFF_CENTRE) * (2 * np.pi / np.array(shape))


def greatest_norm(harmonics: Array, coefficients: Array, sign: int = 1) -> Peak:
    """The greatest length, or with `sign` −1 the least, by a scan and then Newton's method.

    Each component is the real part of the sum of coefficients (terms, components) times exp i(k₁θ₁ + k₂θ₂), for
    `harmonics` (terms, 2) with k₂ ≥ 0.
    """
    if not coefficients.any():
        return Peak(0.0, np.zeros(2))
    angles = _scan(harmonics, coefficients, sign)
    k1, k2 = harmonics.T
    factors = np.array([np.ones(len(k1)), 1j * k1, 1j * k2, -k1 * k1, -k1 * k2, -k1 * k2, -k2 * k2])
    derivatives = (factors.T[:, :, None] * coefficients[:, None]).reshape(len(k1), -1)
    best = Peak(-np.inf, angles[0])
    scale = np.linalg.norm(coefficients)
    reaches = np.full(len(angles), _LONGEST_STEP)
    before = np.full(len(angles), -np.inf)
    for _ in range(_MOST_ITERATIONS):
        # Sum the series and its derivatives at each candidate. One that has overshot takes shorter steps from now on.
        sums = (np.exp(1j * (angles @ harmonics.T)) @ derivatives).real.reshape(len(angles), len(factors), -1)
        vectors = sums[:, 0]
        slopes = sums[:, 1:3]
        heights = sign * np.linalg.norm(vectors, axis=1)
        if heights.max() > best.value:
            best = Peak(float(heights.max()), angles[heights.argmax()])
        reaches[heights < before - _OVERSHOT * scale] /= 2

        # Take Newton's step on the squared length, along the axes of its curvature.
        gradients = sign * slopes @ vectors[..., None]
        hessians = slopes @ slopes.swapaxes(1, 2) + (sums[:, 3:] @ vectors[..., None]).reshape(-1, 2, 2)
        curvatures, axes = np.linalg.eigh(hessians)
        curvatures = np.abs(curvatures)  # so that every step climbs
        curvatures += _LEAST_CURVATURE * curvatures.max() + np.finfo(float).tiny
        inclines = (axes.swapaxes(1, 2) @ gradients)[..., 0]
        along_axes = (inclines / curvatures).clip(-reaches[:, None], reaches[:, None])
        moving = (inclines * along_axes).sum(axis=1) > _LEAST_GAIN * (heights**2 + _OVERSHOT * scale**2)
        if not moving.any():
            return Peak(sign * best.value, best.angles)
        angles = (angles + (axes @ along_axes[..., None])[..., 0])[moving]
        reaches = reaches[moving]
        before = heights[moving]
    raise ConvergenceError("The search for the series's extreme does not settle.")
