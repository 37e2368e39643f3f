"""The worst mix of `E` and `CVaR` at a plan, as a transport problem solved by column generation.

A column moves each observation to one point, and says which of them lie in each tail. The
problem mixes columns within each ball's radius, with each tail at its stated share.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scmdsl.algebra import conditions, operations
from scmdsl.algebra.atoms import RANDOM
from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats
from scmdsl.diagnostics import error
from scmdsl.probability.space import Scenarios
from scmdsl.verify import ball_notes
from scmdsl.verify.ball_points import Distribution, Places, Search, Terrain, linked

_MOST_ROUNDS = 300
_PRECISION = 1e-10
_SLIVER = 1e-7


class Tail(NamedTuple):
    """`weight` times the mean of the highest `share` of the subject."""

    subject: Form
    weight: float
    share: float


@dataclass(frozen=True)
class _Block:
    """Terms on one table of observations, with the positions of their tails."""

    search: Search
    subject: Form
    tails: list[int]
    moving: list[int]


@dataclass(frozen=True)
class _Column:
    """`uses` is by row: blocks, balls, tails. `inside` counts the tails that each point is in."""

    block: int
    value: float
    uses: Floats
    places: Places
    inside: Floats


@dataclass(frozen=True)
class _Ray:
    block: int
    leaf: int
    sign: float
    slope: float


def worst_mean(
    terrain: Terrain, subject: Form, tails: Sequence[Tail]
) -> tuple[float, Distribution]:
    """Every term of the subject holds a ball."""
    return _Transport(terrain, _factors_out(terrain, subject), tails).solve()


def _factors_out(terrain: Terrain, subject: Form) -> Form:
    parts = []
    for atom, weight in subject.terms.items():
        scale, moving = terrain.factors(atom)
        core = operations.monomial(terrain.atoms, moving, None)
        apart = terrain.space.independent(scale, core)
        parts.append((weight * terrain.mean(scale), core) if apart else (weight, Form.of(atom)))
    return Form.combine(parts)


class _Transport:
    def __init__(self, terrain: Terrain, subject: Form, tails: Sequence[Tail]) -> None:
        self.terrain, self.atoms, self.tails = terrain, terrain.atoms, tails
        self.blocks = self._blocks(subject)
        balls = [terrain.ball_of[leaf] for block in self.blocks for leaf in block.moving]
        self.radii = {ball.name: ball.radius for ball in balls}
        self.row_of = {name: len(self.blocks) + at for at, name in enumerate(self.radii)}
        self.first_tail = len(self.blocks) + len(self.radii)
        shares = [tail.share for tail in tails]
        self.upper = np.array([*[1.0] * len(self.blocks), *self.radii.values(), *shares])
        self.columns = [column for at in range(len(self.blocks)) for column in self._staying(at)]
        self.rays = [ray for at in range(len(self.blocks)) for ray in self._rays(at)]

    def _blocks(self, subject: Form) -> list[_Block]:
        terrain, space = self.terrain, self.terrain.space
        terms = [Form.of(atom, weight) for atom, weight in subject.terms.items()]
        parts = [*terms, *(tail.subject for tail in self.tails)]
        sources = [
            frozenset(space.source(leaf) for atom in part.terms for leaf in terrain.moving(atom))
            for part in parts
        ]
        blocks = []
        for group in linked(sources):
            own = frozenset().union(*(sources[at] for at in group))
            leaves = self.atoms.leaves((a for at in group for a in parts[at].terms), RANDOM)
            leaves = [leaf for leaf in leaves if space.source(leaf) in own]
            blocks.append(
                _Block(
                    Search(terrain, terrain.table(leaves)),
                    Form.total(terms[at] for at in group if at < len(terms)),
                    [at - len(terms) for at in group if at >= len(terms)],
                    [leaf for leaf in leaves if leaf in terrain.ball_of],
                )
            )
        return blocks

    def _excess(self, tail: int, threshold: float) -> Form:
        return operations.largest(self.atoms, [self.tails[tail].subject - threshold, Form()], None)

    def _cost(self, block: _Block, thresholds: Floats) -> Form:
        tails = [(self.tails[at], self._excess(at, thresholds.item(at))) for at in block.tails]
        return block.subject + Form.combine((t.weight / t.share, excess) for t, excess in tails)

    def _column(self, at: int, places: Places, thresholds: Floats) -> _Column:
        """A threshold of −∞ puts every point in its tail, and +∞ none."""
        block, terrain = self.blocks[at], self.terrain
        table = block.search.table
        uses, inside = np.zeros(len(self.upper)), np.zeros(len(table))
        uses[at], values = 1.0, terrain.at(block.subject, places, len(table))
        for leaf in block.moving:
            distances = np.abs(places[leaf] - table.values[leaf])
            uses[self.row_of[terrain.ball_of[leaf].name]] += table.weights @ distances
        for tail in block.tails:
            (subject, weight, share), threshold = self.tails[tail], thresholds.item(tail)
            event = conditions.comparison(self.atoms, threshold - subject, "<", None)
            chances = terrain.at(event, places, len(table))
            if math.isfinite(threshold):
                part = terrain.at(self._excess(tail, threshold), places, len(table))
                values = values + weight / share * (part + threshold * chances)
            elif threshold < 0:
                values = values + weight / share * terrain.at(subject, places, len(table))
            uses[self.first_tail + tail], inside = table.weights @ chances, inside + chances
        return _Column(at, float(table.weights @ values), uses, places, inside)

    def _staying(self, at: int) -> list[_Column]:
        shares = np.array([tail.share for tail in self.tails])
        places = self.blocks[at].search.table.values
        least = [math.inf, *(shares[tail] for tail in self.blocks[at].tails)]
        return [self._column(at, places, np.where(shares >= s, -np.inf, np.inf)) for s in least]

    def _typical(self, block: _Block) -> Floats:
        table, found = block.search.table, np.zeros(len(self.tails))
        for tail in block.tails:
            found[tail] = self.terrain.at(self.tails[tail].subject, table.values, len(table)).mean()
        return found

    def _rays(self, at: int) -> list[_Ray]:
        block, found = self.blocks[at], []
        cost = self._cost(block, self._typical(block))
        for sign, ends in ((1.0, self.atoms.upper), (-1.0, self.atoms.lower)):
            for leaf in block.moving:
                if math.isinf(ends[leaf]):
                    slope = float(block.search.far_slopes(cost, leaf, sign).max())
                    found += [_Ray(at, leaf, sign, slope)] * (slope > 1e-12)
        return found

    def solve(self) -> tuple[float, Distribution]:
        scales = np.array([tail.weight / tail.share for tail in self.tails])
        limit = math.inf
        for _ in range(_MOST_ROUNDS):
            value, amounts, duals = self._mix()
            prices = {name: duals.item(row) for name, row in self.row_of.items()}
            thresholds = duals[self.first_tail :] / scales
            found = [
                self._column(
                    at, block.search.worst(self._cost(block, thresholds), prices), thresholds
                )
                for at, block in enumerate(self.blocks)
            ]
            gains = [max(column.value - float(column.uses @ duals), 0.0) for column in found]
            limit = min(limit, value + sum(gains))
            known = {(column.value, column.uses.tobytes()) for column in self.columns}
            found = [c for c in found if (c.value, c.uses.tobytes()) not in known]
            if not found or limit - value <= _PRECISION * max(abs(value), 1.0):
                break
            self.columns += found
        return limit, self._distribution(amounts, prices, thresholds)

    def _ray_row(self, ray: _Ray) -> int:
        return self.row_of[self.terrain.ball_of[ray.leaf].name]

    def _mix(self) -> tuple[float, Floats, Floats]:
        """The best value, the amount of each ray and then each column, and the rows' duals."""
        import highspy

        highs = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        for kind in ("primal", "dual"):
            highs.setOptionValue(f"{kind}_feasibility_tolerance", 1e-10)
        lower = self.upper.copy()
        lower[len(self.blocks) : self.first_tail] = -np.inf
        rows, nothing = np.arange(len(lower), dtype=np.int32), np.zeros(0, dtype=np.int32)
        highs.addRows(len(lower), lower, self.upper, 0, nothing, nothing, np.zeros(0))
        rays = [(ray.slope, (rows == self._ray_row(ray)) * 1.0) for ray in self.rays]
        for value, uses in (*rays, *((column.value, column.uses) for column in self.columns)):
            if not math.isfinite(value):
                raise error("undefined", "it is undefined somewhere in the box")
            used = rows[uses != 0]
            highs.addCol(-value, 0.0, np.inf, len(used), used, uses[used])
        highs.run()
        if highs.getModelStatus().name != "kOptimal":
            raise error("numerical-trouble", "its worst distribution could not be found")
        found = highs.getSolution()
        value = -float(highs.getInfo().objective_function_value)
        return value, np.array(found.col_value), -np.array(found.row_dual)

    def _distribution(
        self, amounts: Floats, prices: dict[str, float], thresholds: Floats
    ) -> Distribution:
        found, count = Distribution(), len(self.rays)
        mixed = [(c, a) for c, a in zip(self.columns, amounts[count:], strict=False) if a > 1e-13]
        spreads = [
            _Spread(block, self._cost(block, thresholds), [m for m in mixed if m[0].block == at])
            for at, block in enumerate(self.blocks)
        ]
        for name, row in self.row_of.items():
            own = [at for at, ray in enumerate(self.rays) if self._ray_row(ray) == row]
            steepest = [
                self.rays[at] for at in own if self.rays[at].slope >= prices[name] * (1 - 1e-7)
            ]
            if not steepest:
                continue
            ball, ray = self.terrain.ball_of[steepest[0].leaf], steepest[0]
            if (distance := float(amounts[own].sum())) > 0:
                sent = next((r for r in steepest if spreads[r.block].send(r, distance)), None)
                if sent is None:
                    spreads[ray.block].send_sliver(ray, distance)
                    found.notes.append(ball_notes.far_out(ball))
                ray = sent or ray
            member = self.atoms.leaf_name(ray.leaf)
            found.notes.insert(0, ball_notes.open_box(ball, member, ray.sign, ray.slope))
        found.tables = [spread.table() for spread in spreads]
        return found


