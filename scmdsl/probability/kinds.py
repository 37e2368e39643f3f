"""The ways in which a random leaf can be tied to others."""

from enum import IntEnum


class Kind(IntEnum):
    """How a leaf is tied to the others of its source."""

    NONE = 0  # not a random leaf
    ALONE = 1
    SURE = 2
    NORMAL = 3
    LOGNORMAL = 4
    MOMENTS = 5
    OBSERVED = 6
    DEPENDENT = 7
    ATTACHED = 8
