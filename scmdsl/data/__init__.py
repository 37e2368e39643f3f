"""Files, inline blocks and frames, read into tables."""

from scmdsl.data.files import read_file
from scmdsl.data.frames import read_object
from scmdsl.data.inline import read_inline
from scmdsl.data.names import find_column, fold_key
from scmdsl.data.table import Column, Labels, Table

__all__ = [
    "Column",
    "Labels",
    "Table",
    "find_column",
    "fold_key",
    "read_file",
    "read_inline",
    "read_object",
]
