"""Finds the calls of statistics and of records in a model's text."""

from collections.abc import Collection

from scmdsl.algebra.atoms import STATISTICS
from scmdsl.syntax import nodes

CALLS = STATISTICS | {"P"}
# The built-ins whose records have random fields, and those fields.
RANDOM_FIELDS = {
    "Forecast": {"demand"},
    "Queue": {"number", "time", "wait"},
    "QueueNetwork": {"number", "time", "wait"},
    "TransientQueue": {"number", "wait"},
    "Staffing": {"number", "wait"},
}
RECORDS = frozenset(RANDOM_FIELDS)


def statistic_calls(node: nodes.Node) -> list[nodes.Call]:
    return calls_of(node, CALLS)


def calls_of(node: nodes.Node, functions: Collection[str]) -> list[nodes.Call]:
    below = nodes.walk(node)
    return [p for p in below if isinstance(p, nodes.Call) and p.function.text in functions]
