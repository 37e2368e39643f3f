"""Runs scmdsl beside its rivals, and exits with 1 if a target is missed or answers disagree."""

import argparse
import compileall
import math
import os
import platform
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import scmdsl
from tests.bench import analytics, programs, routing
from tests.bench.harness import HERE, Bench

CASES = {case.__name__: case for module in (programs, analytics, routing) for case in module.CASES}


def arguments():
    parser = argparse.ArgumentParser(
        "python -m tests.bench",
        description=__doc__,
        epilog="cases:\n" + "\n".join(f"  {name:<16}{c.__doc__}" for name, c in CASES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("data", type=Path, help="the folder with optima.csv, tsplib/, cvrplib/ and solomon/")
    add("cases", nargs="*", metavar="case", help="all of them by default")
    add("--rivals", type=Path, default=HERE / ".venv", metavar="VENV", help="made if missing")
    add("--cap", type=float, default=math.inf, metavar="SECONDS", help="stop rivals earlier")
    add("--alone", action="store_true", help="run no rivals")
    add("--only", default="", metavar="TEXT", help="public instances with this in their name")
    given = parser.parse_intermixed_args()
    given.cases = given.cases or list(CASES)
    if unknown := [name for name in given.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]}; choose from {', '.join(CASES)}")
    public = any(CASES[name] in routing.CASES for name in given.cases)
    if public and not (given.data / "optima.csv").is_file():
        parser.error(f"there is no optima.csv in {given.data}")
    return given


def rivals_python(folder):
    """Installs the rivals unless this very list was installed there before."""
    python, wanted = folder / "bin" / "python", HERE / "rivals" / "requirements.txt"
    installed = folder / "installed.txt"
    if not python.exists():
        venv.create(folder, with_pip=True)
    if not installed.exists() or installed.read_text() != wanted.read_text():
        subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", wanted], check=True)
        installed.write_text(wanted.read_text())
    return python


def main():
    given = arguments()
    sys.stdout.reconfigure(line_buffering=True)
    rivals = None if given.alone else rivals_python(given.rivals.resolve())
    # Installing does this for the rivals, but not for a checkout.
    compileall.compile_dir(Path(scmdsl.__file__).parent, quiet=1)
    # The command does this for itself; it speeds the rivals up as well.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    missed = []
    for name in given.cases:
        print(f"\n== {name} (load {os.getloadavg()[0]:.1f})")
        with tempfile.TemporaryDirectory() as scratch:
            bench = Bench(given.data.resolve(), Path(scratch), rivals, given.cap, given.only)
            CASES[name](bench)
        missed += bench.missed
    print(f"\n{len(missed)} missed", *missed, sep="\n  ")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
