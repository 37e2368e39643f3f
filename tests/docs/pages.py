"""Reads the manual's pages: their fences, commands, links and headings.

| Fence | What the tests do with it |
| --- | --- |
| `scm`, `scm plan.scm` | solve it; with a name, also save it for the page's commands |
| `csv sites.csv`, `text wrong.scm` | save it, and nothing more |
| `console` | run each `$ scmdsl …`, `$ cat …` or `$ cd …`, and compare what it prints |
| `python` | run it, after the page's earlier ones |

Each page runs in a folder of its own, which starts with a copy of `models/`.
"""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
MODELS = ROOT / "models"

_FENCE = re.compile(r"^( *)(`{3,})([^`\n]*)\n(.*?)^\1\2 *$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Fence:
    language: str
    name: str | None
    body: str
    line: int
    indent: str
    place: slice


def pages():
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def fences(text):
    found = []
    for match in _FENCE.finditer(text):
        indent = match[1]
        language, name, *_ = [*match[3].split(), None, None]
        body = "".join(line.removeprefix(indent) for line in match[4].splitlines(keepends=True))
        line = text.count("\n", 0, match.start()) + 1
        found.append(Fence(language or "text", name, body, line, indent, slice(*match.span(4))))
    return found


def commands(fence):
    """Each command of a console fence, with the output that the page shows for it."""
    _, *parts = re.split(r"^\$ ((?:.*\\\n)*.*)\n", fence.body, flags=re.MULTILINE)
    return list(zip(parts[::2], parts[1::2], strict=True))


def shipped_original(fence):
    """The file in `models/` that a fence claims to show, by its path or its opening question."""
    if fence.name and fence.name.startswith("models/"):
        return ROOT / fence.name
    question = fence.body.partition("\n")[0]
    if fence.language == "scm" and question.startswith("#"):
        for path in MODELS.glob("*/*.scm"):
            if path.read_text(encoding="utf-8").partition("\n")[0] == question:
                return path
    return None


def anchors(text):
    titles = re.findall(r"^#+ +(.*?) *$", _FENCE.sub("", text), flags=re.MULTILINE)
    slugs = [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]
    repeats = [slugs[:at].count(slug) for at, slug in enumerate(slugs)]
    return {f"{slug}-{n}" if n else slug for slug, n in zip(slugs, repeats, strict=True)}


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "", _FENCE.sub("", page.read_text(encoding="utf-8")))
    links = re.findall(r"\]\(([^)\s]+)\)", prose)
    return [link for link in links if not re.match(r"\w+:", link) and not _resolves(link, page)]


def _resolves(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    if not target.exists():
        return False
    return not anchor or anchor in anchors(target.read_text(encoding="utf-8"))
