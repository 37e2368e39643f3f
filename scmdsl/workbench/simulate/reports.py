"""The reports that are statistics, such as a service level, which outcomes can test too."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import RANDOM, WORST
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.diagnostics import ModelError
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.replay import Plan
from scmdsl.semantics.values import Family
from scmdsl.workbench.calls import CALLS, statistic_calls
from scmdsl.workbench.simulate.open_statistics import open_at
from scmdsl.workbench.simulate.plans import Stored, as_number


class OpenReport(NamedTuple):
    name: str
    planned: float | None
    measure: Form


def open_reports(model: BoundModel, plan: Plan, result: Stored) -> Iterator[OpenReport]:
    evaluator, _ = open_at(model, plan, CALLS)
    names = evaluator.names
    for node in model.reports:
        name = node.name.text
        used = (names.declarations.get(each) for each in names.closure([name]))
        if not any(statistic_calls(each) for each in used if each is not None):
            continue
        try:
            value = evaluator.lookup(name)
        except ModelError:
            continue  # it needs what only a solve has, such as a dual price
        members: list[tuple[str, ...]] = [()]
        if isinstance(value, Family):
            at = value.sets.positions()
            members = [tuple(map(str, each)) for each in value.sets.members.take(at).members()]
            value = value.fetch(at)
        if not isinstance(value, Forms):
            continue
        planned = result.flat(name)
        for member, form in zip(members, forms.unpack(value), strict=True):
            flags = evaluator.atoms.flags_of(form)
            if flags & WORST and not flags & RANDOM and np.isfinite(form.constant):
                label = f"{name}[{', '.join(member)}]" if member else name
                yield OpenReport(label, as_number(planned.get(member)), form)
