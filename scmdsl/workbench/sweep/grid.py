"""What varies: lists, ranges and patterns of files, crossed into a grid."""

from __future__ import annotations

import csv
import glob
import itertools
import math
import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from scmdsl.diagnostics import ModelError, error, suggestion
from scmdsl.semantics.inputs import match_overrides, spelt_out
from scmdsl.semantics.keys import plain
from scmdsl.semantics.names import Names
from scmdsl.syntax import nodes, parse_number

MOST_RUNS = 100_000
_RANGE = re.compile(r"([^/\\]+?)\.\.([^/\\]+?)(?:(?:step|:)([^/\\]+))?")
_RANGE_HINT = 'write it as `0..6:1.5`, or in quotes as `"0..6 step 1.5"`'


@dataclass(frozen=True)
class Choice:
    """`value` goes to the model, and `label` stands for it in results."""

    label: int | float | str
    value: object


@dataclass(frozen=True)
class Axis:
    """If its values were written `in_percent`, people are shown them so."""

    name: str
    is_table: bool
    choices: list[Choice]
    in_percent: bool


def axes(names: Names, vary: Iterable[tuple[str, object]]) -> list[Axis]:
    """Values are listed, or written in one text as on the command line."""
    found: dict[str, Axis] = {}
    for written, values in vary:
        name, node = _declared(names, written)
        if name in found:
            hint = f"list its values together, as in `--vary {name}=1,2,3`"
            raise error("bad-option", f"`{name}` is varied twice", hint=hint)
        is_table = isinstance(node, nodes.TableDeclaration)
        is_text = isinstance(node, nodes.Definition) and isinstance(node.value, nodes.Text)
        choices = _sources(name, values) if is_table else _values(name, values, is_text)
        in_percent = isinstance(values, str) and "%" in values
        found[name] = Axis(
            name, is_table, list(itertools.islice(choices, MOST_RUNS + 1)), in_percent
        )
        if not found[name].choices:
            raise error("bad-option", f"`{name}` has no values to take", hint="give at least one")
    if not found:
        raise error("bad-option", "nothing is varied", hint="add one such as `--vary λ=0,1.5,6`")
    if math.prod(len(axis.choices) for axis in found.values()) > MOST_RUNS:
        hint = "take larger steps, or vary fewer things at once"
        raise error("too-large", f"a sweep has at most {MOST_RUNS:,} runs", hint=hint)
    return list(found.values())


def _declared(names: Names, written: str) -> tuple[str, nodes.Declaration]:
    for tables in (False, True):
        for name in match_overrides({written: None}, names, tables)[0]:
            return name, names.declarations[name]
    every = dict.fromkeys(names.declarations)
    params, tables_ = (match_overrides(every, names, tables)[0] for tables in (False, True))
    options = [spelt_out(name) if written.isascii() else name for name in (*params, *tables_)]
    other = names.declarations.get(written)
    raise error(
        "unknown-param",
        f"`{written}` is neither a scalar `param` nor a table, so it cannot be varied",
        other.name.span if other else None,
        suggestion(written, options, "names that can vary"),
    )


def _items(name: str, values: object) -> Iterable[object]:
    if isinstance(values, str):
        items = [
            item.strip() for row in csv.reader([values], skipinitialspace=True) for item in row
        ]
        if not all(items):
            hint = "put one comma between values, and no space after it"
            raise error("bad-option", f"`{name}={values}` has an empty value", hint=hint)
        return items
    if isinstance(values, Mapping | Set) or hasattr(values, "columns"):
        message = f"the values of `{name}` are a `{type(values).__name__}`, not a list"
        raise error("bad-option", message, hint="list them in order, as in `[0, 1.5, 6]`")
    return values if isinstance(values, Iterable) else [values]


def _values(name: str, values: object, is_text: bool) -> Iterator[Choice]:
    for item in _items(name, values.replace("\n", " ") if isinstance(values, str) else values):
        if isinstance(item, numbers.Real | np.bool_) and not math.isnan(item):
            yield Choice(_label(float(item)), float(item))
        elif not isinstance(item, str):
            hint = "give numbers or texts"
            raise error("bad-param", f"`{name}` cannot be replaced by {item!r}", hint=hint)
        elif is_text:
            yield Choice(item, item)
        elif (number := _number(item)) is not None:
            yield Choice(_label(number), number)
        elif re.match(r"[-+−]?[\d.][\w.%+-]*\s*(\.\.|:)", item):
            yield from (Choice(_label(each), each) for each in _range(item))
        else:
            yield Choice(item, item)


def _label(number: float) -> int | float | str:
    return plain(number) if math.isfinite(number) else str(number)


def _number(text: str) -> float | None:
    text = re.sub(r"^([-+]?)\.(?=\d)", r"\g<1>0.", text.strip())
    return {"true": 1.0, "false": 0.0}.get(text, parse_number(text))


def _range(text: str) -> Iterator[float]:
    """Both ends included, and computed in decimal, as in the language."""

    def refusal(why: str, hint: str = _RANGE_HINT) -> ModelError:
        return error("bad-range", f"`{text}` {why}", hint=hint)

    parts = _RANGE.fullmatch(text)
    ends = [_number(part or "1") for part in parts.groups()] if parts else []
    if not ends or not all(end is not None and math.isfinite(end) for end in ends):
        raise refusal("is not a range")
    low, high, step = (Decimal(f"{end:.15g}") for end in ends)
    if not step or (high - low) / step < 0:
        raise refusal("never reaches its end", "give a step that leads from its start to its end")
    return (float(low + k * step) for k in range(int((high - low) / step) + 1))


def _sources(name: str, values: object) -> Iterator[Choice]:
    is_one_file = isinstance(values, str) and os.path.isfile(values)
    for number, item in enumerate([values] if is_one_file else _items(name, values), 1):
        if not isinstance(item, str | os.PathLike):
            yield Choice(f"data {number}", item)
            continue
        pattern = os.path.expanduser(item)
        files = [pattern]
        if not os.path.exists(pattern) and re.search(r"[*?[]", pattern):
            files = sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True)), key=_natural)
        if not files:
            hint = f"patterns start at the working folder, `{os.getcwd()}`"
            raise error("missing-file", f"no file matches `{item}`", hint=hint)
        yield from (Choice(file, file) for file in files)


def _natural(file: str) -> list[int | str]:
    """`sku2` comes before `sku10`."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", file))]
