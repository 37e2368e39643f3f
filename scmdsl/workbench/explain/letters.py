"""Characters as LaTeX takes them. Whatever a user wrote stays text."""

from __future__ import annotations

import re
import unicodedata
from itertools import groupby

_LOWER = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi"
_LOWER_ON = "pi rho varsigma sigma tau upsilon varphi chi psi omega"
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = {
    letter: f"\\{word}"
    for letters, words in (
        ("αβγδεζηθικλμνξ", _LOWER),
        ("πρςστυφχψω", _LOWER_ON),
        ("ΓΔΘΛΞΠΣΥΦΨΩ", _UPPER),
    )
    for letter, word in zip(letters, words.split(), strict=True)
} | {
    letter: rf"\mathrm{{{like}}}"
    for letter, like in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)
}
SIGNS = {
    "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "∈": r"\in", "∉": r"\notin", "×": r"\times", "−": "-",
    "→": r"\to", "·": r"\cdot", "‖": r"\|", "√": r"\surd", "∞": r"\infty", "≈": r"\approx",
    "∀": r"\forall", "∃": r"\exists", "…": r"\dots", "±": r"\pm", "∘": r"\circ", "⊂": r"\subset",
    "⊆": r"\subseteq", "⌈": r"\lceil", "⌉": r"\rceil", "⌊": r"\lfloor", "⌋": r"\rfloor",
    "∼": r"\sim", "⇔": r"\iff", "⇒": r"\implies", "⇐": r"\impliedby",
    "∧": r"\land", "∨": r"\lor", "¬": r"\lnot",
    "∅": r"\emptyset", "∖": r"\setminus", "∗": r"\ast", "⋅": r"\cdot", "⩽": r"\le", "⩾": r"\ge",
    "ℝ": r"\mathbb{R}", "ℤ": r"\mathbb{Z}", "ℙ": r"\mathbb{P}", "𝒫": r"\mathcal{P}",
    "∑": r"\sum", "∏": r"\prod", "∫": r"\int", "∂": r"\partial", "µ": r"\mu", "′": "{}'",
    "ᵀ": r"{}^{\top}", "²": "{}^{2}", "³": "{}^{3}", "¹": "{}^{1}", "⁻": "{}^{-}", "⁺": "{}^{+}",
    "₀": "{}_{0}", "₁": "{}_{1}", "₂": "{}_{2}",
}  # fmt: skip
_IN_PROSE = {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}", "[": "{[}", "]": "{]}",
} | {sign: f"\\{sign}" for sign in "#$%&_{}"}  # fmt: skip
# MathJax and KaTeX run no commands inside \text, so these stand outside it.
_IN_MATHS = {
    "\\": r"\backslash", "^": r"\wedge", "~": r"\sim", "*": r"\ast", "`": r"\backprime",
    '"': "{}''",
} | {sign: f"\\{sign}" for sign in "#$%&_{}"} | {sign: sign for sign in "<>|[]"}  # fmt: skip
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327",
        "`'^~=u.\"rHvdcc",
        strict=True,
    )
)
# Places in the Cyrillic font that comes with `amssymb`.
_CYRILLIC = {
    letter: place + shift * small
    for capitals, places, shift in (
        ("АБВГДЕЗИКЛМНОПРСТУФХЦЧШЩЫЈЬЪ", b"ABVGDEZIKLMNOPRSTUFHCQXWYJ^_", 32),
        ("ЊЉЏЭІЄЂЋЮЖЙЁЯ", (0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 23), 8),
    )
    for capital, place in zip(capitals, places, strict=True)
    for small, letter in enumerate((capital, capital.lower()))
}
_CODE_POINT = r"\mbox{\upshape\ttfamily\tiny"
_IN_T1 = re.compile(r"(?![ĦħĸĿŀŉŦŧſ])[ -~¡-¬®-ſ–—‘’“”„€]")


def printable(text: str) -> str:
    """On one line, with nothing that steers a terminal or TeX."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def prose(text: str) -> str:
    def spell(letter: str) -> str:
        if command := GREEK.get(letter) or SIGNS.get(letter):
            return rf"\ensuremath{{{command}}}"
        return _IN_PROSE.get(letter, letter)

    return re.sub(r"([-,'])(?=\1)", r"\1{}", "".join(map(spell, printable(text))))


def in_maths(text: str, font: str = "text") -> str:
    """Text inside a formula, in the font that this command sets."""
    commands = _IN_MATHS | GREEK | SIGNS
    parts = []
    for special, run in groupby(printable(text), key=commands.__contains__):
        letters = "".join(run)
        if special:
            parts += [f"{{{commands[letter]}}}" for letter in letters]
        else:
            safe = "textit" if font == "mathit" and not letters.isascii() else font
            parts.append(f"\\{safe}{{{letters}}}")
    return "".join(parts)


def stand_in(letter: str) -> str | None:
    """What pdfLaTeX prints for a character that its standard fonts lack; None if they have it."""
    if _IN_T1.match(letter) or letter == "\n":
        return None
    if letter in _CYRILLIC:
        return rf"\text{{\usefont{{U}}{{wncy}}{{m}}{{n}}\char{_CYRILLIC[letter]}}}"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks and (base in GREEK or (base.isascii() and set(marks) <= _ACCENTS.keys())):
        spelt = prose(base)
        above_first = sorted(marks, key=unicodedata.combining, reverse=True)
        for mark in above_first if base.isascii() else ():
            spelt = f"\\{_ACCENTS[mark]}{{{spelt}}}"
        return spelt
    return f"{_CODE_POINT}[{ord(letter):04X}]}}"


def printed_width(text: str) -> float:
    """Roughly, in lower-case letters."""

    def width(letter: str) -> float:
        if letter not in GREEK and (stand_in(letter) or "").startswith(_CODE_POINT):
            return 3.5
        return 1.4 if letter.isupper() else 1.0

    return sum(map(width, text))
