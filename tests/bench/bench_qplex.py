"""QPLEX at 200 servers, beside the `qplex` package (`pip install qplex`).

Run from the repository's root: `python -m tests.bench.bench_qplex`. Times are CPU seconds.
"""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from scmdsl.analytics import transient_queue
from tests.analytics.references import qplex_package

SERVERS, PERIODS, TARGET = 200, 20, 5
SERVICE = [0.1, 0.2, 0.4, 0.2, 0.1]


def main():
    arrivals = 60 + 20 * np.sin(2 * np.pi * np.arange(PERIODS) / 20)
    started = time.process_time()
    numbers = transient_queue(arrivals, SERVICE, SERVERS).number
    ours = time.process_time() - started
    started = time.process_time()
    expected = list(qplex_package(arrivals, SERVICE, SERVERS))
    theirs = time.process_time() - started
    gap = max(
        np.abs(number.probability(list(chances)) - list(chances.values())).max()
        for number, chances in zip(numbers, expected, strict=True)
    )
    print(
        f"{SERVERS} servers, a period: scmdsl {ours / PERIODS:.4f} s, "
        f"qplex {theirs / PERIODS:.3f} s, "
        f"{theirs / ours:.0f} times as fast; chances differ by {gap:.1e}"
    )
    return 0 if gap < 1e-7 and theirs >= TARGET * ours else 1


if __name__ == "__main__":
    sys.exit(main())
