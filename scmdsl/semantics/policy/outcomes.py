"""One period's outcomes, as few as the expressions allow."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats
from scmdsl.probability.derived import law_of
from scmdsl.probability.laws import Law
from scmdsl.probability.space import Space
from scmdsl.semantics.policy import structure

TAIL = 1e-12
_REACH = 7.03  # the normal score beyond which that tail lies
_CELLS = 1001
_FEWEST_CELLS = 21
_DRAWS = 1024

Noise = dict[Form, Floats]


@dataclass(frozen=True)
class _Table:
    """Joint outcomes of some ports: one row of them, or a row for each post-decision state."""

    values: Noise
    weights: Floats


@dataclass(frozen=True)
class _Compared:
    """A continuous quantity that is only compared, so that its intervals stand for it exactly."""

    port: Form
    law: Law
    thresholds: list[Form]

    def table(self, sure: Callable[[Form], Floats]) -> _Table:
        cuts = np.sort(np.nan_to_num(np.column_stack(list(map(sure, self.thresholds)))), axis=1)
        cuts = np.clip(cuts, -1e300, 1e300)
        room = 1 + np.abs(cuts).max(axis=1, keepdims=True)
        edges = np.hstack((cuts[:, :1] - room, cuts, cuts[:, -1:] + room))
        weights = np.diff(self.law.cdf(cuts), prepend=0.0, append=1.0)
        return _Table({self.port: (edges[:, 1:] + edges[:, :-1]) / 2}, np.maximum(weights, 0.0))


@dataclass(frozen=True)
class Rounding:
    """How continuous quantities are listed: `most` outcomes in all, on multiples of `spacing`.

    A quantity whose leaves are all `demands` is taken as 0 where it is negative.
    """

    most: float = _CELLS**2
    spacing: float = 0.0
    demands: Callable[[int], bool] | None = None


class Outcomes:
    """Not `exact` if a continuous quantity is rounded or drawn.

    `negative` is the largest chance of a demand below 0 that was taken as 0.
    """

    def __init__(self, space: Space, forms: Sequence[Form], rounding: Rounding) -> None:
        self._space, self._forms = space, forms
        self._tables: list[_Table] = []
        self._compared: list[_Compared] = []
        self._continuous: list[tuple[Form, Law, float]] = []
        self.exact, self.negative = True, 0.0
        self._add(structure.noise_ports(space.atoms, forms), deep=False)
        for done, (port, law, scale) in enumerate(self._continuous):
            share = (rounding.most / self.count) ** (1 / (len(self._continuous) - done))
            self._round(port, law, scale, rounding, int(max(share, _FEWEST_CELLS)))

    @property
    def count(self) -> int:
        tables = math.prod(table.weights.shape[1] for table in self._tables)
        return tables * math.prod(len(each.thresholds) + 1 for each in self._compared)

    def at(self, sure: Callable[[Form], Floats]) -> tuple[Noise, Floats]:
        """Each port's values and their weights, with a column for each joint outcome."""
        tables = [*self._tables, *(each.table(sure) for each in self._compared)]
        if len(tables) == 1:
            return tables[0].values, tables[0].weights
        total = after = self.count
        noise: Noise = {}
        weights = np.ones((1, total))
        for table in tables:
            after //= table.weights.shape[1]
            columns = np.arange(total) // after % table.weights.shape[1]
            noise |= {port: values[:, columns] for port, values in table.values.items()}
            weights = weights * table.weights[:, columns]
        return noise, weights

    def _add(self, ports: dict[Form, float], deep: bool) -> None:
        """A port that nothing else depends on goes by its own law; others by what is in them."""
        space = self._space
        for cluster in self._clusters(ports):
            if len(cluster) == 1 and (law := law_of(space, cluster[0])) is not None:
                self._add_law(cluster[0], law, ports[cluster[0]])
            elif not deep:
                self._add(structure.affine_ports(space.atoms, cluster), deep=True)
            else:
                for leaves in space.by_source(space.leaves(*cluster)):
                    self._add_source(leaves)

    def _clusters(self, ports: dict[Form, float]) -> Iterator[list[Form]]:
        clusters: list[tuple[set[int], list[Form]]] = []
        for port in ports:
            sources, members = self._space.sources(port), [port]
            for other in [each for each in clusters if each[0] & sources]:
                clusters.remove(other)
                sources, members = sources | other[0], other[1] + members
            clusters.append((sources, members))
        return (members for _, members in clusters)

    def _add_source(self, leaves: list[int]) -> None:
        space = self._space
        if len(leaves) == 1:
            self._add_law(Form.of(leaves[0]), space.law(leaves[0]), 1.0)
            return
        if (table := space.table(leaves)) is None:
            table, self.exact = space.sample(leaves, _DRAWS), False
        joint = np.array([table.values[leaf] for leaf in leaves])
        values, which = np.unique(joint, axis=1, return_inverse=True)
        noise = {Form.of(leaf): row[None] for leaf, row in zip(leaves, values, strict=True)}
        weights = np.bincount(which.ravel(), table.weights).astype(np.float64)
        self._tables.append(_Table(noise, weights[None]))

    def _add_law(self, port: Form, law: Law, scale: float) -> None:
        if law.discrete or not law.variance:
            values, weights = law.outcomes(TAIL) if law.variance else ([law.mean], [1.0])
            self._keep(port, np.asarray(values), np.asarray(weights))
        elif not len(law.point_masses()[0]) and (thresholds := self._thresholds(port)):
            self._compared.append(_Compared(port, law, thresholds))
        else:
            self._continuous.append((port, law, scale))
            self.exact = False

    def _keep(self, port: Form, values: Floats, weights: Floats) -> None:
        possible = weights > 0
        chances = weights[possible] / weights.sum()
        self._tables.append(_Table({port: values[possible][None]}, chances[None]))

    def _uses(self, port: Form) -> list[tuple[Form, str | None]]:
        found = structure.below(self._space.atoms, self._forms)
        return [(form, by) for form, by in found if not port.terms.keys().isdisjoint(form.terms)]

    def _thresholds(self, port: Form) -> list[Form] | None:
        """The sure values that the port is compared with, if it has no other use."""
        found = []
        for form, operator in self._uses(port):
            sure, noise, mixed = structure.parts_of(self._space.atoms, form)
            if operator != "test" or mixed.terms or (ratio := noise.ratio_to(port)) is None:
                return None
            found.append(sure / -ratio)
        return list(dict.fromkeys(found))

    def _round(self, port: Form, law: Law, scale: float, rounding: Rounding, most: int) -> None:
        """Each point takes the chance of the values that are nearest to it."""
        width = rounding.spacing / abs(scale)
        if width:
            # An odd number of points to a step keeps the halfway marks between the states.
            fineness = 200 if any(by == "test" for _, by in self._uses(port)) else 3
            width /= math.ceil(fineness * width / law.sd) | 1
        points = _points(law, width, most if width else min(most, _CELLS))
        if rounding.demands and points[0] < 0 and _is_demand(port, rounding.demands):
            self.negative = max(self.negative, float(law.below(0.0)))
            points = np.unique(np.maximum(points, 0.0))
        edges = (points[1:] + points[:-1]) / 2
        lower = np.diff(law.cdf(edges), prepend=0.0, append=1.0)
        upper = -np.diff(law.tail(edges), prepend=1.0, append=0.0)
        self._keep(port, points, np.maximum(np.where(points <= law.mean, lower, upper), 0.0))


def _is_demand(port: Form, demands: Callable[[int], bool]) -> bool:
    return all(weight > 0 and demands(atom) for atom, weight in port.terms.items())


def _points(law: Law, width: float, most: int) -> Floats:
    low, high = law.at_score(np.array([-_REACH, _REACH])).tolist()
    if width and (high - low) / width < min(most, 4 * _CELLS):
        points = np.arange(round(low / width), round(high / width) + 1) * width
    else:
        points = law.at_score(np.linspace(-_REACH, _REACH, min(most, _CELLS)))
        points = np.rint(points / width) * width if width else points
    if not width:
        ends = [end for end in (law.low, law.high) if math.isfinite(end)]
        points = np.append(points, ends)
    return np.unique(np.clip(points, law.low, law.high))
