"""What a solve returns."""

from __future__ import annotations

import json
import os
import unicodedata
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scmdsl.answer import Listing, Status
from scmdsl.arrays import Key
from scmdsl.diagnostics import Diagnostic, suggestion
from scmdsl.ledger import Guarantee
from scmdsl.present import json_result
from scmdsl.present.frames import frame_of

if TYPE_CHECKING:
    from scmdsl.run.solving import Solved
    from scmdsl.semantics.inputs import Inputs
    from scmdsl.syntax.nodes import Document


class Result:
    """Its attributes are the keys of the JSON; `result["ship"]` is `result.values["ship"]`."""

    def __init__(self, solved: Solved, origin: tuple[Document, Inputs] | None = None) -> None:
        self._solved = solved
        made = solved.compilation
        self._origin = (made.model.document, made.inputs) if made else origin
        self._working_folder = Path()  # the inputs' paths start here, wherever `save` is called
        with suppress(OSError):
            self._working_folder = Path.cwd()
        answer = solved.answer
        self.status: Status = answer.status
        self.guarantee: Guarantee | None = answer.guarantee
        self.objective: float | None = answer.objective
        self.bound: float | None = answer.bound
        self.gap: float | None = answer.gap
        self.interval: tuple[float, float] | None = answer.interval
        self.verified: bool = answer.verified
        self.routes: dict[str, list[list[Key]]] = json_result.routes(answer)
        self.policies: dict[str, dict[str, Any]] = json_result.policies(answer)
        self.worst_case_of: str | None = answer.worst_case_of
        self.conflict: list[str] | None = answer.conflict
        self.diagnostics: list[Diagnostic] = answer.diagnostics
        self.solver: str | None = answer.solver
        self.seconds: dict[str, float] = answer.seconds

    @cached_property
    def values(self) -> dict[str, Any]:
        """Every variable and report: a number, or dicts nested by index."""
        return {
            name: json_result.nested(listing)
            for name, listing in self._solved.answer.listings.items()
        }

    @cached_property
    def scenarios(self) -> list[dict[str, Any]]:
        """Each outcome that the recourse was solved for, with its `probability` and values."""
        return json_result.scenarios(self._solved.answer.scenarios)

    @cached_property
    def worst_case(self) -> list[dict[str, Any]]:
        """The worst distribution in a Wasserstein ball, listed as `scenarios` are."""
        return json_result.scenarios(self._solved.answer.worst_case)

    def __getitem__(self, name: str) -> Any:
        return self.values[self._listing(name).name]

    def __contains__(self, name: str) -> bool:
        return unicodedata.normalize("NFKC", name) in self._solved.answer.listings

    def _listing(self, name: str) -> Listing:
        listings = self._solved.answer.listings
        if name in self:
            return listings[unicodedata.normalize("NFKC", name)]
        reason = suggestion(name, listings, "names") if listings else f"the status is {self.status}"
        raise KeyError(f"the result has no `{name}`; {reason}")

    def to_frame(self, name: str) -> Any:
        """A pandas frame with a column per subscript, and the values in a column called `name`."""
        listing = self._listing(name)
        rows = [
            (*member, value)
            for member, value in zip(listing.members(), listing.values, strict=True)
        ]
        return frame_of([*listing.indices, listing.name], rows)

    def to_json(self) -> str:
        """The text that `scmdsl solve --json` prints."""
        return json_result.to_json(self._solved.answer)

    def to_dict(self) -> dict[str, Any]:
        """That text as Python data."""
        return dict(json.loads(self.to_json()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a `.json`, `.xlsx` or `.html` file, or a folder of CSV files, as `--out` does."""
        from scmdsl.workbench.output.saving import save

        save(self, path, self._working_folder)

    def _repr_html_(self) -> str:
        from scmdsl.workbench.output.report import display

        return display(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        from scmdsl.workbench.notebook import result_text

        printer.text(result_text(self))

    def __repr__(self) -> str:
        return f"<scmdsl.Result {self.status}, objective {self.objective}>"

    def __str__(self) -> str:
        from scmdsl.present.summary import summary

        return summary(self._solved.answer).plain


def solved_of(result: Result) -> Solved:
    """For the workbench and the commands; it is no member, since those are public."""
    return result._solved


def origin_of(result: Result) -> tuple[Document, Inputs] | None:
    """The model's text and inputs, which are known even if compiling was cut short."""
    return result._origin
