"""Runs whole processes one at a time, prints what they used, and keeps the verdicts."""

import csv
import json
import math
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
# A process is killed this long after its own time limit.
GRACE_SECONDS = 5


@dataclass
class Run:
    name: str
    seconds: float
    cpu: float
    megabytes: float
    answer: dict
    limit: float

    @property
    def objective(self):
        return self.answer.get("values", {}).get("answer", self.answer.get("objective"))

    @property
    def verified(self):
        return self.answer.get("verified", True) and self.objective is not None

    @property
    def finished(self):
        return self.answer["status"] in ("optimal", "evaluated", "ok")

    @property
    def least_seconds(self):
        """What a run that was cut off would have needed at least. A crash shows nothing."""
        return 0.0 if self.answer["status"] == "crashed" else min(self.seconds, self.limit)

    def equals(self, value, tolerance=2e-6):
        known = self.verified and value is not None
        return known and math.isclose(self.objective, value, rel_tol=tolerance)

    def proves(self, value, tolerance=2e-6):
        return self.finished and self.equals(value, tolerance)

    def brackets(self, value):
        """Whether its plan and bound, where it has them, leave room for this least cost."""
        slack, bound = 2e-6 * abs(value), self.answer.get("bound")
        if self.finished:
            return self.equals(value)
        above = self.objective is None or self.objective >= value - slack
        return above and (bound is None or bound <= value + slack)

    def __str__(self):
        text = f"{self.name:<20}{self.seconds:8.2f} s{self.cpu:8.2f} CPU{self.megabytes:6.0f} MB"
        text += f"  {self.answer['status']}"
        if self.objective is not None:
            text += f" {self.objective:.10g}"
        if self.answer.get("bound") is not None and self.answer.get("gap"):
            text += f", bound {self.answer['bound']:.10g}, gap {self.answer['gap']:.2%}"
        return text + (f", call {self.answer['call']:.4g} s" if "call" in self.answer else "")


@dataclass
class Bench:
    """`cap` shortens the time that rivals get; `rivals` is None to leave them out."""

    data: Path
    scratch: Path
    rivals: Path | None
    cap: float = math.inf
    only: str = ""
    missed: list[str] = field(default_factory=list)

    def __post_init__(self):
        self.folder, self.title = self.scratch, ""

    def start(self, title, write=None, *sizes):
        """Begins an instance in a new folder, where `write` puts its data."""
        self.title, self.folder = title, Path(tempfile.mkdtemp(dir=self.scratch))
        print(title)
        if write is not None:
            write(self.folder, *sizes)

    def published(self, folder):
        """Path, variant and best value of each public instance in the folder."""
        with (self.data / "optima.csv").open(newline="") as file:
            return [
                (self.data / row["file"], row["variant"], float(row["value"]))
                for row in csv.DictReader(file)
                if row["file"].startswith(f"{folder}/") and self.only in row["file"]
            ]

    def model(self, name):
        return shutil.copy(HERE / "models" / f"{name}.scm", self.folder)

    def solve(self, model, *options, limit=300, **how):
        command = ["-m", "scmdsl", "solve", self.model(model), "--json", "--time-limit", limit]
        return self.run("scmdsl", [sys.executable, *command, *options], limit, **how)

    def call(self, script, *arguments, name="scmdsl", **how):
        command = [sys.executable, HERE / "calls" / f"{script}.py", *arguments]
        return self.run(name, command, 300, **how)

    def rival(self, name, script, *arguments, limit=300, capped=True, **how):
        if self.rivals is None:
            return None
        limit = min(limit, self.cap) if capped else limit
        command = [self.rivals, HERE / "rivals" / f"{script}.py", limit, *arguments]
        run = self.run(name, command, limit, **how)
        if run.answer["status"] == "crashed":
            self.require(False, f"{name} runs")
        return run

    def run(self, name, command, limit, repeats=1, environment=None):
        """The run of median wall time."""
        runs = [self._once(name, command, limit, environment) for _ in range(repeats)]
        run = sorted(runs, key=lambda run: run.seconds)[repeats // 2]
        print(f"  {run}")
        return run

    def _once(self, name, command, limit, environment):
        report, printed = self.scratch / "report", self.scratch / "printed"
        launcher = [sys.executable, "-S", HERE / "launcher.py", report, limit + GRACE_SECONDS]
        with printed.open("wb") as output:
            errors = subprocess.run(
                [str(word) for word in (*launcher, *command)],
                stdout=output,
                stderr=subprocess.PIPE,
                cwd=self.folder,
                env=environment,
                check=True,
            ).stderr
        seconds, cpu, megabytes = map(float, report.read_text().split())
        lines = [line for line in printed.read_bytes().splitlines() if line.startswith(b'{"')]
        answer = {"status": "killed" if seconds >= limit else "crashed"}
        if lines and seconds < limit + GRACE_SECONDS:
            answer = json.loads(lines[-1])
        if answer["status"] in ("crashed", "error"):
            print(errors.decode(errors="replace")[-2000:], *answer.get("diagnostics", ()))
        return Run(name, seconds, cpu, megabytes, answer, limit)

    def compare(self, ours, rival, least=0.0):
        """Prints how many times as fast we are, and requires `least` of that."""
        ratio = rival.least_seconds / ours.seconds
        words = f"{'' if rival.finished else 'over '}{ratio:.2f} times as fast as {rival.name}"
        words += f", in {ours.megabytes / rival.megabytes:.2f} of its memory"
        if least:
            self.require(ratio >= least, f"{words} (target {least:g})")
        else:
            print(f"  {words}")

    def require(self, holds, claim):
        print(f"  {'holds' if holds else 'MISSED'}: {claim}")
        if not holds:
            self.missed.append(f"{self.title}: {claim}")
