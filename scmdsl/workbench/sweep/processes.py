"""Solving processes on this machine.

They start afresh and never import the caller's script, so it needs no main guard. Each has pipes
of its own, so that a crash costs only the run that it was on.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress

from scmdsl.diagnostics import error
from scmdsl.workbench.sweep.runs import Job, Run, unsolved

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from scmdsl.workbench.sweep.worker import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Process:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        # In a group of its own, it does not hear the terminal's Ctrl-C; its owner stops it.
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._unsent = pickle.dumps(sys.path)

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    def solve(self, job: bytes) -> Run | None:
        """None if the process has died."""
        requests, replies = self._child.stdin, self._child.stdout
        assert requests is not None and replies is not None
        try:
            requests.write(self._unsent + job)
            requests.flush()
            self._unsent = b""
            run: Run = pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return run

    def kill(self) -> None:
        self._child.kill()

    def close(self) -> str:
        """Returns how it ended."""
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(0.05)
        self.kill()
        code = self._child.wait()
        self._log.seek(0)
        said = self._log.read().decode(errors="replace").strip().splitlines()
        for stream in (self._child.stdin, self._child.stdout, self._log):
            with suppress(OSError):
                stream and stream.close()
        return f"signal {-code}" if code < 0 else said[-1][:200] if said else f"exit code {code}"


class Pool:
    """`solve` may be called from many threads; each call has a process to itself."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()
        self._is_closed = False

    def solve(self, job: Job) -> Run:
        try:
            request = pickle.dumps(job)
        except Exception as failure:
            message = f"the data cannot be sent to another process ({failure})"
            return _failed("bad-data", message, "pass a path, a frame or a dict of lists")
        try:
            process = self._take()
        except OSError as failure:
            message = f"no process could be started: {(failure.strerror or 'refused').lower()}"
            return _failed("run-crashed", message, "lower `--jobs`")
        run = process.solve(request)
        with self._lock:
            self._busy.discard(process)
            if run is not None and not self._is_closed:
                self._idle.append(process)
                return run
        ending = process.close()
        hint = "if memory ran out, lower `--jobs`; otherwise try this run alone with `scmdsl solve`"
        return run or _failed("run-crashed", f"the process of this run died ({ending})", hint)

    def _take(self) -> _Process:
        with self._lock:
            if self._is_closed:
                raise OSError(0, "the sweep is over")
            while self._idle and not self._idle[-1].is_alive:
                self._idle.pop().close()
            process = self._idle.pop() if self._idle else _Process()
            self._busy.add(process)
            return process

    def rest(self) -> None:
        """Ends the processes that have nothing to do."""
        with self._lock:
            idle, self._idle = self._idle, []
        for process in idle:
            process.kill()
            process.close()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for process in self._busy:
                process.kill()
        self.rest()


def _failed(code: str, message: str, hint: str) -> Run:
    return unsolved("error", error(code, message, hint=hint).diagnostics)


def run_here(
    jobs: Sequence[Job], processes: int, interrupted: threading.Event
) -> Generator[tuple[int, Run]]:
    """Each job's position and run, as they finish."""
    pool, waiting = Pool(), iter(enumerate(jobs))
    with ThreadPoolExecutor(processes, "scmdsl-sweep") as threads:
        try:
            pairs = zip(range(processes), waiting, strict=False)
            running = {threads.submit(pool.solve, job): at for _, (at, job) in pairs}
            while running:
                is_last = interrupted.is_set()
                for done in wait(running, 0 if is_last else 0.1, FIRST_COMPLETED).done:
                    yield running.pop(done), done.result()
                    if not is_last and (following := next(waiting, None)):
                        running[threads.submit(pool.solve, following[1])] = following[0]
                if is_last:
                    return
        finally:
            pool.close()
