"""Runs `launcher.py REPORT SECONDS COMMAND...`, and writes what the command used to REPORT.

A child's peak memory starts from its parent's, so the parent has to be this small.
"""

import contextlib
import os
import signal
import sys
import time


def main(report, seconds, *command):
    def stop(*_):
        with contextlib.suppress(ProcessLookupError):
            os.kill(child, signal.SIGKILL)

    signal.signal(signal.SIGALRM, stop)
    started = time.perf_counter()
    child = os.posix_spawn(command[0], command, os.environ)
    signal.setitimer(signal.ITIMER_REAL, float(seconds))
    usage = os.wait4(child, 0)[2]
    wall = time.perf_counter() - started
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    with open(report, "w") as file:
        print(wall, usage.ru_utime + usage.ru_stime, megabytes, file=file)


if __name__ == "__main__":
    main(*sys.argv[1:])
