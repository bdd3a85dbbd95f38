"""What a sweep says when a real Dask cluster, in this process and on loopback, lets it down."""

import pytest

from pgds_proto import InputError, load_scenario, run
from pgds_proto.studies.sweep import cluster, run_all

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:Mismatched versions")

SCENARIOS = [
    load_scenario("paper", {"slots": 30, "scheduler": "edf", "seed": seed}) for seed in (1, 2)
]


@pytest.fixture
def local(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "ROLL_CALL_S", 0.05)
    # A process for each run would only make these tests slow.
    monkeypatch.setattr(cluster, "run_alone", lambda job: run(job.scenario, warn=print).summary)
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path / "dask",
    ) as started:
        yield started


def run_on(local, after_first=lambda: None, warn=pytest.fail, folder=None):
    def progress(ended, _total):
        if ended == 1:
            after_first()

    address = local.scheduler_address
    return run_all(SCENARIOS, folder, cluster=address, jobs=1, progress=progress, warn=warn)


def close_workers(local):
    for worker in local.workers.values():
        local.sync(worker.close)


def claim_another_dask(server):
    versions = distributed.versions.get_versions()
    versions["packages"]["distributed"] = "2099.1.0"
    server.handlers["versions"] = lambda packages=None: versions


def test_the_last_worker_goes(local, monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "WORKER_TIMEOUT_S", 0.2)
    said = []
    with pytest.raises(InputError, match="the last worker has gone, and no worker joined"):
        run_on(local, lambda: close_workers(local), said.append, tmp_path)
    assert len(said) == 1
    assert "the last worker has gone; waiting" in said[0]
    assert len([*tmp_path.glob("runs/*/summary.json")]) == 1


def test_a_new_worker_takes_over(local):
    outcomes = run_on(local, lambda: close_workers(local), lambda _: local.scale(2))
    assert [each["slots"] for each in outcomes] == [30, 30]


def test_the_scheduler_goes(local, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 1)
    with pytest.raises(InputError, match="the scheduler was lost"):
        run_on(local, local.close)


def test_a_newer_scheduler_drops_the_connection(local, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 1)
    claim_another_dask(local.scheduler)
    local.scheduler.stream_handlers["update-graph"] = lambda new_argument: None
    said, mismatch = [], f"Dask is {distributed.__version__} here, but 2099.1.0 on the scheduler"
    with pytest.raises(InputError, match=mismatch) as caught:
        run_on(local, warn=said.append)
    assert "lost" not in str(caught.value)
    assert said == [f"--cluster {local.scheduler_address}: {mismatch}"]


def test_an_older_scheduler_refuses_the_client(local):
    claim_another_dask(local.scheduler)
    local.scheduler.handlers["identity"] = lambda: None
    with pytest.raises(InputError, match=r"but 2099\.1\.0 on the scheduler; install the same"):
        run_on(local)
