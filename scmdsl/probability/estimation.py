"""What a sample, or a mean and a deviation, can be trusted to say."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from scmdsl.algebra.functions import snap
from scmdsl.arrays import Floats
from scmdsl.probability.laws import Discrete

__all__ = [
    "METHODS",
    "chebyshev_bound",
    "hoeffding_margin",
    "markov_bound",
    "mean_interval",
    "quantile_interval",
    "quantile_sample_size",
    "sample_size",
]

METHODS = ("normal", "popoviciu", "hoeffding")


def _two_sided_score(confidence: float) -> float:
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def _dkw_margin(count: int, confidence: float) -> float:
    """Also Hoeffding's two-sided margin for values within a span of 1."""
    return math.sqrt(math.log(2 / (1 - confidence)) / (2 * count))


def mean_interval(
    values: Floats,
    confidence: float,
    method: str = "normal",
    low: float = -math.inf,
    high: float = math.inf,
) -> tuple[float, float]:
    """A two-sided interval for the true mean.

    `"normal"` needs two values; the other methods need the range `low..high` of the quantity.
    """
    count = len(values)
    if method == "hoeffding":
        margin = (high - low) * _dkw_margin(count, confidence)
    else:
        sd = float(values.std(ddof=1)) if method == "normal" else (high - low) / 2
        margin = _two_sided_score(confidence) * sd / math.sqrt(count)
    return float(values.mean()) - margin, float(values.mean()) + margin


def quantile_interval(values: Floats, p: float, confidence: float) -> tuple[float, float]:
    """By the two-sided DKW inequality. An end that too few values leave open is infinite."""
    law, margin = Discrete(values, np.ones(len(values))), _dkw_margin(len(values), confidence)
    low = float(law.quantile(p - margin)) if p - margin > 0 else -math.inf
    return low, float(law.quantile(p + margin)) if p + margin <= 1 else math.inf


def quantile_sample_size(p: float, confidence: float) -> int:
    """The observations with which `quantile_interval` has two finite ends."""
    return math.floor((_dkw_margin(1, confidence) / min(p, 1 - p)) ** 2) + 1


def markov_bound(mean: Floats, at: Floats) -> Floats:
    """On P(X >= at), for X that is never negative. Above 1 it says nothing."""
    return mean / at


def chebyshev_bound(sd: Floats, away: Floats) -> Floats:
    """On P(|X - E X| >= away). Above 1 it says nothing."""
    return (sd / away) ** 2


def _scores(confidence: Floats) -> Floats:
    return np.asarray(np.vectorize(_two_sided_score, otypes=[float])(confidence))


def sample_size(cv: Floats, error: Floats, confidence: Floats) -> Floats:
    """The observations needed to know a mean within the relative `error`."""
    return np.asarray(np.ceil(snap((_scores(confidence) * cv / error) ** 2)))


def hoeffding_margin(span: Floats, samples: Floats, confidence: Floats) -> Floats:
    """How far the true mean can lie to one side of the sample's, for values within `span`."""
    return np.asarray(span * np.sqrt(-np.log1p(-confidence) / (2 * samples)))
