"""What comes from outside the model's text: files, frames and replaced parameters."""

from __future__ import annotations

import numbers
import os
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from scmdsl import data
from scmdsl.data.files import read_bytes
from scmdsl.data.table import Column, Table
from scmdsl.diagnostics import Diagnostic, error, suggestion
from scmdsl.semantics.convert import Site, refuse_beyond_limit
from scmdsl.semantics.domain import Domain, product
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.names import Names
from scmdsl.semantics.tables import BoundTable, no_column
from scmdsl.semantics.values import Keys, Objects, Sets, Value
from scmdsl.syntax import nodes, parse_number


@dataclass
class Inputs:
    """`folder` is where the model's own paths start; `files` collects every file that is read."""

    folder: Path = field(default_factory=Path)
    params: Mapping[str, object] = field(default_factory=dict)
    data: Mapping[str, object] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)


@dataclass(frozen=True)
class Shipped:
    """A data file that was read on another machine, to replace a table's source here."""

    path: str
    content: bytes


def spelt_out(name: str) -> str:
    """The name with each Greek letter as its English word: `λ_max` is `lambda_max`."""

    def spell(letter: str) -> str:
        words = unicodedata.name(letter, "").split()
        if words[:1] != ["GREEK"] or "LETTER" not in words:
            return letter
        word = words[-1].lower().replace("lamda", "lambda")
        return word.capitalize() if "CAPITAL" in words else word

    return "".join(map(spell, unicodedata.normalize("NFKC", name)))


def match_overrides(
    given: Mapping[str, object], names: Names, tables: bool
) -> tuple[dict[str, object], list[Diagnostic]]:
    """The replacements under the model's own names, and an error for each that fits nothing."""
    kind = "tables" if tables else "scalar parameters"
    open_to = [
        name
        for name, node in names.declarations.items()
        if (
            isinstance(node, nodes.TableDeclaration)
            if tables
            else isinstance(node, nodes.Definition) and node.kind == "param" and node.index is None
        )
    ]
    spellings = {spelt_out(name): name for name in open_to} | {name: name for name in open_to}
    matched, problems = {}, []
    for written, value in given.items():
        name = unicodedata.normalize("NFKC", str(written))
        if name in spellings:
            matched[spellings[name]] = value
            continue
        other = names.declarations.get(name)
        message = f"`{name}` is not one of the model's {kind}, so it cannot be replaced"
        code = "unknown-table" if tables else "unknown-param"
        hint = suggestion(name, open_to if other else spellings, kind)
        problems += error(code, message, other.name.span if other else None, hint).diagnostics
    return matched, problems


def replaced_param(evaluator: Evaluator, node: nodes.Definition, given: object) -> Value:
    name, was_text = node.name.text, isinstance(node.value, nodes.Text)
    if isinstance(given, str) and not was_text:
        number = {"true": 1.0, "false": 0.0}.get(given.strip(), parse_number(given.strip()))
        given = given if number is None else number
    if isinstance(given, str):
        # Whoever gives `12` for a name cannot say that the table's keys are numbers.
        return Keys(evaluator.texts.codes([given], from_data=parse_number(given) is not None))
    if not isinstance(given, numbers.Real | np.bool_) or np.isnan(float(given)):
        message = f"`{name}` cannot be replaced by {given!r}"
        raise error("bad-param", message, node.span, "give one number or one text")
    return np.array([float(given)])


def check_replacement(evaluator: Evaluator, node: nodes.Definition) -> None:
    """Text may replace a number only as a row's key, since other data may key the rows by text."""
    name = node.name.text
    value = evaluator.known.get(name)
    literal = node.value.operand if isinstance(node.value, nodes.Negate) else node.value
    if not isinstance(value, Keys) or not isinstance(literal, nodes.Number):
        return
    domains = [table.domain for table in evaluator.tables if table.domain.arity == 1]
    if not any(domain.find([value.codes])[0] >= 0 for domain in domains):
        message = f"`{name}` is a number, and `{evaluator.texts.show(value.codes)}` is not"
        hint = "write it as in the language, such as `0.5`, `1e6`, `20_000` or `95%`"
        raise error("bad-param", message, node.span, hint)


