"""Sweeps on a scheduler and workers that the test starts on loopback."""

import socket
import subprocess
import sys

import pytest

import scmdsl
from scmdsl.workbench.sweep import cluster
from tests.support import model

ORDER = """
param file = "a.csv"
param share = 1
table Orders from file
table Prices from "price.csv"
var q >= 0
minimize cost: Prices.unit[1] * q
meet: q >= share * sum(Orders.units)
"""


@pytest.fixture
def dask(tmp_path):
    """A scheduler's address and two workers, whose folder holds none of the model's files."""
    distributed = pytest.importorskip("distributed")
    (away := tmp_path / "away").mkdir()
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
    ) as scheduler:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", away]
        workers = [subprocess.Popen(command, cwd=away, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_files_are_shipped_and_a_lost_worker_loses_nothing(dask, tmp_path, monkeypatch):
    address, workers = dask
    monkeypatch.chdir(tmp_path)
    for name, text in (("a", "units\n1\n2\n"), ("b", "units\n10\n"), ("price", "unit\n2\n")):
        (tmp_path / f"{name}.csv").write_text(text)
    (tmp_path / "order.scm").write_text(ORDER)

    def kill_one(done, due):
        if done == 5:  # the four without a file, and the first that was solved
            workers[0].kill()

    vary = {"file": ["a.csv", "none.csv", "b.csv"], "share": "1..4"}
    runs = scmdsl.load("order.scm").sweep(vary, scheduler=address, progress=kill_one)
    assert workers[0].wait() != 0
    assert [run.objective for run in runs] == [6, 12, 18, 24, *[None] * 4, 20, 40, 60, 80]
    assert runs[4].diagnostics[0].code == "missing-file"

    runs = scmdsl.load("order.scm").sweep({"Orders": ["b.csv", {"units": [7]}]}, scheduler=address)
    assert [run.objective for run in runs] == [20, 14]

    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    (run,) = scmdsl.load("order.scm").sweep({"share": [1]}, scheduler=address)
    assert run.diagnostics[0].code == "worker-setup"

    workers[1].kill()
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0.1)
    (run,) = scmdsl.load("order.scm").sweep({"share": [1]}, scheduler=address)
    assert run.diagnostics[0].code == "no-workers"


def refusal(address):
    with pytest.raises(scmdsl.ModelError) as raised:
        model("param k = 1\nreport r = k").sweep({"k": [1]}, scheduler=address)
    return raised.value.diagnostics[0]


def test_no_scheduler_and_no_dask_are_clear_errors(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert refusal(address).code == "no-scheduler"
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "scmdsl[cluster]" in refusal(address).hint
