"""Rows as a pandas frame, for those who have pandas."""

from collections.abc import Sequence
from typing import Any

from scmdsl.answer import Cell


def frame_of(headings: Sequence[str], rows: Sequence[Sequence[Cell]]) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("`to_frame` needs pandas: run `pip install pandas`") from None
    return pandas.DataFrame(rows, columns=headings)
