"""The critical ratio, derived with SymPy. Only our own symbols and recorded numbers reach it."""

from __future__ import annotations

from collections.abc import Container, Iterator
from functools import cache
from typing import Any

from scmdsl.ledger import Step
from scmdsl.workbench.explain import maths
from scmdsl.workbench.explain.maths import Math
from scmdsl.workbench.explain.notation import described, formula
from scmdsl.workbench.explain.page import Block, Paragraph, display


@cache
def derive() -> tuple[Any, Any]:
    """The slope of the expected cost, and the distribution function F where that is 0."""
    import sympy

    under, over, chance = sympy.symbols("c_u c_o F", positive=True)
    level, outcome = sympy.symbols("s z", real=True)
    density = sympy.Function("f")(outcome)
    below, above = (outcome, -sympy.oo, level), (outcome, level, sympy.oo)
    left_over = sympy.Integral((level - outcome) * density, below)
    short = sympy.Integral((outcome - level) * density, above)
    slope = sympy.factor_terms(sympy.diff(over * left_over + under * short, level))
    slope = slope.subs(
        {sympy.Integral(density, below): chance, sympy.Integral(density, above): 1 - chance}
    )
    (ratio,) = sympy.solve(slope, chance)
    return slope, ratio


def critical_ratio(step: Step, taken: Container[str]) -> Iterator[Block]:
    """Its own letters keep clear of the `taken` names."""
    facts = step.facts
    slope, ratio = derive()
    costs = {"c_u": float(facts["under"]), "c_o": float(facts["over"])}
    value = float(ratio.subs({symbol: costs[symbol.name] for symbol in ratio.free_symbols}))
    drawn, decision = described(str(facts["quantity"])), described(str(facts["decision"]))
    stocked = described(str(facts["level"]))
    letter = "s" if "s" not in (decision.text, drawn.text) else "level"
    law, cost = _free("FGH", taken), _free("CKJ", taken)
    level = decision if stocked == decision else maths.name(letter)
    drawn = maths.bracketed(drawn) if " " in drawn.text else drawn
    symbols = {"c_u": formula("c_u"), "c_o": formula("c_o"), "F": formula(f"{law}($s)", s=level)}
    numbers = {name: maths.number(cost, 6) for name, cost in costs.items()}
    parts: dict[str, Math | float] = {"z": drawn, "s": level, "q": decision, "r": value}
    yield Paragraph(
        "With the cost of a unit too few and of a unit too many, the expected cost is, "
        "up to a constant:"
    )
    yield display(
        formula(f"{cost}($s) = c_u E[max⟦$z − $s, 0⟧] + c_o E[max⟦$s − $z, 0⟧]", **parts),
        formula(
            "c_u = $u,  c_o = $o,  $z ∼ $law" + ",  $s = $stocked" * (stocked != decision),
            s=level,
            stocked=stocked,
            u=costs["c_u"],
            o=costs["c_o"],
            z=drawn,
            law=described(str(facts["distribution"])),
        ),
    )
    yield Paragraph(
        f"It is convex. With {law} the distribution function, its slope "
        + ("to the right first reaches 0" if facts["discrete"] else "is 0")
        + " at the critical ratio:"
    )
    yield display(
        formula(f"{cost}′($s) = $slope", s=level, slope=_typeset(slope, symbols)),
        formula(
            f"{law}($s) {'≥' if facts['discrete'] else '='} $ratio = $numbers = $r",
            ratio=_typeset(ratio, symbols),
            numbers=_typeset(ratio, numbers),
            **parts,
        ),
        formula(f"$s = {law}^{{−1}}($r) = $best", best=float(facts["quantile"]), **parts)
        + (
            Math() if level == decision else formula("  ⇒ $q = $x", x=float(facts["best"]), **parts)
        ),
    )


def _free(letters: str, taken: Container[str]) -> str:
    return next((letter for letter in letters if letter not in taken), letters[0])


def _typeset(expression: Any, symbols: dict[str, Math], is_factor: bool = False) -> Math:
    """A rational expression of SymPy's, with these formulas for its symbols."""
    if expression.is_Symbol:
        return symbols[expression.name]
    if expression.is_Number:
        return maths.number(float(expression))
    if expression.is_Add:
        first, *rest = sorted(expression.args, key=lambda term: term.could_extract_minus_sign())
        shown = _typeset(first, symbols)
        for term in rest:
            is_less = term.could_extract_minus_sign()
            shown += maths.sign("−" if is_less else "+")
            shown += _typeset(-term if is_less else term, symbols)
        return maths.bracketed(shown) if is_factor else shown
    top, bottom = expression.as_numer_denom()
    if bottom != 1:
        return formula("frac{$a}{$b}", a=_typeset(top, symbols), b=_typeset(bottom, symbols))
    factors = sorted(expression.args, key=lambda factor: (factor.is_Add, str(factor) == "F"))
    return maths.joined((_typeset(factor, symbols, True) for factor in factors), maths.sign("·"))
