import gc
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import random_problems
import textbook

from dosearch_bridge import InputError, Status, dosearch, dosearch_many

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.DosearchWarning")
BAD = {"data": "P(x", "query": "P(x)", "graph": ""}


def assert_solves_a_mixed_batch(**options):
    problems = [textbook.FRONT_DOOR, BAD, dosearch(**textbook.BOW).problem, {"grph": ""}, 7]
    front_door, bad, bow, misspelt, number = dosearch_many(problems, **options)
    assert front_door == dosearch(**textbook.FRONT_DOOR)
    assert front_door.verify()
    assert bow.status is Status.NOT_IDENTIFIABLE
    assert isinstance(bad, InputError)
    assert (bad.line, bad.column) == (1, 4)
    assert "Did you mean graph" in str(misspelt)
    assert isinstance(number, InputError)


def test_one_bad_problem_does_not_lose_the_batch():
    assert_solves_a_mixed_batch()
    with ThreadPoolExecutor(2) as executor:
        assert_solves_a_mixed_batch(executor=executor)


def test_on_a_dask_cluster():
    from dask.distributed import Client

    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        assert_solves_a_mixed_batch(executor=client.get_executor())
        assert_solves_a_mixed_batch(executor=client)
        before = client.run(lambda dask_worker: dask_worker.state.executed_count)
        with joblib.parallel_config(backend="dask"):
            assert_solves_a_mixed_batch()
        assert client.run(lambda dask_worker: dask_worker.state.executed_count) != before


def test_threads_give_the_serial_results():
    problems = [random_problems.ordinary(seed, most=10) for seed in range(300)]
    problems += [random_problems.missing(seed) for seed in range(60)]
    assert dosearch_many(problems, n_jobs=8) == [dosearch(**problem) for problem in problems]


def test_a_problems_own_control_adds_to_the_batchs():
    problems = [textbook.BACK_DOOR, textbook.BACK_DOOR | {"control": {"empty": False}}]
    first, second = dosearch_many(problems, control={"empty": True})
    assert (first.identifiable, second.identifiable) == (None, True)


@pytest.mark.parametrize("arguments", [{"problems": BAD}, {"control": {"speed": 1}}, {"n_jobs": 0}])
def test_a_fault_of_the_whole_call_is_raised(arguments):
    with pytest.raises(InputError):
        dosearch_many(**{"problems": [textbook.BOW]} | arguments)


def test_ctrl_c_stops_the_searches_on_other_threads():
    control = {"paper_search": True, "memory_limit": -1, "time_limit": 20 / 3600}
    futures = []

    class Watched(ThreadPoolExecutor):
        def submit(self, *arguments):
            futures.append(super().submit(*arguments))
            return futures[-1]

    gc.collect()  # Python would swallow a Ctrl-C that arrives while an earlier test's garbage is finalised.
    threading.Timer(0.2, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT]).start()
    with Watched(2) as executor, pytest.raises(KeyboardInterrupt):
        dosearch_many([textbook.endless()] * 4, control=control, executor=executor)
    assert all(future.cancelled() or isinstance(future.exception(), KeyboardInterrupt) for future in futures)


@pytest.mark.parametrize("n_jobs", [None, 1, 2.0, np.int64(2), -2, -100])
def test_it_takes_the_numbers_of_jobs_that_joblib_takes(n_jobs):
    assert_solves_a_mixed_batch(n_jobs=n_jobs)


def test_none_is_the_number_of_jobs_in_joblibs_configuration():
    both_at_once = threading.Barrier(2, timeout=30)

    def data():
        both_at_once.wait()
        yield "P(X,Y)"

    problems = [{"data": data(), "query": "P(Y|do(X))", "graph": "X -> Y"} for _ in range(2)]
    with joblib.parallel_config(n_jobs=2):
        assert [result.text for result in dosearch_many(problems, n_jobs=None)] == ["P(Y|X)"] * 2
