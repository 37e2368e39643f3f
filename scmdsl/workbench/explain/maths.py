"""A formula in plain text and in LaTeX at once, with the places where its line may break."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from scmdsl.workbench.explain.letters import GREEK, SIGNS, in_maths, printable, printed_width

# What cannot break, such as a fraction, is written in a line instead when it is wider than this.
WIDEST_UNBROKEN = 44
_SCRIPT_SCALE = 0.75
_BRACKETS = {"{": r"\{", "}": r"\}"} | SIGNS


@dataclass(frozen=True)
class Piece:
    """`width` is that of `tex` in characters. A line may start here if `cost` is not None."""

    text: str
    tex: str
    width: float
    cost: int | None = None
    tall: bool = False


@dataclass(frozen=True)
class Math:
    pieces: tuple[Piece, ...] = ()

    def __add__(self, other: Math) -> Math:
        return Math(self.pieces + other.pieces)

    def __bool__(self) -> bool:
        return bool(self.pieces)

    @property
    def text(self) -> str:
        return "".join(piece.text for piece in self.pieces)

    @property
    def tex(self) -> str:
        return " ".join(piece.tex for piece in self.pieces if piece.tex)

    @property
    def width(self) -> float:
        return sum(piece.width for piece in self.pieces)

    @property
    def tall(self) -> bool:
        return any(piece.tall for piece in self.pieces)

    def lines(self, room: float, measure: Callable[[Piece], float]) -> list[Math]:
        """Fills each line, then goes back to the cheapest break that leaves it a third full."""
        lines: list[Math] = []
        start = 0
        while start < len(self.pieces):
            used, stop, cheapest = 0.0, len(self.pieces), math.inf
            for at in range(start, len(self.pieces)):
                piece = self.pieces[at]
                if at > start and piece.cost is not None:
                    cost = piece.cost + (100 if used < room / 3 else 0)
                    if cost <= cheapest:
                        stop, cheapest = at, cost
                used += measure(piece)
                if used > room and cheapest < math.inf:
                    break
            else:
                stop = len(self.pieces)
            lines.append(Math(self.pieces[start:stop]))
            start = stop
        return lines


def atom(text: str, tex: str | None = None, width: float | None = None, tall: bool = False) -> Math:
    """`tex` is trusted, and so is `text` without it."""
    wide = len(text) if width is None else width
    return Math((Piece(text, text if tex is None else tex, wide, tall=tall),))


def gap(cost: int) -> Math:
    return Math((Piece("", "", 0, cost),))


COMMA = atom(", ", ",", 1.2) + gap(3)
QUAD = gap(0) + atom("   ", r"\quad", 2)
FOR_ALL = QUAD + atom("∀ ", r"\forall\,", 1.5)


def sign(text: str, cost: int = 2) -> Math:
    """An operator or relation, before which a line may break."""
    return gap(cost) + atom(f" {text} ", SIGNS.get(text, text), 1.6 if text == "·" else 2.7)


def joined(parts: Iterable[Math], between: Math = COMMA) -> Math:
    pieces: list[Piece] = []
    for at, part in enumerate(parts):
        pieces += (between.pieces if at else ()) + part.pieces
    return Math(tuple(pieces))


def words(text: str) -> Math:
    """Upright text, which may break at its spaces."""
    parts = re.findall(r"\s*\S{1,30}\s*|\s+", printable(text))
    return joined((atom(part, in_maths(part), printed_width(part)) for part in parts), gap(8))


def name(text: str) -> Math:
    """`λ_max` and `x1` get subscripts, and longer names stay words."""
    if split := re.fullmatch(r"([^\W\d_])(?:_([^\W_]+)|([0-9]+))", text):
        below = in_maths(split[2] or split[3], "mathrm" if text[1:].isascii() else "text")
        return atom(text, f"{{{name(split[1]).tex}_{{{below}}}}}", printed_width(text))
    if len(text) == 1 and text.isalpha() and (text.isascii() or text in GREEK):
        return atom(text, GREEK.get(text, text), 1.4)
    parts = re.findall(".{1,40}", text)
    return joined(
        (atom(part, in_maths(part, "mathit"), printed_width(part)) for part in parts), gap(9)
    )


def operator(text: str) -> Math:
    if text in ("E", "P"):
        return atom(text, rf"\mathbb{{{text}}}", 1.4)
    if text.isascii() and text.isalnum():
        return atom(text, rf"\operatorname{{{text}}}", printed_width(text))
    return atom(text, in_maths(text, "mathrm" if text.isascii() else "text"), printed_width(text))


def number(value: float, digits: int = 15) -> Math:
    if math.isinf(value):
        return atom("∞", r"\infty", 2) if value > 0 else atom("−∞", r"-\infty", 3)
    text = f"{value:.0f}" if value == round(value) and abs(value) < 1e15 else f"{value:.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return atom(text.replace("-", "−"), text)
    return atom(text, rf"{{{mantissa}{{\times}}10^{{{int(exponent)}}}}}", len(text) + 2)


def bracketed(inner: Math, pair: str = "()") -> Math:
    """Sized brackets, as `\\left` and `\\right` would keep the line from breaking."""
    left, right = (_BRACKETS.get(bracket, bracket) for bracket in pair)
    if inner.tall:
        left, right = rf"\Bigl{left}", rf"\Bigr{right}"
    elif left == "|":
        left, right = r"\lvert", r"\rvert"
    deeper = (p if p.cost is None else replace(p, cost=p.cost + 4) for p in inner.pieces)
    return atom(pair[0], left) + Math(tuple(deeper)) + atom(pair[1], right)


def applied(function: Math, *arguments: Math, pair: str = "()") -> Math:
    return function + bracketed(joined(arguments), pair)


def _grouped(text: str) -> str:
    return text if re.fullmatch(r"[\w.%*+]{1,5}", text) else f"{{{text}}}"


def subscript(base: Math, below: Math, square: bool = False) -> Math:
    """In plain text, `x[i]` if `square`, and otherwise `x_i`."""
    if below.width > WIDEST_UNBROKEN or below.tall:
        return base + bracketed(below, "[]")
    text = f"[{below.text}]" if square else f"_{_grouped(below.text)}"
    return _scripted(base, "_", text, below)


def superscript(base: Math, above: Math, text: str | None = None) -> Math:
    return _scripted(base, "^", f"^{_grouped(above.text)}" if text is None else text, above)


def _scripted(base: Math, mark: str, text: str, script: Math) -> Math:
    again = any(piece.tex.startswith(mark) for piece in base.pieces[-1:])
    tex = f"{'{}' * again}{mark}{{{script.tex}}}"
    return base + atom(text, tex, script.width * _SCRIPT_SCALE)


def big(text: str, limits: Sequence[Math], above: Math | None = None) -> Math:
    """`Σ`, `min` and their kin, with these limits stacked below."""
    tex = {"Σ": r"\sum", "Π": r"\prod", "∫": r"\int"}.get(text) or rf"\operatorname*{{{text}}}"
    tex = f"\\{text}" if text in ("min", "max", "sup", "inf") else tex
    rows = [line for limit in limits for line in limit.lines(WIDEST_UNBROKEN, lambda p: p.width)]
    below = r" \\ {} ".join(row.tex for row in rows)
    if rows:
        tex += rf"_{{\substack{{{below}}}}}" if len(rows) > 1 else f"_{{{below}}}"
        text += f"_{_grouped(joined(limits).text)}"
    if above:
        tex, text = f"{tex}^{{{above.tex}}}", f"{text}^{_grouped(above.text)}"
    width = max([3.5, *(row.width * _SCRIPT_SCALE + 0.5 for row in rows)])
    return atom(f"{text} ", tex, width, tall=True)


def fraction(top: Math, bottom: Math, in_line: Math) -> Math:
    width = max(top.width, bottom.width) + 1
    if width > WIDEST_UNBROKEN:
        return in_line
    return atom(in_line.text, rf"\frac{{{top.tex}}}{{{bottom.tex}}}", width, tall=True)


def root(inner: Math) -> Math:
    if inner.width > WIDEST_UNBROKEN:
        return atom("√", r"\surd", 2) + bracketed(inner)
    return atom(f"√({inner.text})", rf"\sqrt{{{inner.tex}}}", inner.width + 2, inner.tall)
