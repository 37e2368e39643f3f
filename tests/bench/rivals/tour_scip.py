"""A plain PySCIPOpt constraint handler on edges, which cuts the subtours of whole solutions."""

from itertools import combinations

from protocol import ARGUMENTS, finish, seconds_left
from pyscipopt import SCIP_RESULT, Conshdlr, Model, quicksum
from tours import components, distances

d = distances(ARGUMENTS[0])
nodes = range(len(d))
model = Model()
x = {(i, j): model.addVar(vtype="B", obj=d[i][j]) for i, j in combinations(nodes, 2)}
for i in nodes:
    model.addCons(quicksum(x[min(i, j), max(i, j)] for j in nodes if j != i) == 2)


def loops_of(solution):
    return components(len(d), [edge for edge in x if model.getSolVal(solution, x[edge]) > 0.5])


class NoSubtours(Conshdlr):
    def conscheck(self, constraints, solution, *_):
        whole = len(loops_of(solution)) == 1
        return {"result": SCIP_RESULT.FEASIBLE if whole else SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *_):
        loops = loops_of(None)
        if len(loops) == 1:
            return {"result": SCIP_RESULT.FEASIBLE}
        for loop in loops:
            if len(loop) <= len(d) / 2:
                model.addCons(quicksum(x[e] for e in combinations(loop, 2)) <= len(loop) - 1)
        return {"result": SCIP_RESULT.CONSADDED}

    consenfops = consenfolp

    def conslock(self, *_):
        pass


model.includeConshdlr(
    NoSubtours(),
    "subtours",
    "no subtours",
    enfopriority=-10,
    chckpriority=-2000000,
    needscons=False,
)
model.setParams(
    {
        "misc/allowstrongdualreds": False,
        "misc/usesymmetry": 0,
        "limits/time": seconds_left(),
    }
)
model.hideOutput()
model.optimize()
finish(model.getStatus() == "optimal", model.getObjVal() if model.getNSols() else None)
