"""Writes docs/builtins.md from the declarations: python -m tests.docs.reference"""

from pathlib import Path

from scmdsl.semantics.builtins import BUILTINS

PAGE = Path(__file__).parents[2] / "docs" / "builtins.md"
FIRST = ["Numbers", "Sums and sets", "Decisions", "Distributions", "Statistics"]
INTRODUCTION = """# Built-ins

This page is generated from the built-ins' declarations. An argument shown as `name = …` must be
named; any other may be. See also [the language](language.md).
"""


def page():
    lines = [INTRODUCTION]
    for topic in dict.fromkeys([*FIRST, *sorted({each.topic for each in BUILTINS.values()})]):
        lines += [f"## {topic}\n", "| Call | Value |", "| --- | --- |"]
        for each in BUILTINS.values():
            if each.topic == topic:
                lines.append(f"| `{each.signature}` | " + each.help.replace("|", "\\|") + " |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
