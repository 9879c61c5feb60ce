"""A batch on two threads against one, and how soon a long search stops."""

import _thread
import threading
import time

import generated

from corpus import least_seconds, time_row  # isort: skip  (it puts the tests on the path)
import textbook

from dosearch_bridge import dosearch, dosearch_many


def batch():
    candidates = (
        generated.problem(family, 30, seed) for seed in range(1500) for family in ("studies", "cohort")
    )
    problems = [
        problem for problem in candidates if 0.01 <= time_row(problem, time_limit=0.3 / 3600)[1] < 0.25
    ]
    one, two = (
        least_seconds(lambda n=n: dosearch_many(problems, n_jobs=n, control={"warn": False})) for n in (1, 2)
    )
    print(
        f"{len(problems)} problems of 10 to 250 ms: {one:.2f} s on one thread, "
        f"{two:.2f} s on two, {one / two:.2f} times"
    )


def stopping(name, problem, control, seconds=5):
    control = control | {"progress": False, "memory_limit": -1}
    late = (
        least_seconds(lambda: dosearch(**problem, control=control | {"time_limit": seconds / 3600}), 1)
        - seconds
    )
    pressed = []
    threading.Timer(seconds, lambda: (pressed.append(time.perf_counter()), _thread.interrupt_main())).start()
    try:
        dosearch(**problem, control=control)
    except KeyboardInterrupt:
        after = time.perf_counter() - pressed[0]
        print(
            f"{name}, after {seconds} s: stops {1000 * late:.0f} ms past a limit, "
            f"{1000 * after:.0f} ms past Ctrl-C"
        )


if __name__ == "__main__":
    batch()
    skip = {"skip": ["strengthening", "subgraphs"]}
    stopping("class engine", textbook.endless(40), skip)
    stopping("term engine", textbook.endless(20), {"paper_search": True})
