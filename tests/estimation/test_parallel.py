"""Each estimator gives the same draws wherever it runs."""

import re
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream

from dosearch_bridge import Source, dosearch


@pytest.fixture(params=["counts", "doubly_robust", "standardization"])
def draws(request):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(2, size=(300, 3)), columns=["X", "Y", "Z"])
    count = 1200
    if request.param != "counts":
        frame, count = frame.assign(Z=rng.normal(size=300)), 12
    estimand = dosearch([Source(frame)], "P(Y|do(X))", "Z -> X; Z -> Y; X -> Y")
    options = {"method": request.param, "bootstrap": count}
    return lambda seed=7, **how: estimand.estimate(random_state=seed, **options, **how).draws.tolist()


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_threads_and_executors(draws):
    alone = draws(n_jobs=1)
    assert draws(n_jobs=2) == alone != draws(8)
    assert len(set(alone)) > 0.99 * len(alone)
    with ThreadPoolExecutor(2) as executor:
        assert draws(executor=executor) == alone


@pytest.mark.parametrize("n_jobs", [None, -2, np.int64(2), 2.0])
def test_every_n_jobs_that_joblib_takes(draws, n_jobs):
    assert draws(n_jobs=n_jobs) == draws(n_jobs=1)


@pytest.mark.slow
def test_a_dask_cluster(draws, client):
    alone = draws(n_jobs=1)
    with get_task_stream(client) as through_executor:
        assert draws(executor=client.get_executor()) == pytest.approx(alone)
    assert draws(executor=client) == pytest.approx(alone)
    with get_task_stream(client) as through_joblib, joblib.parallel_config(backend="dask"):
        assert draws() == pytest.approx(alone)
    assert through_executor.data
    assert through_joblib.data


def test_the_progress_bar_shows_only_when_wanted(draws, capsys):
    draws()
    assert not capsys.readouterr().err
    draws(progress=True)
    assert re.search("Bootstrap|Fitting", capsys.readouterr().err)
