"""Reads a stored result, and fits its decisions to a model."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scmdsl import limits
from scmdsl.algebra import forms
from scmdsl.arrays import Floats
from scmdsl.diagnostics import ModelError, error, listing, suggestion
from scmdsl.present.json_result import FORMAT
from scmdsl.result import Result
from scmdsl.semantics.model import BoundModel, BoundVariable
from scmdsl.semantics.replay import Plan
from scmdsl.workbench.sweep.runs import Run

_MAKE_ONE = "make one with `scmdsl solve MODEL --out plan.json`"
_WITH_PLAN = ("optimal", "feasible", "evaluated")


@dataclass(frozen=True)
class Stored:
    """`values` is nested by index, as in the JSON result; `title` names it in messages."""

    title: str
    values: Mapping[str, Any]
    objective: float | None
    policies: Mapping[str, float]

    def flat(self, name: str) -> dict[tuple[str, ...], Any]:
        return dict(_flattened(self.values[name], ())) if name in self.values else {}


def stored(given: object) -> Stored:
    """From a `Result`, its JSON as a dict, or the file that holds that."""
    title, data = "the plan", given
    if isinstance(given, Result | Run):
        data = {key: getattr(given, key) for key in ("status", "objective", "values", "policies")}
    elif isinstance(given, str | os.PathLike):
        title = f"`{os.fspath(given)}`"
        data = _read(Path(given), title)
    if isinstance(data, list):
        message = f"{title} is a list, as a sweep gives, and not one result"
        raise error("bad-plan", message, hint=f"keep one of its results, or {_MAKE_ONE}")
    if not isinstance(data, Mapping) or not isinstance(data.get("values"), Mapping):
        raise error("bad-plan", f"{title} is not the result of a solve", hint=_MAKE_ONE)
    if data.get("format", FORMAT) not in range(1, FORMAT + 1):
        message = f"{title} has format {data['format']!r}, and this scmdsl reads format {FORMAT}"
        raise error("bad-plan", message, hint=f"upgrade scmdsl, or {_MAKE_ONE}")
    if data.get("status", "feasible") not in _WITH_PLAN:
        message = f"{title} holds no decisions, as its status is `{data['status']}`"
        raise error("bad-plan", message, hint="use a result that is `optimal` or `feasible`")
    policies = {
        path[0]: number
        for path, value in _flattened(data.get("policies"), ())
        if path[1:] == ("value",) and (number := as_number(value)) is not None
    }
    return Stored(title, data["values"], as_number(data.get("objective")), policies)


def _read(path: Path, title: str) -> object:
    try:
        if not path.is_file():
            raise error("missing-file", f"there is no file {title}", hint=_MAKE_ONE)
        if path.stat().st_size > limits.DATA_BYTES:
            raise error("too-large", f"{title} is too large to be a result", hint=_MAKE_ONE)
        return json.loads(path.read_bytes())
    except OSError as failure:
        reason = (failure.strerror or "it cannot be opened").lower()
        hint = "check that you may read it"
        raise error("unreadable-file", f"cannot read {title}: {reason}", hint=hint) from None
    except (ValueError, RecursionError) as failure:
        place = f" (line {failure.lineno})" if isinstance(failure, json.JSONDecodeError) else ""
        raise error("bad-plan", f"{title} is not JSON{place}", hint=_MAKE_ONE) from None


def as_number(value: object) -> float | None:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int | float) and abs(value) < 1e300:
        return float(value)
    return None


def _flattened(value: Any, prefix: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, Mapping) and len(prefix) < limits.NESTING:
        for key, inner in value.items():
            yield from _flattened(inner, (*prefix, str(key)))
    else:
        yield prefix, value


def fitted(plan: Stored, model: BoundModel, hint: str) -> Plan:
    """`hint` says what to do if the members differ."""
    arcs = [forms.as_forms(rule.used).atoms for c in model.constraints for rule in c.routes]
    values = {}
    for variable in model.variables:
        if not variable.node.recourse:
            is_arcs = any(np.isin(atoms[:1], variable.atoms).any() for atoms in arcs)
            values[variable.name] = _values(plan, variable, is_arcs, hint)
    return Plan(values)


def _values(plan: Stored, variable: BoundVariable, is_arcs: bool, hint: str) -> Floats:
    name, domain = variable.name, variable.domain

    def misfit(message: str, hint: str = hint) -> ModelError:
        return error("plan-misfit", f"{plan.title} {message}", variable.node.name.span, hint)

    if name not in plan.values:
        has = suggestion(name, map(str, plan.values), "names in it")
        raise misfit(f"has no variable `{name}`", f"use a result of this model; {has}")
    given = plan.flat(name)
    members = [tuple(map(str, member)) for member in domain.members()] if domain.arity else [()]
    if odd := [member for member in given if len(member) != domain.arity]:
        raise misfit(f"gives `{name}` {len(odd[0])} subscripts, and the model {domain.arity}")
    known = set(members)
    if extra := [member for member in given if member not in known]:
        raise misfit(f"has {_listed(name, extra)}, which the model lacks")
    if not is_arcs and (missing := [member for member in members if member not in given]):
        raise misfit(f"has no value for {_listed(name, missing)}")
    if wrong := [member for member, value in given.items() if as_number(value) is None]:
        raise misfit(f"has no finite number for {_listed(name, wrong)}", "give each a number")
    return np.array([given.get(member, 0) for member in members], dtype=np.float64)


def _listed(name: str, members: list[tuple[str, ...]]) -> str:
    return listing((f"`{name}[{', '.join(m)}]`" if m else f"`{name}`" for m in members), 3)
