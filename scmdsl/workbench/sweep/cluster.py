"""Runs a sweep on a Dask cluster, whose workers need not see our files."""

from __future__ import annotations

import logging
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from scmdsl import __version__
from scmdsl.diagnostics import ModelError, error
from scmdsl.semantics.inputs import Shipped
from scmdsl.semantics.names import Names
from scmdsl.syntax import nodes
from scmdsl.workbench.sweep.processes import Pool
from scmdsl.workbench.sweep.runs import Job, Run, unsolved
from scmdsl.workbench.sweep.shipping import contents, files_of

CONNECT_SECONDS = 5.0
# A cluster that grows on demand may have no worker for a while.
NO_WORKER_SECONDS = 60.0
_FETCH_SECONDS = 20.0
_IDLE_SECONDS = 30.0
_POLL_SECONDS = 0.05
_LOGS = ("distributed", "distributed.client")

_pools: dict[str, Pool] = {}  # on a worker, by sweep


def solve_on_worker(sweep: str, request: bytes, *files: bytes) -> bytes:
    """In a process of its own, so that a solver's crash does not take the worker with it."""
    job, tables = pickle.loads(request)
    shipped = {name: Shipped(path, data) for (name, path), data in zip(tables, files, strict=True)}
    pool = _pools.setdefault(sweep, Pool())
    run = pool.solve(replace(job, data={**job.data, **shipped}))
    timer = threading.Timer(_IDLE_SECONDS, pool.rest)
    timer.daemon = True
    timer.start()
    return pickle.dumps(run)


def finish_on_worker(sweep: str) -> None:
    if sweep in _pools:
        _pools.pop(sweep).close()


def _by_name(function: str) -> Callable[..., Any]:
    """A stand-in that Dask sends whole, since the scheduler need not have scmdsl installed."""
    module, version = __name__, __version__

    def call(*arguments: Any) -> Any:
        import importlib

        if (found := importlib.import_module("scmdsl").__version__) != version:
            raise ImportError(f"it has scmdsl {found}")
        return getattr(importlib.import_module(module), function)(*arguments)

    return call


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        hint = 'run `pip install "scmdsl[cluster]"`, here and on every worker'
        raise error("missing-extra", "a cluster needs Dask's `distributed`", hint=hint) from None
    levels = {log: log.level for log in map(logging.getLogger, _LOGS)}
    for log in levels:
        log.setLevel(logging.CRITICAL)  # each run says what happened to it
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except Exception:
                message = f"no Dask scheduler answers at `{address}`"
                hint = "give the address that `dask scheduler` prints, such as `tcp://host:8786`"
                raise error("no-scheduler", message, hint=hint) from None
            try:
                yield client
            finally:
                _briefly(client.close)
    finally:
        for log, level in levels.items():
            log.setLevel(level)


def _briefly(action: Callable[[], Any]) -> Any:
    """What it returns, or None if it fails or hangs, as calls to a broken cluster may."""
    found: list[Any] = []

    def attempt() -> None:
        with suppress(Exception):
            found.append(action())

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(CONNECT_SECONDS)
    return found[0] if found else None


def run_on_cluster(
    document: nodes.Document, jobs: Sequence[Job], address: str, interrupted: threading.Event
) -> Generator[tuple[int, Run]]:
    """Each job's position and run, as they finish. Dask repeats the runs of a lost worker."""
    sweep, names, solve = uuid.uuid4().hex, Names(document), _by_name("solve_on_worker")
    with _connected(address) as client:
        held: dict[Path, Any] = {}
        running: dict[int, Any] = {}
        try:
            for at, job in enumerate(jobs):
                if interrupted.is_set():
                    break
                try:
                    request, files = _packed(client, document, names, job, held)
                except ModelError as failure:
                    yield at, unsolved("error", failure.diagnostics)
                    continue
                key = f"scmdsl-{sweep}-{at}"
                running[at] = client.submit(solve, sweep, request, *files, key=key, priority=-at)
            yield from _collected(client, running, interrupted)
        finally:
            if running:
                _briefly(lambda: client.cancel(list(running.values())))
            _briefly(lambda: client.run(_by_name("finish_on_worker"), sweep, on_error="ignore"))


def _packed(
    client: Any, document: nodes.Document, names: Names, job: Job, held: dict[Path, Any]
) -> tuple[bytes, list[Any]]:
    """Each file is sent once, as a task, which unlike scattered data outlives any worker."""
    tables = list(files_of(document, names, job))
    for _, path, span in tables:
        if path not in held:
            data = contents(path, span)
            held[path] = client.submit(bytes, data, key=f"scmdsl-file-{uuid.uuid4().hex}")
    others = {name: data for name, data in job.data.items() if name not in {t[0] for t in tables}}
    try:
        request = pickle.dumps((replace(job, data=others), [(n, str(p)) for n, p, _ in tables]))
    except Exception as failure:
        message = f"the data cannot be sent to the cluster ({failure})"
        raise error("bad-data", message, hint="pass a path, a frame or a dict of lists") from None
    return request, [held[path] for _, path, _ in tables]


def _collected(
    client: Any, running: dict[int, Any], interrupted: threading.Event
) -> Iterator[tuple[int, Run]]:
    asked = staffed = time.monotonic()
    while running:
        is_last = interrupted.is_set()
        for at in [at for at, future in running.items() if future.done()]:
            if (run := _fetched(running[at])) is not None:
                del running[at]
                yield at, run
        if is_last or not running:
            return
        if time.monotonic() > asked + 1:
            asked = time.monotonic()
            staffed = asked if _briefly(client.nthreads) else staffed
        if time.monotonic() > staffed + NO_WORKER_SECONDS:
            message = f"the cluster had no worker for {NO_WORKER_SECONDS:g} seconds"
            hint = "start one with `dask worker ADDRESS`, and check that the scheduler is up"
            lost = unsolved("error", error("no-workers", message, hint=hint).diagnostics)
            yield from ((at, lost) for at in running)
            return
        time.sleep(_POLL_SECONDS)


def _fetched(future: Any) -> Run | None:
    """None if its worker was lost with it, so that it is being solved again."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        run: Run = pickle.loads(future.result(_FETCH_SECONDS))
        return run
    except TimeoutError:
        return None
    except ImportError as failure:
        message = f"a worker cannot run scmdsl {__version__} ({failure})"
        problem = error("worker-setup", message, hint="install that version on every worker")
    except KilledWorker:
        hint = "try this run alone with `scmdsl solve`; the workers may be short of memory"
        problem = error("worker-lost", "every worker that took this run died", hint=hint)
    except (Exception, CancelledError) as failure:
        hint = (
            "check that the scheduler is up, and that it and the workers have our Python and Dask"
        )
        message = f"the cluster lost this run ({type(failure).__name__})"
        problem = error("cluster-failed", message, hint=hint)
    return unsolved("error", problem.diagnostics)
