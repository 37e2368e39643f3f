"""From a bound model to a deterministic program, by the rules in `rules/`."""

from scmdsl.reformulate.passes import Reformulated, reformulate

__all__ = ["Reformulated", "reformulate"]
