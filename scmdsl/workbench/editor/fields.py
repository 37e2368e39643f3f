"""What may follow a dot: a table's columns, a record's fields, a policy's results."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from scmdsl.diagnostics import ModelError
from scmdsl.syntax.blocks import split_block
from scmdsl.syntax.layout import Block
from scmdsl.syntax.tokens import Token
from scmdsl.workbench.editor.outline import CLOSERS, OPENERS, Outline, Symbol

RECORD_FIELDS = {
    "mean_interval": "low high",
    "quantile_interval": "low high",
    "Forecast": "point mae naive_mae demand",
    "Queue": "number time wait utilization",
    "MarkovChain": "share",
    "QueueNetwork": "arrivals utilization number time wait",
    "FluidQueue": "number switches",
    "TransientQueue": "number wait",
    "Staffing": "servers cost number wait",
    "SupplyNetwork": "quantity sd hedged multiplier by_mean by_sd by_capacity runs_out stock",
}
_TABLES = ("nodes", "arcs", "table")
# A larger file is not read just for its header.
_MOST_BYTES = 5_000_000
_MOST_STEPS = 20


@dataclass(frozen=True)
class Field:
    """`home` is the statement that gives it, if there is one."""

    name: str
    detail: str
    home: Symbol | None


def fields_before(outline: Outline, tokens: Sequence[Token], folder: Path) -> list[Field]:
    """The fields of the value that these tokens end with."""
    if not (tokens := _without_subscript(tokens)):
        return []
    *before, last = tokens
    if last.type == "RPAR":
        call = _without_brackets([*before, last])
        return _record(call[-1].text, None) if call else []
    if len(before) > 1 and before[-1].type == "DOT":
        policy = outline.find(before[-2])
        is_means = policy and policy.kind == "policy" and last.text == "expected"
        return _locals(outline, policy, ("state", "action")) if policy and is_means else []
    symbol = outline.find(last) if last.is_name else None
    for _ in range(_MOST_STEPS):
        if symbol is None:
            break
        if symbol.kind in _TABLES:
            detail = f"a column of `{symbol.name}`"
            return [Field(name, detail, symbol) for name in _columns(symbol, folder)]
        if symbol.kind == "policy":
            detail = f"a result of the policy `{symbol.name}`"
            results = [Field(name, detail, symbol) for name in ("value", "expected", "share")]
            return results + _locals(outline, symbol, ("action",))
        value = _value(symbol)
        if len(value) > 1 and value[1].type == "LPAR" and value[0].is_name:
            return _record(value[0].text, symbol)
        symbol = _origin(outline, symbol)
    return []


def _without_subscript(tokens: Sequence[Token]) -> Sequence[Token]:
    return _without_brackets(tokens) if tokens and tokens[-1].type == "RSQB" else tokens


def _without_brackets(tokens: Sequence[Token]) -> Sequence[Token]:
    depth = 0
    for at in reversed(range(len(tokens))):
        depth += (tokens[at].type in CLOSERS) - (tokens[at].type in OPENERS)
        if depth == 0:
            return tokens[:at]
    return []


def _value(symbol: Symbol) -> list[Token]:
    tokens = symbol.line.tokens if symbol.kind in ("let", "param", "set") else []
    return next((tokens[at + 1 :] for at, t in enumerate(tokens) if t.type == "EQUAL"), [])


def _origin(outline: Outline, symbol: Symbol) -> Symbol | None:
    """The name whose rows an index or a set carries."""
    if symbol.kind != "index":
        value = _value(symbol)
        if [token.type for token in value[:3:2]] == ["LBRACE", "FOR"]:
            return outline.find(value[1])
        return outline.find(value[0]) if len(value) == 1 else None
    over = outline.find(symbol.over[0]) if symbol.over and symbol.over[0].is_name else None
    if over is None or symbol.arity == 1:
        return over
    tokens = over.line.tokens
    if over.kind == "arcs":
        arrow = next((at for at, token in enumerate(tokens[:-1]) if token.type == "ARROW"), 0)
        return outline.find(tokens[arrow + (1 if symbol.position else -1)]) if arrow else None
    value = _value(over)
    names = value[2 : 2 * symbol.arity + 1 : 2] if value[1:2] and value[1].type == "LPAR" else []
    return outline.find(names[symbol.position]) if len(names) == symbol.arity else None


def _record(maker: str, home: Symbol | None) -> list[Field]:
    names = RECORD_FIELDS.get(maker, "").split()
    return [Field(name, f"a field of `{maker}`", home) for name in names]


def _locals(outline: Outline, policy: Symbol, kinds: tuple[str, ...]) -> list[Field]:
    return [
        Field(symbol.name, f"from the {symbol.kind} of the policy `{policy.name}`", symbol)
        for symbol in outline.symbols
        if symbol.policy == policy.name and symbol.kind in kinds
    ]


def _columns(table: Symbol, folder: Path) -> list[str]:
    tokens = table.line.tokens
    texts = {word.type: text.text[1:-1] for word, text in pairwise(tokens) if text.type == "TEXT"}
    names: Sequence[str] = ()
    try:
        if isinstance(block := tokens[-1], Block):
            rows = split_block(block.rows, block.line + 1, block.source)
            names = [cell.text for row in rows[:1] for cell in row]
        elif "FROM" in texts:
            path = folder / texts["FROM"].replace("\\", "/")
            if path.is_file() and (facts := path.stat()).st_size <= _MOST_BYTES:
                names = _header(path, texts.get("SHEET"), facts.st_mtime_ns)
    except (ModelError, OSError, ValueError):
        return []
    return [name for name in map(_as_name, names) if name.isidentifier()]


@lru_cache(maxsize=64)
def _header(path: Path, sheet: str | None, modified: int) -> tuple[str, ...]:
    """`modified` is there for the cache."""
    from scmdsl.data import read_file

    table = read_file(path, sheet=sheet)
    return (*(column.name for column in table.columns), *table.scalars)


def _as_name(header: str) -> str:
    return header if header.isidentifier() else "_".join(re.findall(r"[^\W_]+", header.lower()))
