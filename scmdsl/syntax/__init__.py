"""From the text of a model to typed, frozen nodes with spans."""

from scmdsl.syntax.files import read_model_text
from scmdsl.syntax.parser import parse
from scmdsl.syntax.tokens import parse_number

__all__ = ["parse", "parse_number", "read_model_text"]
