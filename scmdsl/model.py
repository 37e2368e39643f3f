"""The library's way in: load or parse a model, then check, compile or solve it."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from scmdsl.answer import Answer
from scmdsl.clock import Clock, OutOfTime
from scmdsl.diagnostics import Diagnostic, error
from scmdsl.result import Result
from scmdsl.run.compiling import Compilation, Stopwatch, compile_document
from scmdsl.run.interrupts import catching_interrupts
from scmdsl.run.options import Progress, checked_options, checked_seed
from scmdsl.semantics.binder import check_names
from scmdsl.semantics.inputs import Inputs
from scmdsl.syntax import nodes, read_model_text
from scmdsl.syntax import parse as parse_text

if TYPE_CHECKING:
    from scmdsl.solve.emit import PyomoModel
    from scmdsl.solve.outcome import Options
    from scmdsl.workbench.simulate.simulation import Simulation
    from scmdsl.workbench.sweep.sweeping import Sweep

Overrides: TypeAlias = Mapping[str, object] | None


def load(
    path: str | os.PathLike[str], *, params: Overrides = None, data: Overrides = None
) -> Model:
    """Reads a `.scm` file. `params` replaces scalar params, and `data` the sources of tables."""
    return load_in_time(Path(path), params, data, Clock())


def load_in_time(file: Path, params: Overrides, data: Overrides, clock: Clock) -> Model:
    """For the command, whose time limit covers reading too."""
    return _parsed(read_model_text(file), str(file), _inputs(file.parent, params, data), clock)


def parse(
    text: str,
    *,
    params: Overrides = None,
    data: Overrides = None,
    folder: str | os.PathLike[str] = ".",
    name: str = "<model>",
) -> Model:
    """Reads a model's text. Its paths start at `folder`, and diagnostics call it `name`."""
    return _parsed(text, name, _inputs(Path(folder), params, data), Clock())


def _inputs(folder: Path, params: Overrides, data: Overrides) -> Inputs:
    return Inputs(folder, dict(params or {}), dict(data or {}))


def _parsed(text: str, name: str, inputs: Inputs, clock: Clock) -> Model:
    watch = Stopwatch()
    with watch.stage("parse"):
        document = parse_text(text, name, clock)
    check_names(document, inputs, clock)
    return Model(document, inputs, watch.seconds)


class Model:
    """A model whose syntax and names are right. `load` and `parse` make one."""

    def __init__(self, document: nodes.Document, inputs: Inputs, seconds: dict[str, float]) -> None:
        self._document, self._inputs, self._seconds = document, inputs, seconds

    def __repr__(self) -> str:
        return f"<scmdsl.Model {self._document.source.name}>"

    def _repr_markdown_(self) -> str:
        from scmdsl.workbench.explain import model_markdown

        return model_markdown(self._document, self._inputs)

    def check(self) -> list[Diagnostic]:
        """Does everything short of solving.

        Raises `ModelError`, or returns the warnings and notes.
        """
        from scmdsl.run import duals

        compilation = self._compile(0, Clock())
        duals.wanted(compilation)
        return compilation.model.evaluator.ledger.diagnostics

    def explain(self, *, format: str = "text") -> str:
        """The model as mathematics, then each reformulation, as `text`, `markdown` or `latex`."""
        from scmdsl.workbench.explain import check_format, explain

        check_format(format)
        return explain(self._compile(0, Clock()), format)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        solver: str | None = None,
        time_limit: float | None = None,
        gap: float = 1e-6,
        seed: int = 0,
    ) -> list[Diagnostic]:
        """Writes the program as `.lp`, `.mps` or `.nl`, and returns the warnings and notes.

        Where solving generates constraints, it solves first, with these options.
        """
        from scmdsl.workbench.export import check_path, export

        options = checked_options(solver, time_limit, gap, seed)
        check_path(Path(path), ())
        return export(self._compile(seed, Clock()), Path(path), options)

    def compile(self, *, seed: int = 0) -> Compiled:
        """The deterministic program, to look at or edit in Pyomo before solving."""
        return Compiled(self._compile(checked_seed(seed), Clock()))

    def solve(
        self,
        *,
        solver: str | None = None,
        time_limit: float | None = None,
        gap: float = 1e-6,
        seed: int = 0,
        progress: Progress | None = None,
    ) -> Result:
        """`progress` is told the best objective and bound so far. Ctrl-C returns the best plan."""
        return solve_inspected(self, checked_options(solver, time_limit, gap, seed, progress))

    def sweep(
        self,
        vary: Mapping[str, object],
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        solver: str | None = None,
        time_limit: float | None = None,
        gap: float = 1e-6,
        seed: int = 0,
        progress: Callable[[int, int], None] | None = None,
    ) -> Sweep:
        """Solves for every combination of the values in `vary`, as in `{"λ": [0, 1.5, 6]}`.

        `time_limit` is for each run. `progress` is told the runs done and due.
        """
        from scmdsl.workbench.sweep.sweeping import sweep

        settings: dict[str, Any] = {"solver": solver, "time_limit": time_limit}
        settings |= {"gap": gap, "seed": seed}
        checked_options(**settings)
        varied = _named("vary", vary).items()
        return sweep(self._document, self._inputs, varied, settings, jobs, scheduler, progress)

    def simulate(
        self,
        *,
        draws: int | None = None,
        against: Overrides = None,
        plan: object = None,
        solver: str | None = None,
        time_limit: float | None = None,
        gap: float = 1e-6,
        seed: int = 0,
        progress: Callable[[int, int], None] | None = None,
    ) -> Simulation:
        """Replays a plan on fresh draws, or on the tables in `against`.

        `plan` is a `Result`, its `to_dict()` or the path of its JSON; without it the model is
        solved first. `progress` is told the outcomes done and due.
        """
        from scmdsl.workbench.simulate.simulation import simulate

        options = checked_options(solver, time_limit, gap, seed)
        tables = {} if against is None else _named("against", against)
        return simulate(self, draws, tables, plan, options, progress)

    def _compile(self, seed: int, clock: Clock) -> Compilation:
        inputs = Inputs(self._inputs.folder, self._inputs.params, self._inputs.data)
        return compile_document(self._document, inputs, seed, clock, Stopwatch(self._seconds))


