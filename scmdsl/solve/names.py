"""Columns, rows and owners under the user's names."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scmdsl.arrays import Member
from scmdsl.diagnostics import Span
from scmdsl.program import Block, Program


def column_blocks(program: Program) -> Sequence[Block]:
    return _covering(program.column_blocks, program.size, "x")


def row_blocks(program: Program) -> Sequence[Block]:
    return _covering(program.row_blocks, len(program.rows), "row")


def _covering(blocks: Sequence[Block], size: int, name: str) -> Sequence[Block]:
    """The blocks, and one more for whatever was appended after them."""
    covered = blocks[-1].stop if blocks else 0
    if covered >= size:
        return blocks
    return [*blocks, Block(name, covered, size, helper=bool(blocks))]


def members_of(block: Block) -> list[Member]:
    return block.members() if block.members else [(k,) for k in range(block.stop - block.start)]


def label(name: str, member: Member) -> str:
    return f"{name}[{', '.join(map(str, member))}]" if member else name


class Labels:
    """Finds the block and the name, such as `ship[Bronx, Queens]`, of a position."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = [block for block in blocks if block.stop > block.start]
        self._starts = [block.start for block in self._blocks]
        self._members: dict[int, list[Member]] = {}

    def block(self, position: int) -> Block:
        return self._blocks[bisect_right(self._starts, position) - 1]

    def describe(self, position: int) -> tuple[str, Span | None]:
        block = self.block(position)
        if block.start not in self._members:
            self._members[block.start] = members_of(block)
        return label(block.name, self._members[block.start][position - block.start]), block.span


def with_owners(program: Program) -> Program:
    """The program with `owners` and `describe_owner`. Without owners, each row is its own."""
    if program.owners is not None and program.describe_owner is not None:
        return program
    labels = Labels(row_blocks(program))
    routings = {routing.owner: routing for routing in program.routings}
    first = max(routings, default=-1) + 1
    owners = np.arange(len(program.rows)) + first if program.owners is None else program.owners

    def describe(owner: int) -> tuple[str, Span | None]:
        if owner in routings:
            return routings[owner].name, routings[owner].span
        return labels.describe(int(np.argmax(owners == owner)))

    return replace(program, owners=owners, describe_owner=describe)
