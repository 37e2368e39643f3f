"""The process that solves: pickled jobs come in on standard input, and runs go out."""

from __future__ import annotations

import os
import pickle
import queue
import sys
import threading
import traceback
from typing import BinaryIO

import numpy as np

from scmdsl.diagnostics import ModelError, internal_error
from scmdsl.model import parse
from scmdsl.result import solved_of
from scmdsl.solve.running import QUIET_THREAD
from scmdsl.workbench.sweep.frontier import frontier_of
from scmdsl.workbench.sweep.runs import Job, Run, run_of, unsolved


def perform(job: Job) -> Run:
    try:
        model = parse(job.text, params=job.params, data=job.data, folder=job.folder, name=job.name)
        result = model.solve(**job.settings)
        with np.errstate(all="ignore"):
            wanted = job.frontier and result.verified
            return run_of(result, frontier_of(solved_of(result)) if wanted else None)
    except ModelError as failure:
        return unsolved("error", failure.diagnostics)
    except Exception as failure:
        where = f"\n{traceback.format_exc()}" if os.environ.get("SCMDSL_DEBUG") else ""
        return unsolved("error", internal_error(failure, where).diagnostics)


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not fall among the replies
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(
        target=_listen, args=(sys.stdin.buffer, jobs), name=QUIET_THREAD, daemon=True
    ).start()
    while True:
        pickle.dump(perform(jobs.get()), replies)
        replies.flush()


def _listen(requests: BinaryIO, jobs: queue.SimpleQueue[Job]) -> None:
    """Ends the process, even in mid-solve, once whoever started it is gone."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    except EOFError:
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
