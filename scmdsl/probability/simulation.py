"""Statistics from seeded quasi-random draws, with their errors from independent replicates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats
from scmdsl.probability.circuit import Circuit
from scmdsl.probability.designs import uniforms
from scmdsl.probability.laws import Discrete, Exponential, LogNormal, Normal, Uniform
from scmdsl.probability.laws.base import log_mean_exp
from scmdsl.probability.scenarios import Sampler
from scmdsl.probability.space import Space

# Apart from the streams that plans are solved on, so that a check never reuses their draws.
STREAM = (1_000_033, 1)

_WORK = 200_000_000
_WORK_PER_LEAF = 25
_WORK_PER_SEARCH = 200
_BATCH_CELLS = 5_000_000
_FEWEST_DRAWS, _MOST_DRAWS = 2**10, 2**18
_REPLICATES = 8


class Estimate(NamedTuple):
    """`error` is 0 if the value is exact, and otherwise about a standard error."""

    value: float
    error: float = 0.0


def _work(space: Space, leaf: int) -> int:
    """The cost of one draw, which is higher where the quantile has no closed form."""
    law = space.law(leaf)
    closed = law.discrete or isinstance(law, Normal | LogNormal | Uniform | Exponential)
    return _WORK_PER_LEAF if closed else _WORK_PER_SEARCH


def draws(space: Space, forms: Sequence[Form], plain: int | None = None) -> Floats:
    """Values by form, replicate and draw. With `plain`, replicates of that many ordinary draws."""
    circuit, leaves = Circuit(space, forms), space.leaves(*forms)
    sampler = Sampler(space, leaves)
    width = circuit.size + sum(len(form.terms) for form in circuit.inputs) + 1
    work = width + sum(_work(space, leaf) for leaf in leaves)
    total = min(_WORK // work, 4 * _BATCH_CELLS // len(forms))
    total = 2 ** int(math.log2(min(max(total, _FEWEST_DRAWS), _MOST_DRAWS)))
    count = min(total // _REPLICATES, 2 ** int(math.log2(max(_BATCH_CELLS // width, 16))))
    replicates, count = (2 * _REPLICATES, plain) if plain else (total // count, count)
    random, found = space.random(*STREAM), np.empty((len(forms), replicates, count))
    for replicate in range(replicates):
        levels = uniforms(random, sampler.dimensions, count, stratified=not plain)
        found[:, replicate] = circuit.at(sampler.draw(levels), count)
    return found


def on_table(operator: str, values: Floats, weights: Floats, parameter: float) -> float:
    """A statistic of weighted outcomes; `values` has a row for each subject."""
    if not np.isfinite(values).all():
        return math.nan if np.isnan(values).any() else math.inf
    means = values @ weights
    if operator == "E":
        return float(means[0])
    if operator in ("Var", "Std", "Cov"):
        found = float(weights @ ((values[0] - means[0]) * (values[-1] - means[-1])))
        return math.sqrt(found) if operator == "Std" else found
    if operator == "Entropic":
        return (
            float(means[0]) + log_mean_exp(parameter * (values[0] - means[0]), weights) / parameter
        )
    law = Discrete(values[0], weights)
    quantile = float(law.quantile(parameter))
    if operator == "Quantile" or parameter >= 1:
        return quantile
    return quantile + float(law.excess(quantile)) / (1 - parameter)


def replicated(operator: str, values: Floats, parameter: float) -> Floats:
    """The statistic in each replicate of `draws`."""
    weights = np.full(values.shape[2], 1 / values.shape[2])
    return np.array([on_table(operator, one, weights, parameter) for one in values.swapaxes(0, 1)])


def simulate(
    space: Space, operator: str, forms: Sequence[Form], parameter: float = 0.0
) -> Estimate:
    values = draws(space, forms)
    pooled = values.reshape(len(forms), -1)
    count = pooled.shape[1]
    value = on_table(operator, pooled, np.full(count, 1 / count), parameter)
    if not math.isfinite(value):
        return Estimate(value)
    each = replicated(operator, values, parameter)
    error = float(each.std(ddof=1)) / math.sqrt(len(each))
    # Replicates that all miss a rare event agree, without being right.
    return Estimate(value, error or max(abs(value), 1.0) / count)
