"""Random expressions written with Python's operators, and a plain way to evaluate them."""

import numpy as np

from scmdsl.algebra import conditions, operations
from scmdsl.algebra.atoms import RANDOM, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, unpack
from scmdsl.algebra.functions import POWER
from scmdsl.algebra.substitution import substitute
from scmdsl.ledger import Ledger
from scmdsl.probability import statistics
from scmdsl.probability.space import Space


def name(member):
    return f"X[{member}]"


class Value:
    def __init__(self, world, form):
        self.world, self.atoms, self.form = world, world.atoms, form

    @property
    def leaf(self):
        return self.form.atom

    def _new(self, form):
        return Value(self.world, form)

    def __add__(self, other):
        return self._new(self.form + form_of(other))

    def __sub__(self, other):
        return self._new(self.form - form_of(other))

    def __rsub__(self, other):
        return -self + other

    def __neg__(self):
        return self._new(-self.form)

    def __mul__(self, other):
        return self._new(operations.times(self.atoms, self.form, form_of(other)))

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, exponent):
        return self.world.call(POWER, self, exponent)

    def __abs__(self):
        return self.world.max(self, -self)

    def test(self, sign, tolerance=0.0):
        return self._new(conditions.comparison(self.atoms, self.form, sign, None, tolerance))

    def __le__(self, other):
        return (self - other).test("<=")

    def __lt__(self, other):
        return (self - other).test("<")

    def __ge__(self, other):
        return (other - self).test("<=")

    def __gt__(self, other):
        return (other - self).test("<")


def form_of(value):
    return value.form if isinstance(value, Value) else Form(float(value))


class World:
    def __init__(self, seed=0):
        self.atoms, self.ledger = Atoms(), Ledger()
        self.space = Space(self.atoms, self.ledger, seed)

    def values(self, leaves):
        return [Value(self, Form.of(leaf)) for leaf in leaves.tolist()]

    def random(self, *laws, **options):
        found = self.values(self.space.declare(laws, name, None, **options))
        return found[0] if len(laws) == 1 else found

    def observed(self, *columns, group="days", **options):
        columns = [np.array(column, dtype=float) for column in columns]
        leaves = self.space.observe(columns, [group] * len(columns), name, None, **options)
        return self.values(leaves)

    def normals(self, mean, covariance, **options):
        mean, covariance = np.array(mean, dtype=float), np.array(covariance, dtype=float)
        return self.values(self.space.declare_normals(mean, covariance, name, None, **options))

    def link(self, a, b, value, correlation=True):
        ends = np.array([a.leaf]), np.array([b.leaf])
        self.space.link(*ends, np.array([float(value)]), correlation=correlation, span=None)

    def sum(self, values):
        return Value(self, Form.total(map(form_of, values)))

    def max(self, *values):
        return Value(self, operations.largest(self.atoms, list(map(form_of, values)), None))

    def min(self, *values):
        return -self.max(*(-value for value in values))

    def all(self, *values):
        return Value(self, conditions.junction(self.atoms, "all", [v.form for v in values], None))

    def any(self, *values):
        return Value(self, conditions.junction(self.atoms, "any", [v.form for v in values], None))

    def call(self, function, *values):
        forms = tuple(map(form_of, values))
        return Value(self, operations.call_atom(self.atoms, function, forms, None))

    def choose(self, *values):
        parts = [Forms.of([form_of(value)]) for value in values]
        return Value(self, unpack(conditions.choose(self.atoms, *parts, None))[0])

    def statistic(self, operator, *arguments):
        return statistics.statistic(self.space, operator, list(map(form_of, arguments)), None)

    def estimate(self, operator, *arguments):
        return statistics.estimate(self.space, operator, list(map(form_of, arguments)), None)

    def extremes(self, operator, *arguments):
        return statistics.extremes(self.space, operator, list(map(form_of, arguments)), None)

    def exact(self, operator, *arguments):
        found = self.estimate(operator, *arguments)
        assert found.error == 0
        return found.value

    def at(self, value, outcomes):
        """By the algebra's own substitution, which shares nothing with the statistics."""
        size = len(next(iter(outcomes.values())))
        return substitute(self.atoms, [value.form], outcomes, size, RANDOM)[0]
