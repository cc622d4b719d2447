import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas
import pytest
from cases import fisheries

import symfpt as sf

T = fisheries().first_passage(4e7, 3e7)


def risk(passage):
    return passage.distribution().cdf(10)


def noisy(passage, seed):
    return {"simulated": passage.simulate(50, seed=seed).times.mean(), "exact": passage.mean()}


def jobs(executor):
    result = sf.fit(T.distribution().rvs(30, 0), T, "r", executor=executor)
    return (
        T.simulate(30_000, seed=1, horizon=1, executor=executor),
        result.confidence_intervals(method="bootstrap", replicates=3, seed=1),
        sf.sweep(T, noisy, E=[1e5, 1.5e5, 2e5], seed=1, executor=executor)["simulated"].tolist(),
    )


@pytest.fixture(scope="module")
def alone():
    return jobs(None)


def test_a_process_pool_gives_the_same_numbers(alone):
    with ProcessPoolExecutor(3, multiprocessing.get_context("spawn")) as pool:
        assert jobs(pool) == alone


def test_a_dask_cluster_gives_the_same_numbers(alone):
    from dask.distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert jobs(client.get_executor()) == alone
        assert_distinct_replicates(client.get_executor())


def test_a_sweep_is_a_table():
    table = sf.sweep(T, risk, {"E": [1e5, 2e5]}, sigma=[0.2, 0.3])
    assert pandas.DataFrame(table).shape == (4, 3)
    assert table["E"].tolist() == [1e5, 1e5, 2e5, 2e5]
    assert table["value"][1] == risk(T.replace(E=1e5, sigma=0.3))
    assert "<table>" in table._repr_html_()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sf.sweep(T, "mean"), "grid"),
        (lambda: sf.sweep(T, "mean", pandas.DataFrame({"E": [1, 2]})), "a dict"),
        (lambda: sf.sweep(T, "mean", effort=[1]), "effort"),
        (lambda: sf.sweep(T, "mode", E=[1]), "quantity"),
        (lambda: sf.sweep(T, risk, threshold=[3e7, 4e7]), "threshold=40000000"),
        (lambda: sf.sweep(T, "mean", E=[1], executor=4), "executor"),
    ],
)
def test_bad_sweeps(call, cause):
    with pytest.raises(sf.ParameterError, match=cause):
        call()


def replicate(passage):
    return {"simulated": passage.simulate(5).times.mean(), "drawn": passage.distribution().rvs()}


def assert_distinct_replicates(executor):
    table = sf.sweep(T, replicate, E=[1e5] * 3, executor=executor)
    assert len({*table["simulated"], *table["drawn"]}) == 6


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system does not fork")
def test_forked_workers_draw_different_numbers():
    np.random.seed(0)
    with ProcessPoolExecutor(3, multiprocessing.get_context("fork")) as pool:
        assert_distinct_replicates(pool)


def test_threads_do_not_deadlock():
    program = """
import sys, sympy, symfpt as sf
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-5)
T = sf.Logistic(sympy.log(2), 10, 0.5).first_passage(2, 4)
with ThreadPoolExecutor(4) as pool:
    print(len(sf.sweep(T, lambda p: float(p.mean()), K=range(10, 210), executor=pool)["value"]))
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=200).stdout.strip() == b"200"
