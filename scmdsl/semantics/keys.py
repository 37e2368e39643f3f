"""Members as 64-bit codes: a number is its own bits, and a text is a pattern that no number has."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from scmdsl.algebra.functions import snap
from scmdsl.arrays import Bools, Floats, Ints, Key
from scmdsl.data import fold_key

_FIRST_TEXT = 0x7FF8_0000_0000_0001
_DIGITS = 12
_DENOMINATOR = 10_000
_PLAIN_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,14}|-?(0|[1-9][0-9]{0,5})\.[0-9]{0,5}[1-9]")


def is_text(codes: Ints) -> Bools:
    return codes >= _FIRST_TEXT


def number_codes(numbers: Floats) -> Ints:
    """Fractions are kept to twelve digits, so that `0.1 + 0.2` finds the member `0.3`."""
    numbers = numbers + 0.0  # a copy, and without negative zeros
    if not (numbers == np.rint(numbers)).all():
        numbers = snap(numbers) + 0.0
        fractions = np.flatnonzero(np.abs(numbers - np.rint(numbers)) > 0)
        places = _DIGITS - np.ceil(np.log10(np.abs(numbers[fractions])))
        scales = 10.0 ** np.clip(places, 0, 22)
        numbers[fractions] = _simplest(np.rint(numbers[fractions] * scales), scales) + 0.0
        numbers[np.isnan(numbers)] = -np.nan  # the positive patterns are texts
    return numbers.view(np.int64)


def _simplest(digits: Floats, scales: Floats) -> Floats:
    """`digits / scales`, or a plain fraction with those digits: three thirds must still make 1."""
    found = digits / scales
    at = np.flatnonzero((digits % 100 != 0) & (scales > 1e4))
    # The denominators of the continued fraction, up to where a fit could be chance.
    rest, before, last = found[at] % 1, np.zeros(len(at)), np.ones(len(at))
    while len(at):
        whole, rest = np.divmod(1 / np.maximum(rest, 1e-30), 1)
        before, last = last, whole * last + before
        ratio = np.rint(found[at] * last) / last
        small = (last <= _DENOMINATOR) & (last * last <= 1e-3 * scales[at])
        fits = small & (np.rint(ratio * scales[at]) == digits[at])
        found[at[fits]] = ratio[fits]
        at, rest, before, last = (each[small & ~fits] for each in (at, rest, before, last))
    return found


def plain(number: float) -> int | float:
    return int(number) if number.is_integer() and abs(number) < 2**63 else number


class Texts:
    """The texts of one model.

    Texts from data also match loosely: in another letter case or Unicode form, or as the number
    they spell. Two spellings that one set holds side by side are different members, and do not.
    """

    def __init__(self) -> None:
        self._texts: list[str] = []
        self._codes: dict[str, int] = {}
        self._folded: list[str] = []
        self._from_data: set[str] = set()
        self._distinct: set[str] = set()
        self._loose: Ints | None = None

    def code(self, text: str) -> int:
        code = self._codes.get(text)
        if code is None:
            code = self._codes[text] = _FIRST_TEXT + len(self._texts)
            self._texts.append(text)
            self._folded.append(fold_key(text))
            self._loose = None
        return code

    def codes(self, keys: Sequence[Key], from_data: bool = False) -> Ints:
        """Codes for keys that are all text or all numbers."""
        if not len(keys) or not isinstance(keys[0], str):
            return number_codes(np.array(keys, dtype=np.float64))
        codes = [self.code(str(key)) for key in keys]
        if from_data:
            self._from_data.update(self._folded[code - _FIRST_TEXT] for code in codes)
            self._loose = None
        return np.array(codes, dtype=np.int64)

    def keep_apart(self, codes: Ints) -> list[tuple[int, int]]:
        """Note that these are different members; returns the pairs that look alike."""
        seen: dict[str, int] = {}
        alike = []
        for code in np.unique(codes[is_text(codes)]).tolist():
            folded = self._folded[code - _FIRST_TEXT]
            if folded in seen:
                self._distinct.add(folded)
                self._loose = None
                alike.append((seen[folded], code))
            seen.setdefault(folded, code)
        return alike

    def loose(self, codes: Ints) -> Ints:
        """Codes that are equal where the members match loosely."""
        texts = is_text(codes)
        if not texts.any():
            return codes
        if self._loose is None:
            self._loose = self._representatives()
        found = codes.copy()
        found[texts] = self._loose[codes[texts] - _FIRST_TEXT]
        return found

    def _representatives(self) -> Ints:
        found = np.arange(len(self._texts)) + _FIRST_TEXT
        first: dict[str, int] = {}
        for position, folded in enumerate(self._folded):
            if folded not in self._from_data or folded in self._distinct:
                continue
            if _PLAIN_NUMBER.fullmatch(folded):
                found[position] = np.float64(folded).view(np.int64)
            else:
                found[position] = first.setdefault(folded, _FIRST_TEXT + position)
        return found

    def key(self, code: int) -> Key:
        if code >= _FIRST_TEXT:
            return self._texts[code - _FIRST_TEXT]
        return plain(float(np.int64(code).view(np.float64)))

    def keys(self, codes: Ints) -> list[Key]:
        distinct, which = np.unique(codes, return_inverse=True)
        decoded = np.empty(len(distinct), dtype=object)
        decoded[:] = [self.key(code) for code in distinct.tolist()]
        return list(decoded[which].tolist())

    def show(self, codes: Iterable[int]) -> str:
        """A member as it stands between brackets."""
        return ", ".join(str(self.key(int(code))) for code in codes)
