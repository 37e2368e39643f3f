"""What the rivals share. Each is run as `python RIVAL.py CAP [ARGUMENT...]` in the instance's
folder, and prints its answer as one line of JSON."""

import json
import math
import sys
import time

STARTED = time.monotonic()
CAP, ARGUMENTS = float(sys.argv[1]), sys.argv[2:]


def seconds_left():
    return max(CAP - (time.monotonic() - STARTED), 0.01)


def finish(proven, objective=None, **more):
    """`proven` says that the rival finished its own method, which may be an approximation."""
    if objective is not None and not math.isfinite(objective):
        objective = None
    status = "optimal" if proven else "stopped" if objective is None else "feasible"
    print("\n" + json.dumps({"status": status, "objective": objective, **more}))
