"""A worked model's answer, beside its data as read by code that shares nothing with scmdsl."""

import ast
import csv
import math
import re
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import scmdsl

MODELS = Path(__file__).resolve().parents[2] / "models"


class Worked:
    """`worked.price` is a param, `worked.Sites` a table, and `worked["ship"]` an answer."""

    def __init__(self, name):
        (self.path,) = MODELS.glob(f"*/{name}.scm")
        self.text = re.sub(r" *#.*", "", self.path.read_text(encoding="utf-8"))

    @cached_property
    def result(self):
        result = scmdsl.load(self.path).solve()
        assert result.status == "evaluated" or (result.status == "optimal" and result.verified)
        assert [found for found in result.diagnostics if found.severity != "note"] == []
        return result

    def __getitem__(self, name):
        value = self.result[name]
        return list(value.values()) if isinstance(value, dict) else value

    def __getattr__(self, name):
        if match := re.search(rf"^param {name}(?:\[.*?\])? = (\[[^]]*\]|.*)", self.text, re.M):
            value = _cell(match[1])
            return np.array(value) if isinstance(value, list) else value
        if match := re.search(rf'^\w+ {name} from "(.*)"', self.text, re.M):
            lines = (self.path.parent / match[1]).read_text(encoding="utf-8").splitlines()
            return _table(csv.reader(lines))
        if match := re.search(rf"^\w+ {name}\b.*\{{\n([^}}]*)", self.text, re.M):
            return _table(line.split() for line in match[1].splitlines())
        raise AttributeError(name)

    def achieves(self, objective, guarantee="exact", rel=1e-6):
        assert self.result.objective == pytest.approx(objective, rel=rel)
        assert self.result.guarantee == guarantee

    def gives(self, rel=1e-6, **values):
        for name, value in values.items():
            assert self[name] == pytest.approx(np.array(value).tolist(), rel=rel, abs=1e-9), name


def _table(rows):
    return SimpleNamespace(
        **{name: np.array([*map(_cell, cells)]) for name, *cells in zip(*rows, strict=True)}
    )


def _cell(text):
    if text.endswith("%"):
        return float(text[:-1]) / 100
    try:
        return ast.literal_eval(text) if text else math.nan
    except (ValueError, SyntaxError):
        return text


def columns(table, names):
    return np.column_stack([getattr(table, name) for name in names])


def matrix(arcs, values, names):
    """A square matrix over `names`, from the rows of a table of arcs."""
    names = list(names)
    square = np.zeros((len(names), len(names)))
    for tail, head, value in zip(getattr(arcs, "from"), arcs.to, values, strict=True):
        square[names.index(tail), names.index(head)] = value
    return square


def distances(a, b):
    return np.hypot(a.x[:, None] - b.x, a.y[:, None] - b.y)


def kilometres(places):
    """Great circles, from the chords between points on a sphere."""
    lat, lon = np.radians(places.lat), np.radians(places.lon)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return 2 * 6371 * np.arcsin(np.linalg.norm(points[:, None] - points, axis=2) / 2)
