"""Which character divides the cells of a text file."""

import re
from collections import Counter

from scmdsl.data.columns import Conventions
from scmdsl.data.delimited import TextGrid
from scmdsl.data.layout import table_of
from scmdsl.data.numerals import is_number
from scmdsl.data.table import Table
from scmdsl.diagnostics import Source

# Where two fit equally, the one that is rarer inside cells wins.
_DELIMITERS = "\t;,|"
_DECLARED = re.compile(r'"?sep=([\t -!#-~])"?[,;\t ]*(?:\n|$)', re.IGNORECASE)
_QUOTED = re.compile(r'(?<![^\n\t;,|]) *"[^"]*(?:""[^"]*)*"')
_FENCE = "```"
_TITLE_AND_GAP = re.compile(r"\s*[^\n]+\n *\n")
_PADDED = re.compile(r'^[ "]*-?[1-9]\d{0,2}\.\d\d0[ "]*$', re.MULTILINE)
_BARE = re.compile(r'^[ "]*-?[1-9]\d{1,2}[ "]*$', re.MULTILINE)
_SAMPLE_LETTERS = 200_000
_SAMPLE_LINES = 200


def read_delimited(source: Source) -> Table:
    declared = _DECLARED.match(source.text)
    delimiter = declared[1] if declared else _delimiter(source.text)
    # A table pasted from a web page or a chat can bring its code fence along.
    fenced = source.text.startswith(_FENCE) and source.text.rstrip().endswith("\n" + _FENCE)
    grid = TextGrid(source, delimiter, skip=[0, -1] if fenced else [0] if declared else [])
    # Programs that write decimal commas divide cells by something else.
    trusts_point = delimiter == "," or (delimiter is None and not _groups_thousands(source.text))
    return table_of(grid, Conventions(trusts_point=trusts_point))


def _groups_thousands(text: str) -> bool:
    """Whether one column has both `1.200` and `950`: decimals would be `1.2`, or else `950.000`."""
    return all(pattern.search(text, 0, _SAMPLE_LETTERS) for pattern in (_PADDED, _BARE))


def _sample(text: str) -> list[str]:
    """The first lines that hold something, with quoted cells blanked out."""
    lines = _QUOTED.sub('"', text.lstrip("\n")[:_SAMPLE_LETTERS]).split("\n")
    if len(text) > _SAMPLE_LETTERS and len(lines) > 2:
        lines.pop()
    lines = [line for line in lines if line.strip()][:_SAMPLE_LINES]
    return [line for line in lines if not line.startswith(("# ", _FENCE))] or lines


def _delimiter(text: str) -> str | None:
    lines = _sample(text)
    best = max(_DELIMITERS, key=lambda delimiter: _fit(lines, delimiter))
    if not _fit(lines, best) or (best == "," and _is_one_column(lines, text)):
        return None
    return best


def _fit(lines: list[str], delimiter: str) -> int:
    """How many lines the delimiter divides, and how many of those it divides alike."""
    if delimiter == "\t" and not any("\t" in line.strip() for line in lines):
        return 0
    counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
    if not counts:
        return 0
    under_titles = counts.total() > 1 and all(delimiter in line for line in lines[-2:])
    if delimiter not in lines[0] and 2 * counts.total() < len(lines) and not under_titles:
        return 0
    return counts.total() + max(counts.values())


def _is_one_column(lines: list[str], text: str) -> bool:
    """Whether the commas belong to the cells, as in `2,5` or `Washington, DC`."""
    if "," in lines[0]:
        return False
    divided = [line for line in lines if "," in line]
    if all(map(is_number, divided)):
        return True
    in_prose = all(line.count(",") == line.count(", ") for line in divided)
    has_numbers = any(is_number(cell) for line in divided for cell in line.split(","))
    has_title = len(lines[0].split()) > 2 or _TITLE_AND_GAP.match(text, 0, 1000)
    return in_prose and not has_numbers and not has_title
