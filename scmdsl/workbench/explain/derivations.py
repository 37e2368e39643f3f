"""The mathematics of each rule, filled in with what the rule recorded."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

from scmdsl.ledger import Step
from scmdsl.workbench.explain import maths
from scmdsl.workbench.explain.maths import Math
from scmdsl.workbench.explain.notation import described, formula
from scmdsl.workbench.explain.page import Block, Formulas, Paragraph, Row, display

Derivation: TypeAlias = Callable[[Step], Iterator[Block]]

# The rules whose `became` is one formula, and not a sentence.
_AS_FORMULA = frozenset(
    {"every outcome", "expectation", "epigraph", "nonlinear term", "covariance"}
    | {"chance constraint by worst quantile"}
    | {
        f"{measure} by {method}"
        for measure in ("Quantile", "CVaR")
        for method in ("quantile", "cone", "moments")
    }
)
_NORMAL_QUANTILE = "Quantile_p (X) = E[X] + Φ^{−1}(p) Std(X)"
_WORST_QUANTILE = "sup_{ℙ} Quantile_p (X) = sup_{ℙ} CVaR_p (X) = E[X] + √{frac{p}{1 − p}} Std(X)"
_SPREAD = "Var(a^{T} x) = x^{T} Cov(a) x = ‖L^{T} x‖^2,  Cov(a) = L L^{T}"
_BUDGET = "max_t ((1 − p) t − Σ_k p_k max⟦t − d_k, 0⟧) ≥ δ"
# What each rule rests on, in general letters.
_IDENTITIES: dict[str, tuple[str, ...]] = {
    "standard deviation": (_SPREAD,),
    "Quantile by cone": (_NORMAL_QUANTILE,),
    "Quantile by moments": (_WORST_QUANTILE,),
    "CVaR by moments": (_WORST_QUANTILE,),
    "CVaR by cone": ("CVaR_p (X) = E[X] + frac{φ(Φ^{−1}(p))}{1 − p} Std(X)",),
    "CVaR by its threshold": ("CVaR_p (X) = min_t (t + frac{E[max⟦X − t, 0⟧]}{1 − p})",),
    "Entropic of a normal": ("frac{1}{λ} log E[exp(λ X)] = E[X] + frac{λ}{2} Var(X)",),
    "Entropic by scenarios": ("frac{1}{λ} log E[exp(λ X)] = frac{1}{λ} log Σ_k p_k exp(λ X_k)",),
    "scenarios": ("E[X] = Σ_k p_k X_k",),
    "sampling": ("E[X] ≈ frac{1}{n} Σ_{k = 1}^n X_k",),
    "extensive form": (
        "E[min_{y ∈ Y(x, ξ)} c(x, y, ξ)] = min_{y_k ∈ Y(x, ξ_k)} Σ_k p_k c(x, y_k, ξ_k)",
    ),
    "loss function": ("L(s) = E[max⟦Z − s, 0⟧] ≥ L(a) − P(Z > a) (s − a)  ∀ a",),
    "Scarf's bound": ("sup_{ℙ} E[max⟦Z − s, 0⟧] ≤ frac{√{σ^2 + (s − μ)^2} − (s − μ)}{2}",),
    "Bonferroni": ("P(A_j  ∀ j) ≥ 1 − Σ_j (1 − P(A_j))",),
    "joint chance constraint": (
        "P(Z_j ≤ s_j  ∀ j) = Π_j F_j (s_j) ≥ p  ⇔  Σ_j log F_j (s_j) ≥ log p",
    ),
    "chance constraint by scenarios": (
        'X_k ≤ M_k z_k,  z_k ∈ ⟦0, 1⟧  "for each scenario " k " and each part " X ≤ 0',
        "Σ_k p_k z_k ≤ 1 − p",
    ),
    "chance constraint by worst quantile": (
        "inf_{ℙ} P(X ≤ 0) ≥ p  ⇔  sup_{ℙ} Quantile_p (X) ≤ 0",
        f'"which holds if " {_BUDGET}',
        'd_k = "the distance from observation " k " to " X > 0',
    ),
    "chance constraint over a ball": (
        'sup_{ℙ} P("failure") ≤ 1 − p  ⇔  ' + _BUDGET,
        'd_k = "the distance from observation " k " to failure, or 0 if its binary is 1"',
    ),
    "queue": ("arrivals · π_{n − 1} = rate · min⟦n, servers⟧ · π_n,  Σ_n π_n = 1",),
    "queue-network": ("λ_j = arrivals_j + Σ_i shares_{i, j} · λ_i",),
    "markov-chain": (
        "frac{d π_j}{d t} = Σ_i rates_{i, j} · π_i − Σ_k rates_{j, k} · π_j"
        '  "and in the long run this is " 0',
    ),
    "fluid-queue": ("frac{d N}{d t} = arrivals − rate · min⟦N, servers⟧",),
    "supply-network": ("q = min⟦shares · q + mean + z σ, capacity⟧",),
    "selection": ("t ≤ a_k + M_k (1 − z_k),  Σ_k z_k = 1,  z_k ∈ ⟦0, 1⟧",),
    "product with a binary": (
        "w = z y  ⇔  l z ≤ w ≤ u z,  y − u (1 − z) ≤ w ≤ y − l (1 − z)",
        '"for " z ∈ ⟦0, 1⟧ " and " l ≤ y ≤ u',
    ),
}


def derivation(step: Step) -> Iterator[Block]:
    """What the step became. A rule without mathematics of its own gets its recorded words."""
    if step.rule in _DERIVATIONS:
        yield from _DERIVATIONS[step.rule](step)
        return
    if step.rule in _AS_FORMULA:
        is_part = step.rule == "expectation"
        yield Paragraph("the mean of its random part is" * is_part, "Became:")
        yield display(described(step.became))
    else:
        yield Paragraph(sentence(step.became), "Became:")
    if step.rule in _IDENTITIES:
        yield Paragraph("In general:")
        yield display(*map(formula, _IDENTITIES[step.rule]))


def sentence(text: str) -> str:
    return _in_signs(text).rstrip(".") + "."


def _in_signs(text: str) -> str:
    return text.replace(" <= ", " ≤ ").replace(" >= ", " ≥ ").replace(" * ", " · ")


def _chance(step: Step, equivalent: str, *reasons: Math) -> Iterator[Block]:
    parts: dict[str, Math | float] = {
        "p": maths.number(float(step.facts["level"]), 10),
        "z": float(step.facts["factor"]) if "$z" in equivalent else 0,
    }
    subject = formula("X = $x", x=described(str(step.facts["subject"])))
    yield Paragraph("", "Became:")
    yield Formulas(
        [
            Row(formula(equivalent, **parts)),
            Row(subject, maths.words("where")),
            *map(Row, reasons),
            Row(described(step.became), maths.words("so")),
        ]
    )


def _by_quantile(step: Step) -> Iterator[Block]:
    facts, reasons = step.facts, []
    if "drawn" in facts:
        level = maths.number(float(facts["level"]), 10)
        shown = formula("Quantile_{$p} ($z)", p=level, z=described(str(facts["drawn"])))
        if "mean" in facts:
            spread = {"m": float(facts["mean"]), "s": float(facts["sd"])}
            shown = formula("$q = $m + Φ^{−1}($p) · $s", q=shown, p=level, **spread)
        reasons.append(formula("$q = $v", q=shown, v=float(facts["quantile"])))
    return _chance(step, "P(X ≤ 0) ≥ $p  ⇔  Quantile_{$p} (X) ≤ 0", *reasons)


def _by_cone(step: Step) -> Iterator[Block]:
    return _chance(
        step,
        "P(X ≤ 0) ≥ $p  ⇔  E[X] + Φ^{−1}($p) Std(X) ≤ 0,  Φ^{−1}($p) = $z",
        formula('Std(X) = ‖L^{T} x‖  "is a second-order cone in the decisions " x'),
    )


def _by_moments(step: Step) -> Iterator[Block]:
    return _chance(step, "inf_{ℙ} P(X ≤ 0) ≥ $p  ⇐  E[X] + √{frac{$p}{1 − $p}} Std(X) ≤ 0")


def _routing(step: Step) -> Iterator[Block]:
    arcs = described(str(step.facts["variable"]))
    need = "max⟦1, ⌈frac{load(S)}{capacity}⌉⟧" if step.facts["kind"] == "loads" else "1"
    sets = "but not all" if step.facts["kind"] == "tour" else "without the depot"
    yield Paragraph(_in_signs(step.became) + ":", "Became:")
    yield display(
        formula('Σ_j $x_{i, j} = Σ_j $x_{j, i} = 1  "for each stop " i', x=arcs),
        formula(
            f'Σ_{{i ∈ S, j ∉ S}} $x_{{i, j}} ≥ {need}  "for each set " S " of stops, {sets}"',
            x=arcs,
        ),
    )
    if step.facts["windows"]:
        yield Paragraph("Service at each stop starts inside its window:")
        yield display(
            formula(
                "$x_{i, j} = 1  ⇒  s_j ≥ s_i + service_i + travel_{i, j},  "
                "earliest_j ≤ s_j ≤ latest_j",
                x=arcs,
            )
        )


_DERIVATIONS: dict[str, Derivation] = {
    "chance constraint by quantile": _by_quantile,
    "chance constraint by cone": _by_cone,
    "chance constraint by moments": _by_moments,
    "routing": _routing,
}
