"""The dual of a worst case over Wasserstein balls, in the model's names."""

from __future__ import annotations

from collections.abc import Iterator

from scmdsl.diagnostics import listing
from scmdsl.ledger import Step
from scmdsl.semantics.model import Ball, BoundModel
from scmdsl.syntax import nodes
from scmdsl.workbench.explain import maths
from scmdsl.workbench.explain.maths import Math, joined, words
from scmdsl.workbench.explain.notation import formula
from scmdsl.workbench.explain.page import Block, Formulas, Paragraph, Row

RULES = ("worst expectation", "worst recourse")


def dual(step: Step, model: BoundModel, statement: nodes.Statement | None) -> Iterator[Block]:
    names = model.evaluator.names
    recourse = [f"`{v.name}`" for v in model.variables if v.node.recourse]
    is_recourse = step.rule == "worst recourse"
    used = names.closure(names.used_in(statement)) if statement and not is_recourse else set()
    balls = [ball for ball in model.balls if ball.name in used] or model.balls
    price = next((letter for letter in "λγκν" if letter not in names.declarations), "λ")
    cost = next((letter for letter in "QCG" if letter not in names.declarations), "Q")
    drawn = joined(maths.name(ball.name) for ball in balls)
    prices = [_price(price, ball, len(balls)) for ball in balls]
    budget = (formula("$r · $l", r=b.radius, l=p) for b, p in zip(balls, prices, strict=True))
    distances = (
        formula("$l ‖$d − $d^{(k)}‖_1", l=own, d=maths.name(ball.name))
        for ball, own in zip(balls, prices, strict=True)
    )
    parts: dict[str, Math] = {
        "d": drawn,
        "q": maths.applied(maths.name(cost), drawn),
        "l": joined(prices),
        "budget": joined(budget, maths.sign("+")),
        "distance": joined(distances, maths.sign("−")),
    }
    what = (
        f"the least cost of {listing(recourse)} once the outcome is known"
        if is_recourse
        else "the cost whose mean is taken"
    )
    yield Paragraph(
        f"its dual. {cost} is {what}; a gain counts as a negative cost. "
        f"k runs over the observations, p holds their weights, and {price} prices distance:",
        "Became:",
    )
    worst = 's_k ≥ $q − $distance  ∀ k " and all " $d " in the box"'
    yield Formulas(
        [
            Row(formula("sup_{ℙ} E[$q] = min_{$l ≥ 0, s} ($budget + Σ_k p_k s_k)", **parts)),
            Row(formula(worst, **parts), words("subject to")),
        ]
    )
    if is_recourse:
        yield Paragraph("Only these corners of the box matter:")
        corners = "$d_j ∈ ⟦low_j, $d_j^{(k)}, high_j⟧  ∀ j"
        yield Formulas([Row(formula(corners, d=maths.name(ball.name))) for ball in balls])


def _price(letter: str, ball: Ball, count: int) -> Math:
    symbol = maths.name(letter)
    return symbol if count == 1 else maths.subscript(symbol, maths.name(ball.name))
