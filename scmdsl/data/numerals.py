"""Numbers as people write them, under either decimal mark."""

import math
import re
from typing import NamedTuple

POINT, COMMA = ".", ","
MISSING = {"na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "-", "–", "—", "?", "tbd"}

_CURRENCY = (
    r"(?:US|CA|AU|NZ|HK|MX|NT|[ACRS])?\$|[£¤¥₠-₿฿円元]|zł|Kč|Ft|lei|kr\.?|S?Fr\.|Rs\.?|руб\.?"
    r"|USD|EUR|GBP|CHF|JPY|CNY|RMB|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|SGD|HKD|KRW"
)
_NUMERAL = re.compile(
    rf"(?P<before>[-+( ]{{0,4}}(?:(?P<prefix>{_CURRENCY})[-+( ]{{0,4}})?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(?:[eE](?P<power>[-+]?[0-9]{1,4}))?"
    rf"(?P<after>[-) ]{{0,3}}(?:(?P<suffix>%|{_CURRENCY})[-) ]{{0,3}})?)"
)
_ACCOUNTING_ZERO = re.compile(rf"(?:{_CURRENCY}) ?-|- ?(?:{_CURRENCY})")
_SAME_SIGNS = str.maketrans(
    "−–’ʼ％＄￥，．０１２３４５６７８９",
    "--''%$¥,.0123456789",
)
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}
_WORDS = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0} | {
    sign + word: factor * math.inf
    for word in ("inf", "infinity", "∞")
    for sign, factor in (("", 1), ("+", 1), ("-", -1))
}
_LONGEST = 400


def _digits_under(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{group}' ])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if group == COMMA else ""
    return re.compile(rf"(?P<whole>[0-9]*|{grouped}{lakhs})(?:[{decimal}](?P<part>[0-9]*))?")


_DIGITS = {POINT: _digits_under(POINT, COMMA), COMMA: _digits_under(COMMA, POINT)}


class Numeral(NamedTuple):
    """A text's value with a decimal point, and with a decimal comma; NaN where it has none."""

    point: float
    comma: float
    currency: str = ""

    def under(self, mark: str) -> float:
        return self.point if mark == POINT else self.comma

    @property
    def proves(self) -> str | None:
        """The decimal mark, if the text is a number under one only."""
        if math.isnan(self.point) == math.isnan(self.comma):
            return None
        return POINT if math.isnan(self.comma) else COMMA


def read_numeral(text: str) -> Numeral | None:
    """Both readings of `text`, or None if it is no number."""
    if not text.isascii():
        text = text.translate(_SAME_SIGNS)
    text = " ".join(text.split())
    found = _NUMERAL.fullmatch(text) if len(text) <= _LONGEST else None
    if not found:
        value = 0.0 if _ACCOUNTING_ZERO.fullmatch(text) else _WORDS.get(text.lower())
        return None if value is None else Numeral(value, value)
    prefix, suffix = found["prefix"] or "", found["suffix"] or ""
    before = found["before"].replace(prefix, "").replace(" ", "")
    after = found["after"].replace(suffix, "").replace(" ", "")
    sign = _SIGNS.get((before, after))
    if sign is None or (prefix and suffix == "%"):
        return None
    power = int(found["power"] or 0) - (2 if suffix == "%" else 0)
    point, comma = (sign * _value(found["digits"], mark, power) for mark in (POINT, COMMA))
    if math.isnan(point) and math.isnan(comma):
        return None
    if prefix in ("$", "£", "¥") and abs(point) > abs(comma):
        comma = math.nan  # Nobody writes `$1,200` for a dollar and twenty cents.
    return Numeral(point, comma, "" if suffix == "%" else suffix or prefix)


def _value(digits: str, mark: str, power: int) -> float:
    found = _DIGITS[mark].fullmatch(digits)
    if not found:
        return math.nan
    whole = found["whole"].replace(found["gap"] or COMMA, "")
    value = float(f"{whole or 0}.{found['part'] or 0}e{power}")
    return value if math.isfinite(value) else math.nan


def is_number(text: str) -> bool:
    return read_numeral(text) is not None


def show_number(value: float) -> str:
    """A number as the text of a cell: whole ones have no point."""
    if math.isnan(value):
        return ""
    return str(int(value)) if value.is_integer() and abs(value) < 1e21 else repr(value)
