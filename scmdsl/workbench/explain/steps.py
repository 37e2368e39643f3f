"""The ledger's steps in the order of the source, and the program that they lead to."""

from __future__ import annotations

from collections.abc import Iterator

from scmdsl.diagnostics import Span, counted, listing
from scmdsl.ledger import Guarantee, Step
from scmdsl.program import Program
from scmdsl.run.compiling import Compilation
from scmdsl.syntax import nodes
from scmdsl.syntax.tokens import scan_line
from scmdsl.workbench.explain import wasserstein
from scmdsl.workbench.explain.bellman import bellman
from scmdsl.workbench.explain.derivations import derivation, sentence
from scmdsl.workbench.explain.newsvendor import critical_ratio
from scmdsl.workbench.explain.page import Block, Heading, Paragraph
from scmdsl.workbench.explain.scope import Scope

_MEANINGS: dict[Guarantee, str] = {
    "exact": "exact.",
    "safe": "safe. What it promises holds, but a better plan or value may exist.",
    "sampled": "sampled. It rests on random draws, and another seed gives another answer.",
    "approximate": "approximate. It is not the model as written, and may err to either side.",
}
_LONGEST_QUOTE = 240


def step_blocks(compilation: Compilation, scope: Scope) -> Iterator[Block]:
    steps = sorted(compilation.model.evaluator.ledger.steps, key=_place)
    yield Heading(2, "Reformulations")
    if not steps:
        yield Paragraph("None is needed: the model is taken as it is written.")
    for number, step in enumerate(steps, 1):
        statement = _statement_at(scope.document, step.span)
        yield Heading(3, f"{number}. {_title(step.rule)}{_where(step, statement)}")
        if step.span:
            text = _written(step.span, statement)
            yield Paragraph(
                "", "Written:", text[:_LONGEST_QUOTE] + "…" * (len(text) > _LONGEST_QUOTE)
            )
        if step.count > 1:
            yield Paragraph(f"This is done {step.count:,} times; the first is shown.")
        if step.rule == "policy" and isinstance(statement, nodes.Policy):
            yield from bellman(statement, scope, step.facts["criterion"] == "average")
        elif step.rule == "critical ratio":
            yield from critical_ratio(step, scope.declared)
        elif step.rule in wasserstein.RULES:
            yield from wasserstein.dual(step, compilation.model, statement)
        else:
            yield from derivation(step)
        yield Paragraph(sentence(step.why), "Why:")
        yield Paragraph(_guarantee(step), "Guarantee:")


def _guarantee(step: Step) -> str:
    if step.rule == "forecast" and step.guarantee == "exact":
        return "exact for that distribution, which is an assumption about future errors."
    return _MEANINGS[step.guarantee]


def _title(rule: str) -> str:
    return rule[:1].upper() + (rule if " " in rule else rule.replace("-", " "))[1:]


def _place(step: Step) -> tuple[float, int]:
    return (step.span.line, step.span.column) if step.span else (float("inf"), 0)


def _statement_at(document: nodes.Document, span: Span | None) -> nodes.Statement | None:
    if span is None or span.source is not document.source:
        return None
    return next(
        (s for s in document.statements if s.span.line <= span.line <= s.span.end_line), None
    )


def _where(step: Step, statement: nodes.Statement | None) -> str:
    name = f" in {statement.name.text}" if isinstance(statement, nodes.Declaration) else ""
    return f"{name} (line {step.span.line})" if step.span else ""


def _written(span: Span, statement: nodes.Statement | None) -> str:
    """Without the comments at the ends of its lines, and without a policy's body."""
    if isinstance(statement, nodes.Policy) and span == statement.name.span:
        return statement.span.text.partition("{")[0].strip()
    lines = span.source.text.split("\n")[span.line - 1 : span.end_line]
    if not lines:
        return ""
    lines[-1] = lines[-1][: span.end_column - 1]
    lines[0] = lines[0][span.column - 1 :]
    for at, line in enumerate(lines):
        for token in scan_line(line, 1, span.source)[-1:]:
            lines[at] = line[: token.column - 1] if token.type == "COMMENT" else line
    return " ".join(filter(None, (line.strip() for line in lines)))


def result_blocks(compilation: Compilation) -> Iterator[Block]:
    program, ledger = compilation.lowered.program, compilation.model.evaluator.ledger
    yield Heading(2, "The result")
    if program.size:
        yield Paragraph(f"A {program.kind}, with {_size(program)}.")
    else:
        yield Paragraph("No program for a solver: every value is computed directly.")
    if program.routings:
        names = listing(f"`{routing.name}`" for routing in program.routings)
        yield Paragraph(f"The constraints of {names} are added as the search needs them.")
    if program.second_stage:
        yield Paragraph(
            "That is the master program. The recourse and its constraints are a linear program of "
            "their own, and each corner that matters adds a constraint to the master."
        )
    if program.separators:
        yield Paragraph("More constraints are generated while it is solved.")
    yield Paragraph(_MEANINGS[ledger.guarantee], "Guarantee:")
    for found in ledger.diagnostics:
        place = f" (line {found.line})" if found.line else ""
        yield Paragraph(f"{found.message}{place}.", f"{found.severity.capitalize()}:")


def _size(program: Program) -> str:
    binary = int((program.integer & (program.lower >= 0) & (program.upper <= 1)).sum())
    kinds = {"binary": binary, "integer": int(program.integer.sum()) - binary}
    whole = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
    parts = [counted(program.size, "variable") + (f" ({whole})" if whole else "")]
    grows = program.routings or program.second_stage or program.separators
    if len(program.rows) or not grows:
        parts.append(counted(len(program.rows), "constraint"))
        parts.append(counted(len(program.rows.values), "non-zero"))
    return listing(parts + [counted(len(program.cones), "cone")] * bool(program.cones))
