"""Loads and solves `inventory.scm`. The call includes parsing, and whatever solving imports."""

import json
import sys
import time

from scmdsl import load

started = time.perf_counter()
found = load(sys.argv[1]).solve().policies["Stock"]
call = time.perf_counter() - started
levels = [[r["s"], r["S"]] for r in found["levels"] for _ in range(r["from"], r["to"] + 1)]
print(json.dumps({"status": "ok", "objective": found["value"], "call": call, "numbers": levels}))
