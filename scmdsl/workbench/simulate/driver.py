"""From a model and a request to the findings: get the plan, set up its world, replay it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic, ModelError, error, listing, note, warning
from scmdsl.semantics.binder import bind
from scmdsl.semantics.inputs import Inputs, match_overrides
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.names import Names
from scmdsl.solve.outcome import Options
from scmdsl.syntax import nodes
from scmdsl.workbench.calls import RECORDS, calls_of
from scmdsl.workbench.simulate import history, plans, world
from scmdsl.workbench.simulate.findings import Findings
from scmdsl.workbench.simulate.replaying import Replay, Request

MOST_DRAWS = 10_000_000


def checked_draws(draws: object) -> int | None:
    if draws is None:
        return None
    if not isinstance(draws, int | float | np.integer) or draws % 1 or not 2 <= draws <= MOST_DRAWS:
        hint = f"give a whole number from 2 to {MOST_DRAWS:,}"
        shown = f"{draws:g}" if isinstance(draws, float) else repr(draws)
        raise error("bad-option", f"the number of draws cannot be {shown}", hint=hint)
    return int(draws)


@dataclass(frozen=True)
class Setting:
    """The model that the plan is replayed in, and what the `held_out` tables record."""

    model: BoundModel
    held_out: list[str]
    observed: dict[int, Floats]
    notes: list[Diagnostic]


def setting(
    document: nodes.Document, inputs: Inputs, against: Mapping[str, object], seed: int
) -> Setting:
    """The files that it reads are added to `inputs.files`."""
    names = Names(document)
    held_out, problems = match_overrides(against, names, tables=True)
    if problems:
        raise ModelError(problems)
    params, data = (match_overrides(inputs.params, names, False)[0], _data(inputs, names))
    document, notes = world.drawable(world.without_policies(document))
    for node in document.statements:
        if isinstance(node, nodes.Policy) and names.closure([node.name.text]) & held_out.keys():
            message = f"the model plans with `{node.name.text}`, which held-out data would change"
            hint = "simulate the policy in a model of its own, and give its value here as a `param`"
            raise error("bad-history", message, node.name.span, hint)
    forecast = history.feeding(document, "Forecast", held_out)
    if both := forecast & history.feeding(document, "Empirical", held_out):
        message = f"`{min(both)}` feeds both a `Forecast` and an `Empirical` quantity"
        hint = "declare the file twice, as two tables, and give each its own `--against`"
        raise error("bad-history", message, names.declarations[min(both)].span, hint)
    # A forecast stays as the plan saw it; the held-out table only supplies its errors.
    replaced = {name: source for name, source in held_out.items() if name not in forecast}
    document, widened = world.over_every_row(document, replaced)
    met = replace(inputs, params=params, data=data | replaced)
    try:
        model = bind(document, met, seed)
    except ModelError as failure:
        if not replaced:
            raise
        model = bind(world.without_reports(document), met, seed)
        first = failure.diagnostics[0]
        message = f"the reports are left out, as with the held-out data {first.message}"
        notes.append(note("not-simulated", message, first.span))
    observed = history.observations(model, replaced)
    if forecast:
        tested = replace(inputs, params=params, data=data | held_out)
        observed |= history.forecast_outcomes(model, tested, forecast)
        message = (
            "each outcome is the plan's forecast plus one error of a backtest on the held-out rows"
        )
        hint = "errors at neighbouring origins are alike, so the intervals may be too narrow"
        notes.append(note("backtest-errors", message, hint=hint))
    return Setting(model, list(held_out), observed, notes + widened)


def _data(inputs: Inputs, names: Names) -> dict[str, object]:
    return match_overrides(inputs.data, names, tables=True)[0]


def replay(
    where: Setting,
    planned: BoundModel | None,
    result: plans.Stored,
    draws: int | None,
    options: Options,
    progress: Callable[[int, int], None] | None,
) -> Findings:
    """`planned` is the model on its own data, if it has policies."""
    model = where.model
    hint = "use a result of this model, made with the same `--set` and `--data`"
    if where.held_out:
        hint = "the plan's variables must have the same members with the held-out table"
    plan = plans.fitted(result, model, hint)
    found = Findings("simulated", seed=options.seed, diagnostics=list(where.notes))
    found.plan = {name: result.values[name] for name in plan.values}
    request = Request(draws, where.observed, options, progress)
    with np.errstate(all="ignore"):
        Replay(model, plan, result, request).run(found)
        if planned is not None:
            from scmdsl.workbench.simulate.policies import follow

            name = model.evaluator.atoms.leaf_name
            recorded = {name(leaf): column for leaf, column in where.observed.items()}
            follow(planned, recorded if where.held_out else None, request, found)
            found.diagnostics += _other_policies(result, found)
    found.diagnostics += _remarks(where, found, draws)
    return found


def _other_policies(result: plans.Stored, found: Findings) -> list[Diagnostic]:
    """A result does not hold a policy's table, so it is worked out again, and should agree."""
    now = {cost.name: cost.planned for cost in found.costs}
    return [
        warning(
            "other-policy",
            f"`{name}` is worth {value:.7g} in {result.title}, but {found_value:.7g} as it is "
            "worked out and followed here",
            hint="use the `--set` and `--data` that the result was made with",
        )
        for name, value in result.policies.items()
        if (found_value := now.get(name)) is not None and not np.isclose(value, found_value, 1e-6)
    ]


def _remarks(where: Setting, found: Findings, draws: int | None) -> list[Diagnostic]:
    if found.status == "certain":
        message = "nothing is random here, so every outcome is the same"
        if where.model.randoms or any(
            calls_of(s, RECORDS) for s in where.model.document.statements
        ):
            message = "at this plan no cost, constraint or report depends on anything random"
        hint = "to see how the result moves with a param, use `scmdsl sweep`"
        return [note("nothing-random", message, hint=hint)]
    if where.held_out and found.source == "draws":
        tables = listing(f"`{name}`" for name in where.held_out)
        message = (
            f"nothing that is simulated is observed in {tables}, so the outcomes are drawn from "
            "the distributions that the new data gives"
        )
        hint = "to replay rows one by one, declare `demand D ~ Empirical(d.sold for d in Days)`"
        return [warning("no-history", message, hint=hint)]
    if draws is not None and found.source == "history":
        return [note("draws-unused", "each observation is replayed once, whatever `--draws` says")]
    return []
