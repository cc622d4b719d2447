import multiprocessing
from concurrent.futures import ProcessPoolExecutor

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
