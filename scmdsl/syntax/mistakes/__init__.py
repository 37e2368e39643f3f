"""Says what is wrong with a statement that the grammar refused, by example."""

from __future__ import annotations

from scmdsl.diagnostics import ModelError
from scmdsl.syntax.mistakes import expressions, statements
from scmdsl.syntax.mistakes.site import Site, short

__all__ = ["Site", "explain"]

_HABITS = (
    *expressions.TEXT,
    *statements.OPENINGS,
    *expressions.SPELLINGS,
    *statements.CLAUSES,
    *expressions.STRUCTURES,
)
_EXAMPLES = {
    "set": "set T = 1..12",
    "nodes": 'nodes Sites from "sites.csv"',
    "arcs": 'arcs Lanes: Sites -> Stores from "lanes.csv"',
    "table": 'table Sales key day from "sales.csv"',
    "param": "param rate[i in Sites] = 2 * i.size",
    "let": "let total = sum(ship)",
    "report": "report total = sum(ship)",
    "var": "var ship[Sites] integer >= 0, <= 10",
    "recourse": "recourse short[Stores] >= 0",
    "random": "random Delay ~ Normal(10, 2)",
    "demand": "demand D ~ Normal(100, 20)",
    "corr": "corr(X[i], Y[i]) = 0.5 for i in Sites",
    "cov": "cov(X[i], Y[i]) = 40 for i in Sites",
    "ambiguity": "ambiguity D within Wasserstein(2)",
    "minimize": "minimize cost: 3 * x + 2 * y",
    "maximize": "maximize profit: 3 * x + 2 * y",
    "risk": "risk 1.5 on Var",
    "policy": "policy Stock over t in Days {",
    "": "limit[i in Sites]: ship[i] <= i.capacity",
}
_POLICY_EXAMPLES = {
    "state": "state level in 0..200 start 10",
    "action": "action order in 0..50",
    "minimize": "minimize 2 * order + level",
    "maximize": "maximize 5 * sold - 2 * order",
    "next": "next level = level + order - D",
    "final": "final -1 * level",
    "discount": "discount 0.99",
}


def explain(site: Site) -> ModelError:
    for habit in _HABITS:
        if found := habit(site):
            return found
    return _unexpected(site)


def _unexpected(site: Site) -> ModelError:
    token, before = site.token, site.before
    examples = _EXAMPLES | _POLICY_EXAMPLES if site.in_policy else _POLICY_EXAMPLES | _EXAMPLES
    hint = f"this kind of statement reads like `{examples[site.keyword]}`"
    if not site.keyword and site.find(":") is None:
        hint = "start with a keyword, as in `param n = 3`, or with a name, as in `limit: x <= 3`"
        return site.blame("unknown-statement", "this line is not a statement", hint, 0)
    if site.at > 1 and not before.ends_value and before.type != "BLOCK":
        what = "a name" if before.text == "." else "a value"
        if before.text == "," and site.opener is None:
            return site.blame("stray-comma", "nothing fits after this `,`", hint, site.at - 1)
        if token.text in ("in", "mod") and not site.after.starts_value:
            message = f"`{token.text}` is a reserved word, so it cannot be a name"
            return site.blame(
                "reserved-word", message, f"use another name, such as `{token.text}_`"
            )
        hint = f"put {what} there, or remove the `{before.text}`"
        if before.text in ("=", ":", "~", "[", "("):
            hint = f"this kind of statement reads like `{examples[site.keyword]}`"
        message = f"{what} is missing after `{before.text}`"
        return site.blame("missing-value", message, hint, site.at - 1)
    if token.type == "END":
        return site.blame("unfinished", "this statement is not finished", hint, site.at - 1)
    if token.text == "," and not site.keyword and site.opener is None:
        hint = "give each constraint its own name and line"
    return site.blame("unexpected", f"`{short(token.text)}` cannot stand here", hint)