class Compiled:
    """A model after reformulation. `Model.compile` makes one."""

    def __init__(self, compilation: Compilation) -> None:
        self._compilation = compilation
        self._pyomo: PyomoModel | None = None

    @property
    def pyomo(self) -> Any:
        """A `ConcreteModel` under the model's own names. `solve` honours edits to it."""
        if self._pyomo is None:
            from scmdsl.solve.emit import PyomoModel

            self._pyomo = PyomoModel(self._compilation.lowered.program)
        return self._pyomo.model

    def solve(
        self,
        *,
        solver: str | None = None,
        time_limit: float | None = None,
        gap: float = 1e-6,
        seed: int | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """As `Model.solve`. Any sample is already drawn, so `seed` only steers the search."""
        from scmdsl.run.solving import solve_compilation

        seed = self._compilation.model.evaluator.space.seed if seed is None else seed
        options = checked_options(solver, time_limit, gap, seed, progress)
        with catching_interrupts(options.interrupted):
            return Result(solve_compilation(self._compilation, options, self._pyomo))

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        solver: str | None = None,
        time_limit: float | None = None,
        gap: float = 1e-6,
    ) -> list[Diagnostic]:
        """As `Model.export`, with the edits made to `pyomo`."""
        from scmdsl.workbench.export import export

        seed = self._compilation.model.evaluator.space.seed
        options = checked_options(solver, time_limit, gap, seed)
        return export(self._compilation, Path(path), options, self._pyomo)


def parts_of(model: Model) -> tuple[nodes.Document, Inputs]:
    """For the workbench and the commands; it is no member, since those are public."""
    return model._document, model._inputs


def solve_inspected(
    model: Model, options: Options, inspect: Callable[[Inputs], object] | None = None
) -> Result:
    """`inspect` sees every file that was read, and may refuse to go on to the solve."""
    from scmdsl.run.solving import Solved, solve_compilation, stopped_note

    with catching_interrupts(options.interrupted):
        try:
            compilation = model._compile(options.seed, Clock(options.deadline, options.interrupted))
        except OutOfTime:
            notes = [stopped_note(options.interrupted.is_set())]
            stopped = Solved(Answer("stopped", diagnostics=notes, seconds=model._seconds))
            return Result(stopped, parts_of(model))
        if inspect is not None:
            inspect(compilation.inputs)
        return Result(solve_compilation(compilation, options))


def _named(argument: str, given: Mapping[str, object]) -> Mapping[str, object]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        hint = "give a dict whose keys are the model's names"
        raise error("bad-option", f"`{argument}` cannot be a `{type(given).__name__}`", hint=hint)
    return given
