"""What the terminal shows during long work: a live line for a solve, or a bar for many pieces."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from scmdsl.present.text import shown
from scmdsl.run.options import Progress
from scmdsl.solve.running import QUIET_THREAD

_QUIET_SECONDS = 1.0


@contextmanager
def live_progress() -> Iterator[Progress | None]:
    """Yields the callback for `solve`; there is none unless standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    started, done = time.monotonic(), threading.Event()
    # While a solver runs, standard error is shut to keep it quiet; this copy stays open.
    terminal = os.fdopen(os.dup(sys.stderr.fileno()), "w", encoding=sys.stderr.encoding)
    best: list[float | None] = [None, None]

    def update(objective: float | None, bound: float | None) -> None:
        best[:] = objective, bound

    def draw() -> None:
        if done.wait(_QUIET_SECONDS):
            return
        from rich.console import Console
        from rich.live import Live

        console = Console(file=terminal, highlight=False)
        with Live(
            console=console,
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as live:
            while not done.wait(0.2):
                live.update(_line(time.monotonic() - started, *best), refresh=True)

    painter = threading.Thread(target=draw, name=QUIET_THREAD, daemon=True)
    painter.start()
    try:
        yield update
    finally:
        done.set()
        painter.join()
        terminal.close()


def _line(seconds: float, objective: float | None, bound: float | None) -> str:
    facts = [f"solving for {seconds:.0f} s"]
    facts += [
        f"{name} {shown(x)}" for name, x in (("best", objective), ("bound", bound)) if x is not None
    ]
    if objective is not None and bound is not None:
        facts.append(f"gap {100 * abs(objective - bound) / max(abs(objective), 1):.2f}%")
    return f"{', '.join(facts)} (Ctrl-C keeps the best plan)"


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None] | None]:
    """Yields what to tell the pieces done and due; None unless standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(unit),
        progress.TimeElapsedColumn(),
        progress.TextColumn("(Ctrl-C keeps what is done)"),
        console=Console(file=sys.stderr),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task(unit)

    def update(done: int, due: int) -> None:
        bar.update(task, completed=done, total=due)
        bar.start()

    try:
        yield update
    finally:
        bar.stop()
