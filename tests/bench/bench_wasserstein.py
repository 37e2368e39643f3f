"""Two-stage warehouse location against a Wasserstein ball, beside RSOME's affine decision rule.

Run from the repository's root:

    python -m tests.bench.bench_wasserstein [COUNTIES] [--rival PYTHON] [--large] [--seed N]

COUNTIES is a folder with `sites.csv`, `counties.csv` and `orders.csv`; without it, an instance of
5 sites, 12 regions and 10 observations is generated. PYTHON has `rsome` installed. `--large` adds
10 sites, 23 regions and 100 observations. Times are CPU seconds of the whole process.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RADIUS, PENALTY = 40, 120
SPEED_UP, GAP, SECONDS = 3, 0.01, 300
MODEL = """
nodes Sites from "{folder}/sites.csv"
nodes Counties from "{folder}/counties.csv"
table Orders from "{folder}/orders.csv"

demand D[j in Counties] ~ Empirical(Orders[d, j] for d in Orders)
ambiguity D[j in Counties] within Wasserstein({radius}, high = j.peak)

var open[Sites] binary
recourse ship[Sites, Counties] >= 0
recourse short[Counties] >= 0

minimize cost: sum(i.fixed * open[i] for i in Sites)
  + sum(distance(i, j) * ship[i, j] for i in Sites, j in Counties) + {penalty} * sum(short)

serve[j in Counties]: sum(ship[*, j]) + short[j] >= D[j]
limit[i in Sites]: sum(ship[i, *]) <= i.capacity * open[i]
"""


def write_table(path, header, rows):
    path.write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]) + "\n")


def generate(folder, sites, regions, observations, seed):
    """Made-up places on a square, and demands that rise and fall together."""
    random = np.random.default_rng(seed)
    folder.mkdir()
    means = random.uniform(15, 45, regions)
    shocks = 0.15 * random.normal(size=(observations, 1))
    shocks = shocks + 0.2 * random.normal(size=(observations, regions))
    peaks = np.ceil(1.8 * means).astype(int)
    orders = np.rint(means * (1 + shocks)).clip(0, peaks).astype(int)
    sizes = 10 * np.rint(random.uniform(2.2, 3.2, sites) * means.sum() / sites / 10).astype(int)
    names = [f"C{j + 1}" for j in range(regions)]
    write_table(
        folder / "sites.csv",
        ["site", "x", "y", "fixed", "capacity"],
        [
            [f"S{i + 1}", *random.integers(0, 60, 2), 100 * random.integers(14, 23), size]
            for i, size in enumerate(sizes)
        ],
    )
    write_table(
        folder / "counties.csv",
        ["county", "x", "y", "peak"],
        [[name, *random.integers(0, 60, 2), peak] for name, peak in zip(names, peaks, strict=True)],
    )
    write_table(folder / "orders.csv", names, orders)
    return folder


def timed(command):
    """The JSON that the command prints last, and its CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return json.loads(printed.splitlines()[-1]), seconds


def ours(folder, scratch, radius, *options):
    model = scratch / "model.scm"
    model.write_text(MODEL.format(folder=folder.as_posix(), radius=radius, penalty=PENALTY))
    return timed([sys.executable, "-m", "scmdsl", "solve", model, "--json", *options])


def beside_rival(folder, scratch, rival):
    result, seconds = ours(folder, scratch, RADIUS)
    print(f"scmdsl: {result['status']} {result['objective']:.1f} in {seconds:.1f} s")
    good = result["status"] == "optimal" and result["verified"]
    if rival is None:
        return good
    script = Path(__file__).with_name("rival_wasserstein_rsome.py")
    theirs, their_seconds = timed([rival, script, folder, str(RADIUS), str(PENALTY)])
    print(f"RSOME, affine rule: {theirs['objective']:.1f} in {their_seconds:.1f} s")
    print(f"{their_seconds / seconds:.1f} times as fast")
    # A decision rule restricts the recourse, so it can never do better.
    cheaper = result["objective"] <= theirs["objective"] * (1 + 1e-6)
    return good and cheaper and their_seconds >= SPEED_UP * seconds


def large(scratch, seed, radius):
    folder = generate(scratch / "large", 10, 23, 100, seed)
    options = "--gap", str(GAP), "--time-limit", str(SECONDS)
    result, seconds = ours(folder, scratch, radius, *options)
    print(
        f"10 sites, 23 regions, 100 observations, δ = {radius:g}: {result['status']} "
        f"{result['objective']}, bound {result['bound']}, in {seconds:.1f} s"
    )
    return result["status"] == "optimal" and result["verified"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("counties", nargs="?", type=Path)
    parser.add_argument("--rival")
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--radius", type=float, default=2 * RADIUS, help="δ of the large instance")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        folder = given.counties or generate(scratch / "small", 5, 12, 10, given.seed)
        good = beside_rival(folder.resolve(), scratch, given.rival)
        if given.large:
            good &= large(scratch, given.seed, given.radius)
    return 0 if good else 1


if __name__ == "__main__":
    sys.exit(main())