def bind_table(
    evaluator: Evaluator, node: nodes.TableDeclaration, inputs: Inputs, replacement: object
) -> Value:
    name = node.name.text
    ends = _ends(evaluator, node)
    if node.source is None and replacement is None:
        assert ends is not None
        return Sets.of(_every_pair(evaluator, node, ends))
    table = _read(evaluator, node, inputs, replacement)
    for found in table.diagnostics:
        evaluator.ledger.say(found)
    bound = BoundTable(
        name, table, _key_columns(node, table), ends, evaluator.texts, evaluator.ledger
    )
    evaluator.tables.append(bound)
    return Objects.of([bound])


def _ends(evaluator: Evaluator, node: nodes.TableDeclaration) -> tuple[Domain, Domain] | None:
    ends = []
    for end in node.ends:
        sets = evaluator.sets(end, Frame())
        if sets.members.arity != 1:
            site = Site(evaluator, end, Frame())
            hint = "arcs join two sets of single members"
            raise site.fail("wrong-kind", f"the members of {site.text} are tuples", hint)
        ends.append(sets.members if sets.shared else sets.members.take(sets.positions()))
    return (ends[0], ends[1]) if ends else None


def _every_pair(
    evaluator: Evaluator, node: nodes.TableDeclaration, ends: tuple[Domain, Domain]
) -> Domain:
    refuse_beyond_limit(len(ends[0]) * len(ends[1]), node.span)
    pairs = product(evaluator.texts, ends)
    if node.ends[0] == node.ends[1]:
        pairs = pairs.take(np.flatnonzero(pairs.columns[0] != pairs.columns[1]))
    pairs.name, pairs.ends = node.name.text, ends
    return pairs


def _read(
    evaluator: Evaluator, node: nodes.TableDeclaration, inputs: Inputs, replacement: object
) -> Table:
    source = node.source
    if replacement is None and isinstance(source, nodes.InlineSource):
        return data.read_inline(source)
    if replacement is not None and not isinstance(replacement, str | os.PathLike | Shipped):
        return data.read_object(replacement, node.name.text)
    sheet = None
    if isinstance(source, nodes.FileSource) and source.sheet is not None:
        sheet = str(evaluator.texts.key(int(evaluator.keys(source.sheet, Frame())[0].codes[0])))
    if replacement is not None:
        path = Path(replacement.path if isinstance(replacement, Shipped) else replacement)
        span = node.name.span
        sheet = sheet if path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods") else None
    else:
        assert isinstance(source, nodes.FileSource)
        written = evaluator.text(source.path, Frame(), "a file's name")
        path, span = inputs.folder / written.replace("\\", "/"), source.path.span
    if isinstance(replacement, Shipped):
        return read_bytes(replacement.content, replacement.path, path.suffix, sheet, span)
    inputs.files.append(path)
    return data.read_file(path, sheet=sheet, span=span, shown=str(path))


def _key_columns(node: nodes.TableDeclaration, table: Table) -> list[Column]:
    name, needed = node.name.text, {"nodes": 1, "arcs": 2, "table": 0}[node.kind]
    columns: list[Column] = []
    for key in node.key:
        column = data.find_column(table, key.text)
        if column is None:
            raise no_column(name, [other.name for other in table.columns], key.text, key.span)
        if column in columns:
            raise error("bad-key", f"`{key.text}` is in the key twice", key.span, "remove one")
        columns.append(column)
    columns = columns or table.columns[:needed]
    if len(columns) < needed:
        message = f"`{name}` needs {needed} key columns, and has {len(columns)}"
        hint = "arcs need a column for where each starts and one for where it ends"
        raise error("bad-key", message, node.key[0].span if node.key else table.header, hint)
    return columns
