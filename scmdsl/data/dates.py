"""Dates in their usual spellings, and their one ISO form."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

DAY_FIRST, MONTH_FIRST = "day first", "month first"

# English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTH_NAMES = (
    "jan january januar jän jänner janv janvier ene enero janeiro gen gennaio januari",
    "feb february februar févr février febrero fev fevereiro febbraio februari",
    "mar march mär mrz märz mars marzo março mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo maio mag maggio mei",
    "jun june juni juin junio junho giu giugno",
    "jul july juli juil juillet julio julho lug luglio",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set setembro settembre",
    "oct october okt oktober octobre octubre out outubro ott ottobre",
    "nov november novembre noviembre novembro",
    "dec december dez dezember déc décembre dic diciembre dezembro dicembre",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_NAME = r"(?P<month>[a-zäçéû]{3,10})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_TIME = (
    r"(?:(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<part>\.\d{1,9})?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|[-+]\d\d:?\d\d)?)?"
)
_SPELLINGS = [
    re.compile(_WEEKDAY + date + _TIME, re.ASCII)
    for date in (
        r"(?P<year>\d{4})(?P<gap>[-/]|\. ?)(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)\.?",
        rf"(?P<day>\d\d?)(?P<gap>[-/]|\. ?)(?P<month>\d\d?)(?P=gap){_YEAR}",
        rf"{_DAY}(?:\.? (?:de |of )?|[-/.]?){_NAME}(?:,? (?:de )?|[-/]?){_YEAR}",
        rf"{_NAME}[- /]{_DAY}(?:, ?|[- /]){_YEAR}",
        rf"(?P<year>\d{{4}})[- /]{_NAME}[- /]{_DAY}",
        r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]",
    )
]
_ABOUT_TIME = re.compile(
    r"(?<![a-z])(?:dat(?:e|um|a)|day|week|month|period|time|due|tag|fecha|jour|d[ií]a)|da(?:te|y)$"
)


class Date(NamedTuple):
    """A text's ISO date with the day first, and with the month first; `""` where it has none."""

    day_first: str
    month_first: str
    time: str
    # Whether a version or a part number could be spelt the same way.
    doubtful: bool

    def under(self, order: str) -> str:
        return self.day_first if order == DAY_FIRST else self.month_first

    @property
    def proves(self) -> str | None:
        if self.day_first and self.month_first:
            return None
        return DAY_FIRST if self.day_first else MONTH_FIRST


def read_date(text: str) -> Date | None:
    if not 6 <= len(text) <= 60:
        return None
    lowered = " ".join(text.lower().split())
    for spelling in _SPELLINGS:
        if found := spelling.fullmatch(lowered):
            return _date_of(found)
    return None


def _date_of(found: re.Match[str]) -> Date | None:
    year, day = int(found["year"]), int(found["day"])
    short = len(found["year"]) == 2
    if short:
        year += 2000 if year < 69 else 1900
    month = int(found["month"]) if found["month"].isdigit() else _MONTHS.get(found["month"], 0)
    gap = (found.groupdict().get("gap") or "").strip()
    year_last = found.start("year") > found.start("day")
    as_written = _iso(year, month, day)
    # Where points divide a date, the day comes first in every country.
    swapped = _iso(year, day, month) if year_last and gap in ("/", "-") else as_written
    time = _time_of(found)
    if time is None or not (as_written or swapped):
        return None
    padded = len(found["day"]) == len(found["month"]) == 2
    doubtful = (short and gap in ("-", ".")) or (gap == "." and not year_last and not padded)
    return Date(as_written, swapped, time, doubtful and not found["hour"])


def _iso(year: int, month: int, day: int) -> str:
    try:
        return datetime.date(year, month, day).isoformat() if 1800 <= year <= 2200 else ""
    except ValueError:
        return ""


def _time_of(found: re.Match[str]) -> str | None:
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if hour > (12 if found["half"] else 23) or minute > 59 or second > 59:
        return None
    if found["half"]:
        hour = hour % 12 + (12 if found["half"] == "pm" else 0)
    part = (found["part"] or "").rstrip("0").rstrip(".")
    seconds = f":{second:02}{part}" if second or part else ""
    zone = (found["zone"] or "").replace(":", "")
    offset = "" if zone in ("", "z", "utc", "+0000", "-0000") else f"{zone[:3]}:{zone[3:]}"
    return f"{hour:02}:{minute:02}{seconds}{offset}"


def read_dates(texts: Sequence[str], header: str) -> dict[str, Date]:
    """The date that each text spells, or nothing unless all but the empty ones are dates."""
    dates = {}
    for text in filter(None, texts):
        date = read_date(text)
        if date is None:
            return {}
        dates[text] = date
    if all(date.doubtful for date in dates.values()) and not _ABOUT_TIME.search(header.lower()):
        return {}
    return dates


def orders_proven(dates: dict[str, Date]) -> set[str]:
    return {order for date in dates.values() if (order := date.proves)}


def first_ambiguous(dates: dict[str, Date]) -> str | None:
    """The first text that is another date with the month first than with the day first."""
    return next(
        (
            text
            for text, date in dates.items()
            if not date.proves and date.day_first != date.month_first
        ),
        None,
    )


def iso_texts(dates: dict[str, Date], order: str) -> dict[str, str]:
    """The times are left out if all are midnight."""
    timed = any(date.time != "00:00" for date in dates.values())
    return {
        text: f"{date.under(order)} {date.time}" if timed else date.under(order)
        for text, date in dates.items()
    }


def header_dates(names: list[str]) -> list[str]:
    """The header with its dates in ISO form, unless the day and month cannot be told apart."""
    dates = read_dates([name for name in names if read_date(name)], "")
    orders = orders_proven(dates)
    if len(orders) > 1 or (not orders and first_ambiguous(dates)):
        return names
    iso = iso_texts(dates, min(orders, default=DAY_FIRST))
    return [iso.get(name, name) for name in names]
