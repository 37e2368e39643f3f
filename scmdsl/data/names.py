"""When two spellings are the same column or the same key."""

import re
import unicodedata
from collections.abc import Callable

from scmdsl.data.table import Column, Table
from scmdsl.diagnostics import error, listing

_UNIT = re.compile(r"(?:\([^()]*\)|\[[^\[\]]*\]|[$€£¥₹%*:])\s*$")
_BETWEEN_WORDS = re.compile(r"[\s_]+|(?<=\w)[-./](?=[^\W\d])|(?<=[^\W\d])[-./](?=\w)")


def fold_key(text: str) -> str:
    """The form under which keys match: any letter case, Unicode form or run of spaces."""
    if text.isascii():
        return " ".join(text.lower().split())
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    return " ".join(folded.replace("’", "'").split())


def _words(name: str) -> str:
    return " ".join(_BETWEEN_WORDS.sub(" ", fold_key(name)).split())


def _letters(name: str) -> str:
    """`UnitCost` is `unit_cost`, but `1 2` is not `12`."""
    return re.sub(r"(?<!\d) | (?!\d)", "", _words(name))


def _with_unit(name: str) -> str:
    return _letters(re.sub(r"[()\[\]]", " ", name))


def _without_unit(name: str) -> str:
    return _letters(_UNIT.sub("", name))


def _without_signs(name: str) -> str:
    """`Hours / week` is `hours_week`, but `-1` is not `1`."""
    return _letters(re.sub(r"\W+", " ", name)) if any(map(str.isalpha, name)) else name


# From the closest match to the loosest: the form of a header, and of the name asked for.
_FORMS: tuple[tuple[Callable[[str], str], Callable[[str], str]], ...] = (
    (str, str),
    (fold_key, fold_key),
    (_words, _words),
    (_with_unit, _with_unit),
    (_without_unit, _letters),
    (_without_signs, _letters),
)


def find_column(table: Table, name: str) -> Column | None:
    """The column that `name` matches most closely. Two that match equally are an error."""
    for level, (of_header, of_name) in enumerate(_FORMS):
        if level not in table.lookup:
            index: dict[str, list[Column]] = {}
            for column in table.columns:
                index.setdefault(of_header(column.name), []).append(column)
            table.lookup[level] = index
        found = table.lookup[level].get(of_name(name))
        if found and len(found) > 1:
            raise error(
                "ambiguous-column",
                f"`{name}` matches {len(found)} columns of `{table.header.source.name}`: "
                + listing(f"`{column.name}`" for column in found),
                table.header,
                "give each column its own name in the header",
            )
        if found:
            return found[0]
    return None
