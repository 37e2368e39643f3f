"""The report of one solve, for a browser or a notebook."""

from __future__ import annotations

import os
from pathlib import Path

from scmdsl.answer import Answer, Cell, Kind
from scmdsl.result import Result, origin_of, solved_of
from scmdsl.run.solving import Solved
from scmdsl.workbench.output import page, policy_views, views
from scmdsl.workbench.output.page import Code, Facts, Messages, Part, Section
from scmdsl.workbench.output.pictures import pictures
from scmdsl.workbench.output.sheets import Sheet

_STATUSES = {
    "optimal": "No plan is better, to within the gap.",
    "feasible": "This plan works, but is not proven to be the best.",
    "evaluated": "The reports are worked out.",
    "infeasible": "No plan meets all of the constraints.",
    "unbounded": "The objective can be improved without limit.",
    "stopped": "The solve ended without a plan that could be verified.",
}
_GUARANTEES = {
    "safe": "A conservative form of the model was solved, so a better plan may exist.",
    "sampled": "Randomness was sampled, so the figures are estimates.",
    "approximate": "An approximation was used, so the figures are not exact.",
}


def report(result: Result) -> str:
    answer, origin = solved_of(result).answer, origin_of(result)
    title = page.title_of(origin[0].source) if origin else "result"
    sections = [*_sections(result), Section("Model", _model(result))]
    return page.page(title, sections, answer.status, _lead(answer))


def display(result: Result) -> str:
    """Without the model's text, which a notebook shows already."""
    answer = solved_of(result).answer
    return page.fragment("", _sections(result), answer.status, _lead(answer))


def _lead(answer: Answer) -> str:
    sentences = [_STATUSES.get(answer.status, ""), _GUARANTEES.get(answer.guarantee or "", "")]
    if answer.status == "optimal" and (answer.guarantee != "exact" or answer.objective is None):
        sentences[0] = "A plan was found."
    elif answer.status == "optimal" and (answer.gap or 0) <= 1e-5:
        sentences[0] = "This plan is proven to be the best."
    elif answer.status == "evaluated" and answer.policies:
        sentences[0] = "The policy and the reports are worked out."
    if answer.status in ("optimal", "feasible") and answer.verified:
        sentences.append("It has been checked against the model as written.")
    elif answer.listings and not answer.verified:
        sentences.append("The values below FAILED the check against the model: do not use them.")
    return " ".join(filter(None, sentences))


def _sections(result: Result) -> list[Section]:
    answer = solved_of(result).answer
    seen = [views.View(listing) for listing in answer.listings.values()]
    drawn = pictures(solved_of(result), seen)

    def parts(kind: Kind) -> list[Part]:
        chosen = [view for view in seen if view.listing.kind == kind and not view.listing.is_arcs]
        return [*views.listing_parts(chosen), *drawn.get(kind, ())]

    routes = [views.route_table(name, trips) for name, trips in list(answer.routes.items())[:20]]
    scenarios, worst = (each() if each else [] for each in (answer.scenarios, answer.worst_case))
    conflict = [[name] for name in answer.conflict or ()]
    said = Section("Diagnostics", [Messages(answer.diagnostics)] * bool(answer.diagnostics))
    urgent = any(found.severity != "note" for found in answer.diagnostics) or not answer.listings
    return [
        Section("", [Facts(_verdict(answer, _objective_label(solved_of(result))))]),
        Section("Conflict", [Sheet("", ["these cannot all hold"], conflict)] * bool(conflict)),
        *[said] * urgent,
        Section("At a glance", drawn.get("overview", ())),
        Section("Decisions", parts("var")),
        Section("Routes", [*routes, *drawn.get("routes", ())]),
        *(Section(f"Policy {n}", policy_views.parts(p)) for n, p in answer.policies.items()),
        Section("Reports", parts("report")),
        Section("Recourse, on average", parts("recourse")),
        Section("Scenarios", list(views.scenario_tables(scenarios))),
        Section(
            f"Worst case for {answer.worst_case_of}",
            list(views.scenario_tables(worst, extreme=True)),
        ),
        *[said] * (not urgent),
    ]


def _objective_label(solved: Solved) -> str:
    """A risk or a worst case makes the objective more than the mean that the pictures show."""
    name, made = solved.answer.objective_name or "objective", solved.compilation
    if made is None or made.model.objective is None:
        return name
    model = made.model
    used = model.evaluator.names.closure([name])
    exposed = {ball.name for ball in model.balls}
    exposed |= {each.name for each in model.variables if each.node.recourse and model.balls}
    name += ", in the worst case" * bool(exposed & used)
    return name + ", risk included" * (made.model.objective.risk is not None)


def _verdict(answer: Answer, label: str) -> list[tuple[str, Cell]]:
    open_gap = answer.status != "optimal" or (answer.gap or 0) > 1e-5
    facts: list[tuple[str, Cell]] = [
        (label, answer.objective),
        *(policy_views.worth(*each) for each in answer.policies.items()),
        (
            "95% interval",
            " to ".join(map(page.readable, answer.interval)) if answer.interval else None,
        ),
        ("bound", answer.bound if open_gap else None),
        ("gap", f"{100 * answer.gap:.3g}%" if open_gap and answer.gap is not None else None),
        ("guarantee", answer.guarantee),
        ("solver", answer.solver or None),
        ("time", f"{sum(answer.seconds.values()):.2f} s"),
    ]
    return [fact for fact in facts if fact[1] is not None]


def _model(result: Result) -> list[Part]:
    if (origin := origin_of(result)) is None:
        return []
    document, inputs = origin
    replaced = [[str(name), str(value)] for name, value in inputs.params.items()]
    replaced += [
        [str(name), Path(data).name if isinstance(data, str | os.PathLike) else "data from Python"]
        for name, data in inputs.data.items()
    ]
    changes = Sheet("Replaced for this run", ["name", "by"], replaced)
    return [*[changes] * bool(replaced), Code(document.source.text)]
