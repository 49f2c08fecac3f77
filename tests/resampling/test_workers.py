"""Where the blocks run changes no number; progress, cancellation and memory."""

import os
import signal
import threading
import time
import tracemalloc
from contextlib import suppress

import distributed
import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge

import sss_core as sss
from sss_core.errors import WorkerError
from sss_core.models.fitting.samples import DesignMatrix, counted
from sss_core.resampling.draws import Streams
from tests.support import pilot

CASES = {
    "glm": {"methods": "d,m,kl,alc,simulated-power", "resamples": 3000, "sizes": [30, 60, 120, 240]},
    "forest": {"model": "random-forest", "options": {"model.trees": 5}, "resamples": 16},
}


def study(case, **how):
    return sss.analyze(pilot("binomial"), target="y", **CASES[case], **how).to_json()


@pytest.fixture
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as running:
        yield running


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_one_thread_two_workers_and_a_cluster_that_loses_a_worker_agree(case, cluster):
    alone = study(case, jobs=1)
    assert study(case, jobs=2) == alone
    assert study(case, scheduler=cluster.scheduler_address) == alone

    victims = {worker.worker_address: worker.pid for worker in cluster.workers.values()}

    def drop_spare_copies(dask_scheduler):
        """As the memory manager does after a few idle seconds. Gives the worker with the last copy."""
        data = [task for task in dask_scheduler.tasks.values() if task.run_spec is None and task.who_has]
        last, *spare = sorted(worker.address for worker in data[0].who_has)
        for address in spare:
            dask_scheduler.remove_replica(data[0], dask_scheduler.workers[address])
        return last

    def kill_midway(share, step):
        with lock:
            if 0.2 < share < 0.7 and victims:
                os.kill(victims[client.run_on_scheduler(drop_spare_copies)], signal.SIGKILL)
                victims.clear()

    lock = threading.Lock()
    with distributed.Client(cluster, set_as_default=False) as client:
        assert study(case, scheduler=cluster.scheduler_address, progress=kill_midway) == alone
    assert not victims


@pytest.mark.slow
def test_the_data_goes_to_each_worker_once(tmp_path):
    class Counting(Ridge):
        def __setstate__(self, state):
            (tmp_path / f"{os.getpid()}-{id(self)}").touch(exist_ok=False)
            vars(self).update(state)
            for _ in range(600):  # Or the first worker could finish before the second has started.
                if len(list(tmp_path.glob("*-*"))) > 1:
                    break
                time.sleep(0.05)

    sss.analyze(pilot("gaussian"), target="y", model=Counting(), resamples=12, jobs=2)
    processes = [file.name.split("-")[0] for file in tmp_path.glob("*-*")]
    assert len(processes) == len(set(processes)) == 2
    assert str(os.getpid()) not in processes


@pytest.mark.slow
def test_no_cluster_at_the_address(closed_port):
    with pytest.raises(WorkerError, match="No Dask cluster"):
        study("glm", scheduler=closed_port.replace("http", "tcp"))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_cancelling_stops_the_work(case):
    cancel, shares = threading.Event(), []

    def progress(share, step):
        shares.append(share)
        if share > 0.1:
            cancel.set()

    with pytest.raises(sss.Cancelled):
        study(case, progress=progress, cancel=cancel)
    assert 0.1 < max(shares) < 0.6


def test_a_sample_is_the_start_of_every_larger_one():
    streams = Streams(seed=0, block=3, replicates=7, rows=50)
    whole = streams.indices(0, 300)
    assert (np.hstack([streams.indices(0, 41), streams.indices(41, 300)]) == whole).all()
    assert (streams.counts(0, 300) == [np.bincount(rows, minlength=50) for rows in whole]).all()


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_memory_is_bounded_whatever_the_resamples_and_sizes(family):
    """Listing these samples' rows would take 800 GB."""
    tracemalloc.start()
    try:
        found = sss.analyze(pilot(family, 100), target="y", methods="d", resamples=10_000, sizes=[50, 10**7])
        assert tracemalloc.get_traced_memory()[1] < 150 * 2**20
    finally:
        tracemalloc.stop()
    assert found["d"].curve.value[-1] == pytest.approx(4 / 2e14, rel=0.3)


def test_a_large_table_is_sampled_and_its_grid_stops_early():
    found = sss.analyze(pilot("gaussian", 200_000), target="y", resamples=200)
    assert (found.data["rows"], found.notes[0].code) == (200_000, "working-sample")
    assert 10 * found["d"].m_star <= found["d"].curve.size[-1] <= 5000
    assert found["d"].m_star == pytest.approx(np.sqrt(4 / 2e-4), rel=0.2)


def test_a_short_run_gets_its_turn_during_a_long_one():
    cancel, begun, shares = threading.Event(), threading.Event(), []

    def long_run():
        with suppress(sss.Cancelled):
            sss.analyze(pilot("binomial"), target="y", resamples=40_000, cancel=cancel, progress=heard)

    def heard(share, step):
        shares.append(share)
        if share:
            begun.set()

    (thread := threading.Thread(target=long_run)).start()
    begun.wait(60)
    sss.analyze(pilot("gaussian"), target="y", resamples=20)
    cancel.set()
    thread.join()
    assert max(shares) < 0.9


@pytest.mark.parametrize("gained", [8, 400])
def test_rows_drawn_with_classes_have_the_multinomial_law(gained):
    """Whether they are listed or counted. By χ² on the table of rows by classes."""
    chances = np.random.default_rng(0).dirichlet([3, 3, 3], 50).T
    basis = DesignMatrix(np.eye(50))
    rows, outcomes = Streams(0, 0, 2000, 50).with_classes(basis, 5, 5 + gained, chances[1:])
    counts, later = counted(rows).counts, rows.project(outcomes).sum(axis=0)
    assert (counts.sum(axis=1) == gained).all()
    table = np.vstack([counts.sum(axis=0) - later.sum(axis=0), later])
    assert 0.001 < stats.chisquare(table.ravel(), chances.ravel() * 40 * gained).pvalue < 0.999
    assert counts.var(axis=0).mean() == pytest.approx(gained / 50 * 49 / 50, rel=0.02)
