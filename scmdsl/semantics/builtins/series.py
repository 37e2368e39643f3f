"""A forecast's series and drivers, read so that a mistake can be shown at its cell."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scmdsl.arrays import Floats, Ints, Key
from scmdsl.diagnostics import ModelError, Span, error, warning
from scmdsl.semantics import values
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.convert import Site
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.values import Cells, Lists, Value
from scmdsl.syntax import nodes

_DATE = re.compile(r"\d{4}-\d\d(-\d\d)?")
# A moment that sorts as it is spelt: `202412`, `2024-W05` or `2024-03-31 14:30`.
_YEAR_FIRST = re.compile(r"(?:19|20)\d\d[-/ ]?[WQM]?\d.*")
# Larger keys are codes such as 202412, which do not step evenly.
_LARGEST_COUNTER = 100_000


@dataclass(frozen=True)
class Series:
    """`numbers[r]` is entry `places[r]` of `entries`, or NaN where it has none or that is -1."""

    site: Site
    numbers: Floats
    entries: Value
    places: Ints

    def _cell(self, row: int | None) -> Cells | None:
        if row is None or row >= len(self.places) or self.places[row] < 0:
            return None
        entry = values.take(self.entries, self.places[row : row + 1])
        return entry if isinstance(entry, Cells) else None

    def span(self, row: int | None) -> Span:
        """The row's cell in its file, or else the argument."""
        if (cell := self._cell(row)) is None:
            return self.site.node.span
        return cell.table.table.columns[cell.columns.item()].span(cell.rows.item())

    def refuse_text(self, rows: Ints) -> None:
        """An empty cell may be a row still to come, but text where a number belongs is a slip."""
        if not isinstance(cells := values.take(self.entries, self.places[rows]), Cells):
            return
        for column, at in values.groups(cells.columns):
            texts = cells.table.table.columns[column].texts()
            filled = np.array([text != "" for text in texts.values])[texts.codes[cells.rows[at]]]
            if len(wrong := at[filled & np.isnan(self.numbers[rows[at]])]):
                raise cells.table.complaint(cells, int(wrong[0]))

    def blame(self, code: str, message: str, hint: str, row: int | None) -> ModelError:
        if row is not None and self._cell(row) is not None:
            self.refuse_text(np.array([row]))
        where = self.site.frame.where(0, self.site.evaluator.texts)
        related = None if self._cell(row) is None else ("it is forecast here", self.site.node.span)
        return error(code, message + where, self.span(row), hint, related)


def _series(site: Site, entries: Value, places: Ints) -> Series:
    numbers, present = np.full(len(places), np.nan), places >= 0
    picked = values.take(entries, places[present])
    if isinstance(picked, Cells):
        numbers[present] = picked.table.numbers(picked, missing=True)
    else:
        inner = site.within(np.zeros(present.sum(), dtype=np.int64))
        numbers[present] = inner.numbers(picked, "a history")
    return Series(site, numbers, entries, places)


def read_series(call: Invocation) -> tuple[Domain, Series]:
    rows, entries = call.family("series")
    return rows, _series(call.site("series"), entries, np.arange(len(rows)))


def read_drivers(call: Invocation, rows: Domain, horizon: int) -> list[Series]:
    """Each is joined to the rows by key, and goes on past them with its own later members."""
    if not call.has("drivers"):
        return []
    node, given = call.arguments["drivers"], call.value("drivers")
    items = given.items if isinstance(given, Lists) else (given,)
    written = node.items if isinstance(node, nodes.List) else (node,) * len(items)
    drivers = []
    for part, item in zip(written, items, strict=True):
        site = Site(call.evaluator, part, call.frame)
        members, entries = call.as_family(site, item)
        if members.arity != rows.arity:
            message = f"the driver {site.text} is not indexed as the series is"
            hint = "give it a value for each row; a slice such as `price[*, s]` picks one series"
            raise site.fail("wrong-subscripts", message, hint, 0)
        places = members.find(rows.columns)
        if len(places) and places[-1] >= 0:
            later = np.arange(places[-1] + 1, len(members))
            places = np.append(places, later[~np.isin(later, places)][:horizon])
        drivers.append(_series(site, entries, places))
    return drivers


def check_direction(series: Series, keys: list[Key]) -> None:
    """Exports often put the newest row first, which shows in the keys or in a leading column."""
    if _times(keys) is not None and keys != list(range(1, len(keys) + 1)):
        return  # `require_even_steps` sees to these
    for labels in (keys, *_leading_columns(series)):
        if len(labels) > 2 and _is_newest_first(labels):
            message = f"the history seems to run backwards, from `{labels[0]}` to `{labels[-1]}`"
            hint = "the last row is taken as the latest, so sort the rows, oldest first"
            found = warning("history-out-of-order", message, series.span(0), hint)
            series.site.evaluator.ledger.say(found)
            return


def _is_newest_first(labels: Sequence[Key]) -> bool:
    pairs = pairwise(map(str, labels))
    return all(newer > older and _YEAR_FIRST.fullmatch(newer) for newer, older in pairs)


def _leading_columns(series: Series) -> Iterator[list[Key]]:
    """The cells beside the series in the first two columns of its table."""
    cells = series.entries
    if not isinstance(cells, Cells):
        return
    for at, column in enumerate(cells.table.table.columns[:2]):
        with suppress(ModelError):  # dates whose order is not known say nothing
            if at not in cells.columns:
                texts = column.texts()
                yield [texts.values[code] for code in texts.codes[cells.rows].tolist()]


def require_even_steps(series: Series, keys: list[Key]) -> None:
    """Rows keyed by a counter or a date must come oldest first, with none left out."""
    times = _times(keys)
    if times is None or len(times) < 3:
        return
    steps = np.diff(times)
    if (steps < 0).any():
        row = int(np.argmax(steps < 0)) + 1
        message = f"the history is out of order: `{keys[row]}` comes after `{keys[row - 1]}`"
        raise series.blame("history-out-of-order", message, "sort the rows, oldest first", row)
    if (steps > steps.min()).any():
        row = int(np.argmax(steps > steps.min())) + 1
        message = f"the history has a gap: it jumps from `{keys[row - 1]}` to `{keys[row]}`"
        hint = "add the missing rows; to take the rows as they are, number them 1, 2, 3, … instead"
        raise series.blame("gap-in-history", message, hint, row)


def _times(keys: list[Key]) -> Ints | None:
    """The keys on a scale on which a full history steps evenly, if they have one."""
    if all(isinstance(key, int) and abs(key) < _LARGEST_COUNTER for key in keys):
        return np.array(keys, dtype=np.int64)
    if not all(isinstance(key, str) and _DATE.fullmatch(key) for key in keys):
        return None
    try:
        days = np.array(keys, dtype="datetime64[D]")
    except ValueError:
        return None
    counted = days.astype(np.int64)
    steps = np.abs(np.diff(counted))
    if (steps >= 28).all() and (steps % 7).any():
        return days.astype("datetime64[M]").astype(np.int64)
    if len(steps) and steps.min() == 1:
        # A day of the week that never appears is one on which the business is shut.
        open_days = np.isin((np.arange(7) - 3) % 7, counted % 7)
        return np.asarray(np.busday_count(days[0], days, weekmask=open_days), dtype=np.int64)
    return counted
