"""Compares the output that a page shows with the real one.

Timings, spacing and blank lines are ignored, numbers may be rounded, and a line `…` stands for
any lines.
"""

import re
from difflib import SequenceMatcher
from functools import cache

GAP = "…"
_TIMING = re.compile(r'\b\d+(\.\d+)? m?s\b|"seconds": (\{[^}]*\}|[\d.e-]+)')
_NUMBER = re.compile(r"(?<![\w.])((?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]?\d+)?)")


def matches(shown, real):
    wanted, given = _lines(shown), _lines(real)

    @cache
    def rest_matches(i, j):
        while i < len(wanted) and wanted[i] != GAP:
            if j == len(given) or not _same_line(wanted[i], given[j]):
                return False
            i, j = i + 1, j + 1
        if i == len(wanted):
            return j == len(given)
        return any(rest_matches(i + 1, k) for k in range(j, len(given) + 1))

    return rest_matches(0, 0)


def refreshed(shown, real):
    """The real output, with about the same parts left out as in what was shown."""
    if matches(shown, real):
        return shown
    lines = [line.rstrip() for line in real.strip("\n").splitlines()]
    parts = [part.strip("\n").splitlines() for part in re.split(rf"(?m)^ *{GAP} *$", shown)]
    if len(parts) == 1:
        return "".join(f"{line}\n" for line in lines)
    kept, done = [], 0
    for number, part in enumerate(parts):
        starts = range(done, max(len(lines) - len(part), done) + 1)
        if number in (0, len(parts) - 1):
            start = starts[-1 if number else 0]
        else:
            start = max(starts, key=lambda at: _likeness(part, lines[at:]))
        kept += [GAP] * (start > done) + lines[start : start + len(part)]
        done = start + len(part)
    return "".join(f"{line}\n" for line in kept)


def _likeness(part, lines):
    return sum(SequenceMatcher(None, a, b).ratio() for a, b in zip(part, lines, strict=False))


def _lines(text):
    return [
        " ".join(line.split()) for line in _TIMING.sub("TIME", text).splitlines() if line.strip()
    ]


def _same_line(shown, real):
    ours, theirs = _NUMBER.split(shown), _NUMBER.split(real)
    return ours[::2] == theirs[::2] and all(map(_same_number, ours[1::2], theirs[1::2]))


def _same_number(shown, real):
    ours, theirs = (float(text.replace(",", "")) for text in (shown, real))
    decimals = len(shown.partition(".")[2])
    # A small whole number is a count or a key, never a rounded value.
    rounded = "e" not in shown and (decimals > 0 or ours >= 100)
    return abs(ours - theirs) <= max(0.5 * 10**-decimals * rounded, 2e-5 * ours, 1e-9)
