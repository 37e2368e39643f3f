"""The worked models that ship with the package: finding them, and copying them with their data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from scmdsl.diagnostics import error, listing, nearest
from scmdsl.resources import shipped
from scmdsl.workbench.output.files import explained, write_together

# Each folder of models, in the order of the course.
TOPICS = {
    "demand": "Demand and forecasting",
    "inventory": "Inventory",
    "location": "Warehouse location and robustness",
    "scheduling": "Scheduling",
    "routing": "Routing",
    "networks": "Supply networks",
    "queues": "Queues",
    "queue_design": "Optimising queues",
}


@dataclass(frozen=True)
class Example:
    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def topic(self) -> str:
        return self.path.parent.name

    @property
    def text(self) -> str:
        return self.path.read_text(encoding="utf-8")

    @property
    def question(self) -> str:
        return self.text.partition("\n")[0].removeprefix("# ")

    @property
    def data(self) -> list[Path]:
        text = self.text
        return [file for file in sorted(self.path.parent.iterdir()) if f'"{file.name}"' in text]


def examples() -> list[Example]:
    folder = shipped("models")
    return [Example(path) for topic in TOPICS for path in sorted((folder / topic).glob("*.scm"))]


def find(name: str) -> list[Example]:
    """The model of that name, or the models of that topic."""
    known = examples()
    word = name.casefold().replace("-", "_").replace("\\", "/").rstrip("/")
    word = word.rpartition("/")[2].removesuffix(".scm")
    if found := [each for each in known if word in (each.name, each.topic)]:
        return found
    raise error("unknown-example", f"there is no worked model `{name}`", hint=_hint(word, known))


def _hint(word: str, known: Sequence[Example]) -> str:
    names = [*(each.name for each in known), *TOPICS]
    close = [name for name in names if word in name]
    close = close or [each.name for each in known if word in each.text.casefold()]
    if not close and (misspelt := nearest(word, names)):
        close = [misspelt]
    if len(word) < 3 or not close:
        return "`scmdsl examples` lists them"
    if len(close) == 1:
        return f"did you mean `{close[0]}`?"
    return f"these may be what you want: {listing(f'`{name}`' for name in close)}"


def copy(chosen: Sequence[Example], folder: Path) -> list[Path]:
    """Returns where each model now is. Several topics get a folder each.

    Nothing is written if any file would replace one that differs.
    """
    nested = len({each.topic for each in chosen}) > 1
    homes = [folder / each.topic if nested else folder for each in chosen]
    files = {
        home / file.name: file.read_bytes()
        for each, home in zip(chosen, homes, strict=True)
        for file in (each.path, *each.data)
    }
    with explained(folder):
        _refuse_to_replace(files)
        _make_folders(homes)
        write_together({path: data for path, data in files.items() if not path.exists()}, ())
    return [home / each.path.name for each, home in zip(chosen, homes, strict=True)]


def _refuse_to_replace(files: dict[Path, bytes]) -> None:
    differing = [
        f"`{path}`"
        for path, data in files.items()
        if path.exists() and not (path.is_file() and path.read_bytes() == data)
    ]
    if differing:
        raise error(
            "output-exists",
            f"nothing was copied, because that would replace your own {listing(differing, 4)}",
            hint="choose another folder, or move what is yours first",
        )


def _make_folders(folders: Sequence[Path]) -> None:
    for folder in folders:
        for step in (folder, *folder.parents):
            if step.exists() and not step.is_dir():
                hint = "`--out` names the folder to copy into"
                raise error("bad-output", f"`{step}` is not a folder", hint=hint)
    for folder in folders:
        folder.mkdir(parents=True, exist_ok=True)
