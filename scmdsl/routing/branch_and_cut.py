"""The master in SCIP, with the routing constraints enforced by a constraint handler."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr

from scmdsl.arrays import Floats
from scmdsl.routing.cuts import Cut, sparse_rows_of
from scmdsl.routing.master import Master
from scmdsl.routing.separation import violated_cuts
from scmdsl.solve.emit import through_pyomo
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.scip import ScipModel

# Each of these would take the rows that SCIP can see for all the rows there are.
_LAZY_SETTINGS = {
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
}
# After every other handler, so that ours sees only whole points that meet the degree rows.
_LAST = -5_000_000


def branch_and_cut(
    master: Master, start: Floats | None, found: list[list[Cut]], options: Options
) -> Solution:
    """Solves the master. The cuts that it adds are appended to `found`, per network."""
    model = ScipModel(through_pyomo(master.program))
    scip, handler = model.scip, _Handler(master, model.variables, found)
    if master.links().all() and not master.user_rows:
        # On bare routing our own cuts and plans do all the good, at a fraction of the cost.
        scip.setSeparating(SCIP_PARAMSETTING.OFF)
        scip.setParams({"presolving/maxrestarts": 0, "separating/poolfreq": 1})
        if start is not None:
            scip.setHeuristics(SCIP_PARAMSETTING.OFF)
    scip.includeConshdlr(
        handler, "routing", "subtour, capacity and time window cuts",
        sepapriority=1_000_000, enfopriority=_LAST, chckpriority=_LAST, sepafreq=1,
        needscons=False,
    )  # fmt: skip
    scip.setParams(_LAZY_SETTINGS)
    if start is not None:
        model.set_start(start)
    solution = model.run(options)
    # Once time is up, SCIP may still be stopping on its own thread.
    if options.seconds_left > 0:
        scip.free()
    if handler.failure is not None:
        raise handler.failure
    return solution


class _Handler(Conshdlr):  # type: ignore[misc]
    """SCIP would print an exception and carry on, so the first is kept in `failure`."""

    def __init__(self, master: Master, variables: list[Any], found: list[list[Cut]]) -> None:
        self.failure: BaseException | None = None
        self._networks, self._found = master.networks, found
        self._originals = variables
        self._links = np.unique(np.concatenate([each.routing.columns for each in self._networks]))
        self._variables: list[Any] = []

    def _guarded(self, callback: Callable[[], Any], otherwise: Any) -> dict[str, Any]:
        try:
            return {"result": otherwise if self.failure else callback()}
        except BaseException as failure:
            self.failure = failure
            self.model.interruptSolve()
            return {"result": otherwise}

    def consinitsol(self, constraints: Any) -> None:
        self._variables = [self.model.getTransformedVar(each) for each in self._originals]

    def conslock(self, constraint: Any, locktype: Any, positive: int, negative: int) -> None:
        both = positive + negative
        for column in self._links.tolist():
            self.model.addVarLocksType(self._originals[column], locktype, both, both)

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        return self._guarded(lambda: self._judge(solution), SCIP_RESULT.INFEASIBLE)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self._guarded(lambda: self._judge(None), SCIP_RESULT.CUTOFF)

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._enforce, SCIP_RESULT.CUTOFF)

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(lambda: self._separate(forced=False), SCIP_RESULT.DIDNOTRUN)

    def _judge(self, solution: Any) -> Any:
        value = self.model.getSolVal
        for network, found in zip(self._networks, self._found, strict=True):
            columns = network.routing.columns.tolist()
            flow = np.array([value(solution, self._originals[column]) for column in columns])
            if not network.accepts(flow):
                # SCIP may end a branch on this verdict alone, so the proof must keep its reason.
                if solution is None or not self.model.getNSols():
                    found += violated_cuts(network, np.rint(flow))
                return SCIP_RESULT.INFEASIBLE
        return SCIP_RESULT.FEASIBLE

    def _enforce(self) -> Any:
        result = self._separate(forced=True)
        return self._judge(None) if result == SCIP_RESULT.DIDNOTFIND else result

    def _separate(self, forced: bool) -> Any:
        scip, variables = self.model, self._variables
        point = np.array([variable.getLPSol() for variable in variables])
        result = SCIP_RESULT.DIDNOTFIND
        for network, found in zip(self._networks, self._found, strict=True):
            cuts = violated_cuts(network, point[network.routing.columns], scip.getDepth() == 0)
            found += cuts
            rows = sparse_rows_of(cuts, network.routing)
            columns, values = rows.columns.tolist(), rows.values.tolist()
            for at, least in enumerate(rows.lower.tolist()):
                row = scip.createEmptyRowUnspec("routing", least, None, local=False)
                scip.cacheRowExtensions(row)
                for entry in range(rows.starts[at], rows.starts[at + 1]):
                    scip.addVarToRow(row, variables[columns[entry]], values[entry])
                scip.flushRowExtensions(row)
                hopeless = scip.addCut(row, forcecut=forced)
                if not hopeless:
                    scip.addPoolCut(row)
                scip.releaseRow(row)
                if hopeless:
                    return SCIP_RESULT.CUTOFF
                result = SCIP_RESULT.SEPARATED
        return result
