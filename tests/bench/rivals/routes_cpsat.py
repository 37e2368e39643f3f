"""CP-SAT's circuit for a tour; given a number of vehicles, its multiple circuit with loads."""

import os
from itertools import permutations

import vrplib
from ortools.sat.python import cp_model
from protocol import ARGUMENTS, finish, seconds_left
from tours import distances

d = distances(ARGUMENTS[0])
model = cp_model.CpModel()
x = {arc: model.new_bool_var("") for arc in permutations(range(len(d)), 2)}
arcs = [(i, j, used) for (i, j), used in x.items()]
if len(ARGUMENTS) == 1:
    model.add_circuit(arcs)
else:
    instance = vrplib.read_instance(ARGUMENTS[0])
    demand, capacity = instance["demand"].tolist(), instance["capacity"]
    model.add_multiple_circuit(arcs)
    model.add(sum(x[0, j] for j in range(1, len(d))) == int(ARGUMENTS[1]))
    load = [model.new_int_var(amount, capacity, "") for amount in demand]
    for i, j, used in arcs:
        if i and j:
            model.add(load[j] >= load[i] + demand[j]).only_enforce_if(used)
model.minimize(cp_model.LinearExpr.weighted_sum(list(x.values()), [d[i][j] for i, j in x]))

solver = cp_model.CpSolver()
solver.parameters.max_time_in_seconds = seconds_left()
solver.parameters.num_workers = os.cpu_count()
# Routing cuts are only separated at this level.
solver.parameters.linearization_level = 2
solver.parameters.subsolvers.append("max_lp")
status = solver.solve(model)
planned = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
finish(status == cp_model.OPTIMAL, solver.objective_value if planned else None)
