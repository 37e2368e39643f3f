"""The joint law of all the random leaves of a model."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM, WHOLE, Atoms
from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats, Ints
from scmdsl.connected import components
from scmdsl.diagnostics import Span, error
from scmdsl.ledger import Ledger
from scmdsl.probability import attached, linking
from scmdsl.probability.demands import as_demands
from scmdsl.probability.designs import uniforms
from scmdsl.probability.kinds import Kind
from scmdsl.probability.laws import Discrete, Law, LogNormal, Moments, Normal, Undetermined
from scmdsl.probability.links import Links, pair_keys
from scmdsl.probability.scenarios import Sampler, Scenarios, every_outcome

__all__ = ["Kind", "Scenarios", "Space"]

Namer: TypeAlias = Callable[[int], str]

_KINDS: dict[type, Kind] = {Normal: Kind.NORMAL, LogNormal: Kind.LOGNORMAL, Moments: Kind.MOMENTS}

SECTIONS = 16


class Space:
    """Leaves fall into sources, which are independent of each other.

    `kinds`, `means` and `variances` are indexed by leaf, and `links` holds the stated covariances.
    """

    def __init__(self, atoms: Atoms, ledger: Ledger, seed: int = 0) -> None:
        self.atoms, self.ledger, self.seed = atoms, ledger, seed
        self.kinds = np.zeros(0, dtype=np.int8)
        self.means: Floats = np.zeros(0)
        self.variances: Floats = np.zeros(0)
        self.links = Links.none()
        self.link_spans: list[Span | None] = []
        self.sampled = False  # whether this is a view over a table of drawn scenarios
        self._sources = np.zeros(0, dtype=np.int64)
        self._laws: dict[int, Law] = {}
        self._demands: set[int] = set()
        self._shared: dict[Hashable, int] = {}
        self._columns: dict[int, Floats] = {}
        self._weights: dict[int, Floats] = {}
        self._attached: dict[int, Scenarios] = {}
        self._views: dict[frozenset[int], Space] = {}
        self._checked = True

    def declare(
        self,
        laws: Sequence[Law],
        name: Namer,
        span: Span | None,
        *,
        demand: bool = False,
        ambiguous: bool = False,
    ) -> Ints:
        """Independent leaves."""
        if demand:
            laws = as_demands(laws, name, span, self.ledger)
        kinds = np.array(
            [_KINDS.get(type(law), Kind.ALONE) if law.variance else Kind.SURE for law in laws],
            dtype=np.int8,
        )
        low: Floats | float = 0.0 if demand else -math.inf
        high: Floats | float = math.inf
        flags = RANDOM | AMBIGUOUS * (ambiguous | (kinds == Kind.MOMENTS))
        if not ambiguous:
            low, high = np.array([law.low for law in laws]), np.array([law.high for law in laws])
            flags |= WHOLE * np.array([law.whole for law in laws], dtype=bool)
        leaves = self.atoms.add_leaves(len(laws), flags, low, high, name, span)
        self.cover_atoms()
        self._views.clear()
        self.kinds[leaves], self._sources[leaves] = kinds, leaves
        self.means[leaves] = [law.mean for law in laws]
        self.variances[leaves] = [law.variance for law in laws]
        self._laws.update(zip(leaves.tolist(), laws, strict=True))
        if demand:
            self._demands.update(leaves.tolist())
        if len(partial := leaves[kinds == Kind.MOMENTS]):
            self._sources[partial] = self._shared.setdefault(Kind.MOMENTS, partial.item(0))
        return leaves

    def cover_atoms(self) -> None:
        """Grow the arrays so that any atom made so far can index them."""
        if self.atoms.size > len(self.kinds):
            more = (0, self.atoms.size + self.atoms.size // 2 - len(self.kinds))
            self.kinds, self._sources = np.pad(self.kinds, more), np.pad(self._sources, more)
            self.means, self.variances = np.pad(self.means, more), np.pad(self.variances, more)

    def observe(
        self,
        values: Sequence[Floats],
        groups: Sequence[Hashable],
        name: Namer,
        span: Span | None,
        *,
        demand: bool = False,
        ambiguous: bool = False,
    ) -> Ints:
        """Empirical leaves. Those of one group are observed together, position by position."""
        laws = [Discrete(column, np.ones(len(column))) for column in values]
        leaves = self.declare(laws, name, span, demand=demand, ambiguous=ambiguous)
        self.kinds[leaves] = Kind.OBSERVED
        for leaf, column, group in zip(leaves.tolist(), values, groups, strict=True):
            source = self._sources[leaf] = self._shared.setdefault((Kind.OBSERVED, group), leaf)
            self._columns[leaf] = np.asarray(column, dtype=np.float64)
            if source == leaf:
                self._weights[source] = np.full(len(column), 1 / len(column))
        return leaves

    def declare_normals(
        self,
        mean: Floats,
        covariance: Floats,
        name: Namer,
        span: Span | None,
        *,
        log: bool = False,
        demand: bool = False,
    ) -> Ints:
        """Jointly normal leaves; with `log`, the exponentials of such quantities."""
        covariance = np.asarray(covariance, dtype=np.float64)
        pairs = zip(map(float, mean), np.maximum(covariance.diagonal(), 0).tolist(), strict=True)
        laws = [LogNormal.of_logarithm(m, v) if log else Normal(m, math.sqrt(v)) for m, v in pairs]
        leaves = self.declare(laws, name, span, demand=demand)
        if log:
            covariance = np.outer(self.means[leaves], self.means[leaves]) * np.expm1(covariance)
        random = self.variances[leaves] > 0
        first, second = np.nonzero(np.triu(np.outer(random, random), 1))
        keys = pair_keys(leaves[first], leaves[second])
        self._relink(self.links.joined(keys, covariance[first, second], len(self.link_spans)), span)
        return leaves

    def declare_dependent(
        self, laws: Sequence[Law], name: Namer, span: Span | None, record: Hashable
    ) -> Ints:
        """Leaves that depend on the others of their record in a way that is not known."""
        leaves = self.declare(laws, name, span)
        if len(random := leaves[self.variances[leaves] > 0]):
            self.kinds[random] = Kind.DEPENDENT
            source = self._shared.setdefault((Kind.DEPENDENT, record), random.item(0))
            self._sources[random] = source
        return leaves

    def attach(self, scenarios: Scenarios, values: Floats, name: Namer, span: Span | None) -> Ints:
        """Leaves that are functions of a scenario table: a row of `values` each."""
        laws = [Discrete(row, scenarios.weights) for row in values]
        leaves = self.declare(laws, name, span)
        if len(leaves):
            source = self._shared.setdefault(scenarios, leaves.item(0))
            self.kinds[leaves], self._sources[leaves] = Kind.ATTACHED, source
            self._attached[source], self._weights[source] = scenarios, scenarios.weights
            self._columns.update(zip(leaves.tolist(), values, strict=True))
        return leaves

    def link(
        self, first: Ints, second: Ints, values: Floats, *, correlation: bool, span: Span | None
    ) -> None:
        """State correlations or covariances. `check` then tests them as a whole."""
        self.cover_atoms()
        self._relink(linking.stated(self, first, second, values, correlation, span), span)
        self._checked = False

    def _relink(self, links: Links, span: Span | None) -> None:
        self.links = links
        self.link_spans.append(span)
        self._views.clear()
        first, second = links.ends
        joining = (links.values != 0) & (self.kinds[first] != Kind.MOMENTS)
        leaves, ends = np.unique(np.append(first[joining], second[joining]), return_inverse=True)
        self._sources[leaves] = leaves[components(len(leaves), *ends.reshape(2, -1))]

    def check(self) -> None:
        """Refuse correlations that no distribution has."""
        if not self._checked:
            linking.refuse_indefinite(self)
            self._checked = True

    def law(self, leaf: int) -> Law:
        return self._laws[leaf]

    def is_demand(self, leaf: int) -> bool:
        return leaf in self._demands

    def kind(self, atom: int) -> int:
        """A `Kind`."""
        return int(self.kinds.item(atom)) if atom < len(self.kinds) else Kind.NONE

    def source(self, leaf: int) -> int:
        """Leaves with different sources are independent."""
        return self._sources.item(leaf)

    def source_array(self, leaves: Ints) -> Ints:
        return self._sources[leaves]

    def leaves(self, *forms: Form) -> list[int]:
        """The random leaves below these forms."""
        below = self.atoms.leaves((atom for form in forms for atom in form.terms), RANDOM)
        return [leaf for leaf in below if leaf in self._laws]

    def sources(self, form: Form) -> set[int]:
        found = set(map(self.source, self.leaves(form)))
        for source in found & self._attached.keys():
            found.update(map(self.source, self._attached[source].values))
        return found

    def independent(self, a: Form, b: Form) -> bool:
        return self.sources(a).isdisjoint(self.sources(b))

    def is_finite(self, leaves: Iterable[int]) -> bool:
        return all(self._laws[leaf].finite for leaf in leaves)

    def by_source(self, leaves: Iterable[int]) -> list[list[int]]:
        """The distinct leaves, those of one source together."""
        groups: dict[int, list[int]] = {}
        for leaf in dict.fromkeys(map(int, leaves)):
            groups.setdefault(self.source(leaf), []).append(leaf)
        return list(groups.values())

    def table(self, members: Sequence[int]) -> Scenarios | None:
        """The rows of these leaves of one source, if it is a table of observations."""
        weights = self._weights.get(self.source(members[0]))
        if weights is None:
            return None
        return Scenarios({leaf: self._columns[leaf] for leaf in members}, weights, self.sampled)

    def observation_count(self, form: Form) -> int | None:
        """The length of the one `Empirical` history that the form is a function of, if any."""
        sources = self.sources(form) - self._attached.keys()
        histories = [source for source in sources if self.kind(source) != Kind.SURE]
        if len(histories) != 1 or self.kind(histories[0]) != Kind.OBSERVED:
            return None
        return len(self._weights[histories[0]])

    def require_joint_law(self, members: Sequence[int]) -> None:
        """Refuse these distinct leaves of one source unless their joint distribution is known."""
        kind, name = self.kind(members[0]), self.atoms.leaf_name
        if kind == Kind.MOMENTS:
            raise Undetermined(name(members[0]), self.atoms.span(members[0]))
        if kind == Kind.DEPENDENT and len(members) > 1:
            raise error(
                "no-joint-law",
                f"`{name(members[0])}` and `{name(members[1])}` depend on each other, "
                "and their joint distribution is not known",
                self.atoms.span(members[0]),
                "use each in an `E`, `P` or other statistic of its own; means can be added",
            )

    def scenarios(
        self, leaves: Sequence[int], most: int, *, truncate: bool = False
    ) -> Scenarios | None:
        """Every joint outcome; None if there are endlessly many or more than `most`."""
        return every_outcome(self.seen_from(leaves), leaves, most, 1e-12 if truncate else None)

    def random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([part % 2**64 for part in (self.seed, *stream)])

    def sample(
        self, leaves: Sequence[int], count: int, *, stream: int = 0, stratified: bool = True
    ) -> Scenarios:
        """`count` equally likely draws; the same seed and stream give the same ones."""
        sampler = Sampler(self.seen_from(leaves), leaves)
        levels = uniforms(self.random(stream), sampler.dimensions, count, stratified=stratified)
        return Scenarios(sampler.draw(levels), np.full(count, 1 / count), sampled=True)

    def sample_in_sections(self, leaves: Sequence[int], count: int, *, stream: int) -> Scenarios:
        """Independent stratified samples end to end, whose spread gives a confidence interval."""
        size = count // SECTIONS
        parts = [self.sample(leaves, size, stream=stream + k).values for k in range(SECTIONS)]
        values = {leaf: np.concatenate([part[leaf] for part in parts]) for leaf in parts[0]}
        return Scenarios(values, np.full(size * SECTIONS, 1 / (size * SECTIONS)), sampled=True)

    @property
    def has_attached(self) -> bool:
        return bool(self._attached)

    def seen_from(self, leaves: Sequence[int]) -> Space:
        """This space; or, if some of the leaves are attached, a view that follows their tables."""
        self.check()
        touched = self._attached.keys() & map(self.source, leaves) if self._attached else set()
        if not touched:
            return self
        shared = {at: set(map(self.source, self._attached[at].values)) for at in sorted(touched)}
        home = {source: at for at, sources in shared.items() for source in sources}
        if len(home) < sum(map(len, shared.values())):
            raise error("no-joint-law", "this mixes decisions from different sets of scenarios")
        missing: dict[int, list[int]] = {at: [] for at in shared}
        for leaf in leaves:
            at = home.get(self.source(leaf))
            if at is not None and leaf not in self._attached[at].values:
                missing[at].append(leaf)
        key = frozenset((*touched, *(leaf for some in missing.values() for leaf in some)))
        if key not in self._views:
            self._views[key] = self._over({at: self._whole(at, missing[at]) for at in shared})
        return self._views[key]

    def _whole(self, source: int, missing: list[int]) -> Scenarios:
        table = self._attached[source]
        own = np.flatnonzero((self._sources == source) & (self.kinds == Kind.ATTACHED))
        columns = table.values | {leaf: self._columns[leaf] for leaf in own.tolist()}
        return attached.completed(self, Scenarios(columns, table.weights, table.sampled), missing)

    def _over(self, tables: dict[int, Scenarios]) -> Space:
        """A copy in which each table's leaves are observed together, with its weights."""
        view = copy.copy(self)
        view.kinds, view._sources = self.kinds.copy(), self._sources.copy()
        view.means, view.variances = self.means.copy(), self.variances.copy()
        view._attached, view._views = {}, {}
        view.sampled = any(table.sampled for table in tables.values())
        view._laws, view._columns = self._laws.copy(), self._columns.copy()
        view._weights = self._weights.copy()
        for source, table in tables.items():
            possible = table.weights > 0
            view._weights[source] = table.weights[possible]
            for leaf, column in table.values.items():
                law = view._laws[leaf] = Discrete(column, table.weights)
                view.kinds[leaf], view._sources[leaf] = Kind.OBSERVED, source
                view.means[leaf], view.variances[leaf] = law.mean, law.variance
                view._columns[leaf] = column[possible]
        first, second = self.links.ends
        inside = view.kinds == Kind.OBSERVED
        view.links = self.links.keep(~inside[first] & ~inside[second])
        return view