class _Spread:
    """One block's mix of columns, as points with masses."""

    def __init__(self, block: _Block, cost: Form, mixed: list[tuple[_Column, float]]) -> None:
        self.search, self.cost, table = block.search, cost, block.search.table
        self.places = {
            leaf: np.concatenate([column.places[leaf] for column, _ in mixed])
            for leaf in table.values
        }
        self.masses = np.concatenate([table.weights * amount for _, amount in mixed])
        self.inside = np.concatenate([column.inside for column, _ in mixed])
        self.origins = np.arange(len(self.masses)) % len(table)

    def send(self, ray: _Ray, distance: float) -> bool:
        """Spends the distance on the points that gain the ray's slope from where they are."""
        terrain, size = self.search.terrain, len(self.masses)
        moved = {**self.places, ray.leaf: self.places[ray.leaf] + ray.sign * distance}
        gains = terrain.at(self.cost, moved, size) - terrain.at(self.cost, self.places, size)
        steep = gains >= ray.slope * distance * (1 - 1e-6)
        if steep.any():
            steep &= self.inside == self.inside[steep].max()
            self.places[ray.leaf][steep] += ray.sign * distance / self.masses[steep].sum()
        return bool(steep.any())

    def send_sliver(self, ray: _Ray, distance: float) -> None:
        slopes = self.search.far_slopes(self.cost, ray.leaf, ray.sign)[self.origins]
        able = slopes >= ray.slope * (1 - 1e-7)
        source = int(np.argmax(np.where(able, self.places[ray.leaf] * ray.sign, -np.inf)))
        kept = np.append(np.arange(len(self.masses)), source)
        self.places = {leaf: column[kept] for leaf, column in self.places.items()}
        self.masses, self.inside, self.origins = (
            self.masses[kept],
            self.inside[kept],
            self.origins[kept],
        )
        self.masses[-1] *= _SLIVER
        self.masses[source] -= self.masses[-1]
        self.places[ray.leaf][-1] += ray.sign * distance / self.masses[-1]

    def table(self) -> Scenarios:
        return ball_notes.tidy(self.places, self.masses)
