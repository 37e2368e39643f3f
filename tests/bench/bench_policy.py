"""A made-up inventory program of 30 periods and 501 stock levels, beside stockpyl.

Run from the repository's root: `python -m tests.bench.bench_policy PYTHON`, where PYTHON is an
interpreter that has stockpyl. Times are CPU seconds. Each side runs in a fresh process, and is
timed after its top-level import; ours includes parsing and whatever solving imports.
"""

import json
import math
import subprocess
import sys
import time
from pathlib import Path

TARGET = 20
PROGRAM = {
    "means": [round(80 + 15 * math.sin(2 * math.pi * t / 12), 1) for t in range(1, 31)],
    "sd": 9,
    "holding": 1,
    "shortage": 20,
    "price": 2,
    "fixed": 200,
    "discount": 0.98,
    "low": -150,
    "high": 350,
}
MODEL = """
param mean[1..30] = {means}
demand D[t in 1..30] ~ Normal(mean[t], {sd})

policy Stock over t in 1..30 {{
  state level in {low}..{high} start 0
  action order in 0..{high} - level
  let left = level + order - D[t]
  minimize {fixed} * (order > 0) + {price} * order
    + {holding} * max(left, 0) + {shortage} * max(-left, 0)
  next level = max(left, {low})
  final {holding} * max(level, 0) + {shortage} * max(-level, 0)
  discount {discount}
}}
"""


def ours():
    from scmdsl import parse

    seconds = []
    for _ in range(2):
        started = time.process_time()
        found = parse(MODEL.format(**PROGRAM)).solve().policies["Stock"]
        seconds.append(time.process_time() - started)
    levels = [[r["s"], r["S"]] for r in found["levels"] for _ in range(r["from"], r["to"] + 1)]
    return {"seconds": seconds[0], "again": seconds[1], "cost": found["value"], "levels": levels}


def output_of(*command):
    return json.loads(subprocess.run(command, capture_output=True, check=True, text=True).stdout)


def main():
    if sys.argv[1:] == ["--ours"]:
        print(json.dumps(ours()))
        return 0
    rival = Path(__file__).parent / "rivals" / "stockpyl_inventory.py"
    theirs = output_of(sys.argv[1] if sys.argv[1:] else sys.executable, rival, json.dumps(PROGRAM))
    runs = [output_of(sys.executable, __file__, "--ours") for _ in range(3)]
    found = sorted(runs, key=lambda run: run["seconds"])[1]
    same = sum(a == b for a, b in zip(found["levels"], theirs["levels"], strict=True))
    print(
        f"{theirs['states']} levels: scmdsl {found['seconds']:.2f} s ({found['again']:.2f} s for a "
        f"second solve), stockpyl {theirs['seconds']:.2f} s, "
        f"{theirs['seconds'] / found['seconds']:.0f} times as fast\n"
        f"costs {found['cost']:.6f} and {theirs['cost']:.6f}; (s, S) equal in {same} of 30 periods"
    )
    agree = math.isclose(found["cost"], theirs["cost"], rel_tol=1e-6) and same == 30
    return 0 if agree and theirs["seconds"] >= TARGET * found["seconds"] else 1


if __name__ == "__main__":
    sys.exit(main())
