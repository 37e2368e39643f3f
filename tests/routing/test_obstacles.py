"""What cannot be met is named before any search."""

import numpy as np
import pytest

from scmdsl.diagnostics import Source, Span
from scmdsl.program import Loads, Windows
from scmdsl.routing import solve_routing
from scmdsl.solve.outcome import Options
from tests.routing.instances import program_on, with_routing

SPAN = Span(Source("plan.scm"), 3, 1, 3, 9)
NODES = np.arange(4)


def routes(present=None, **routing):
    return program_on(np.ones((4, 4)), present, depot=0, span=SPAN, **routing)


def timed(earliest, latest):
    travel, service = np.full(12, 10.0), np.ones(4)
    return routes(windows=Windows(travel, service, np.array(earliest), np.array(latest)))


def closed_into(node):
    program = routes()
    program.upper[program.routings[0].heads == node] = 0
    return program


@pytest.mark.parametrize(
    "program, code, words",
    [
        (routes(loads=Loads(np.array([0, 5, 75, 9.0]), 50)), "stop-too-heavy", "`n2` needs 75"),
        (
            routes(loads=Loads(np.array([0, 5, 45, 9.0]), 50, lambda stops: 60.0 * (2 in stops))),
            "stop-too-heavy",
            "`n2` needs 60 at this reliability",
        ),
        (
            routes(loads=Loads(np.array([0, 40, 40, 40.0]), 50), max_vehicles=2),
            "fleet-too-small",
            "need 120 in all, and 2 vehicles of capacity 50 can carry 100",
        ),
        (routes(max_vehicles=0), "fleet-too-small", "no vehicle"),
        (routes(min_vehicles=4, max_vehicles=4), "fleet-too-large", "only 3 stops"),
        (routes(NODES[:, None] != 3), "stop-without-arc", "no usable arc leaves `n3`"),
        (closed_into(1), "stop-without-arc", "no usable arc enters `n1`"),
        (routes(NODES[:, None] // 2 == NODES // 2), "stop-without-arc", "`n0` to `n2` and `n3`"),
        (timed([0.0] * 4, [99, 99, 8, 99.0]), "stop-too-late", "`n2` cannot be reached before 11"),
        (timed([0, 0, 0, 95.0], [99.0] * 4), "stop-too-late", "`n3` and be back at `n0` by 99"),
        (timed([0, 50, 0, 0.0], [99, 40, 99, 99.0]), "stop-too-late", "`n1` opens at 50"),
    ],
)
def test_the_obstacle_is_named_even_with_no_time_to_search(program, code, words):
    solution = solve_routing(program, Options(deadline=0.0))
    (found,) = solution.diagnostics
    assert (solution.status, found.severity, found.code) == ("infeasible", "note", code)
    assert words in found.message
    assert found.span is SPAN and found.hint


def test_a_stop_that_only_a_detour_reaches_in_time_is_no_obstacle():
    program = timed([0.0] * 4, [99, 99, 25, 99.0])
    routing = program.routings[0]
    routing.windows.travel[(routing.tails == 0) & (routing.heads == 2)] = 50
    assert solve_routing(program, Options()).status == "optimal"


def test_a_heavy_stop_that_another_offsets_is_no_obstacle():
    program = with_routing(routes(), loads=Loads(np.array([0, 60, -20, 5.0]), 50))
    assert solve_routing(program, Options()).status == "optimal"
