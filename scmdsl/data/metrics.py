"""The distance functions of TSPLIB, on arrays with one point per row."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from scmdsl.arrays import Floats

Metric: TypeAlias = Callable[[Floats, Floats], Floats]


def _nearest(values: Floats) -> Floats:
    return np.floor(values + 0.5)


def euclidean(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.sqrt(((a - b) ** 2).sum(axis=-1)))


def _rounded(a: Floats, b: Floats) -> Floats:
    return _nearest(euclidean(a, b))


def _manhattan(a: Floats, b: Floats) -> Floats:
    return _nearest(np.abs(a - b).sum(axis=-1))


def _maximum(a: Floats, b: Floats) -> Floats:
    return _nearest(np.abs(a - b).max(axis=-1))


def _pseudo_euclidean(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.ceil(np.sqrt(((a - b) ** 2).sum(axis=-1) / 10)))


def _radians(points: Floats) -> Floats:
    """From degrees.minutes, with the value of pi that the published optima rest on."""
    degrees = np.trunc(points)
    return 3.141592 * (degrees + 5 * (points - degrees) / 3) / 180


def _geographical(a: Floats, b: Floats) -> Floats:
    a, b = _radians(a), _radians(b)
    q1 = np.cos(a[..., 1] - b[..., 1])
    q2 = np.cos(a[..., 0] - b[..., 0])
    q3 = np.cos(a[..., 0] + b[..., 0])
    angle = np.arccos(np.clip(0.5 * ((1 + q1) * q2 - (1 - q1) * q3), -1, 1))
    return np.asarray(np.floor(6378.388 * angle + 1))


def _diffractometer(speeds: tuple[float, float, float], a: Floats, b: Floats) -> Floats:
    """The time of the slowest of three motors; the first can turn either way round."""
    turns = np.abs(a - b)
    turns[..., 0] = np.minimum(turns[..., 0], np.abs(turns[..., 0] - 360))
    return _nearest(100 * (turns / np.array(speeds)).max(axis=-1))


# The number of coordinates, and the function.
METRICS: dict[str, tuple[int, Metric]] = {
    "EUC_2D": (2, _rounded),
    "EUC_3D": (3, _rounded),
    "MAN_2D": (2, _manhattan),
    "MAN_3D": (3, _manhattan),
    "MAX_2D": (2, _maximum),
    "MAX_3D": (3, _maximum),
    "CEIL_2D": (2, lambda a, b: np.ceil(euclidean(a, b))),
    "FLOOR_2D": (2, lambda a, b: np.floor(euclidean(a, b))),
    "GEO": (2, _geographical),
    "ATT": (2, _pseudo_euclidean),
    "XRAY1": (3, partial(_diffractometer, (1.0, 1.0, 1.0))),
    "XRAY2": (3, partial(_diffractometer, (1.25, 1.5, 1.15))),
}
