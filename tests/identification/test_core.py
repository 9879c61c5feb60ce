"""The C core at its edges: wide sets, limits, interruption, and memory that runs out."""

import _thread
import ctypes
import sys
import threading

import pytest
import random_problems
import textbook

from dosearch_bridge import InputError, Status, dosearch
from dosearch_bridge._control import STAGES
from dosearch_bridge._identification import budget
from dosearch_bridge._identification.engines import native

PAPER = {"paper_search": True}
pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.DosearchWarning")


@pytest.mark.parametrize("padding", [60, 124, 250, 700])
@pytest.mark.parametrize(
    ("make", "engine"),
    [(random_problems.ordinary, ""), (random_problems.missing, ""), (random_problems.missing, "indicators")],
)
def test_every_width_gives_the_same_verdicts(make, engine, padding):
    # Roots are numbered first, so these push the real variables across a word's end.
    unrelated = f"P({','.join(f'a{k}' for k in range(padding))})"
    control = {"skip": set(STAGES) - {"pruning", engine}}
    for seed in range(25):
        problem = make(seed, most=2 if make is random_problems.missing else 6)
        wide = dosearch(**problem | {"data": [*problem["data"], unrelated]}, control=control)
        assert wide.identifiable == dosearch(**problem).identifiable, seed
        assert not wide or wide.verify(), seed


def test_a_long_derivation_through_many_sources():
    length = 600
    data = [f"P(v{k + 1}|do(v{k}))" for k in range(length)]
    estimand = dosearch(data, f"P(v{length}|do(v0))", " -> ".join(f"v{k}" for k in range(length + 1)))
    assert estimand.text.count("P") == length


def test_a_chain_of_5000_nodes():
    graph = " -> ".join(f"v{k}" for k in range(5000)) + "; v0 <-> v4999"
    estimand = dosearch(None, "P(v4999|do(v0))", graph)
    assert estimand.text == "Σ_{v4998} P(v4998|v0) Σ_{v0'} P(v4999|v0',v4998) P(v0')"
    assert estimand.verify()


@pytest.mark.parametrize(
    ("problem", "what"),
    [
        ({"data": f"P(x,y,{','.join(f'v{k}' for k in range(9000))})"}, "variables"),
        ({"data": ["P(x,y)"] * 1001}, "sources"),
        ({"data": "P(x,y)" + " " * 5_000_000}, "characters"),
    ],
)
def test_input_past_a_limit_is_refused(problem, what):
    with pytest.raises(InputError, match=f"Too many {what}"):
        dosearch(**textbook.BOW | problem)


@pytest.mark.parametrize("improve", [True, False])
@pytest.mark.parametrize(("limit", "value"), [("time", 0.02 / 3600), ("memory", 2)])
def test_a_limit_is_named_with_its_cure(limit, value, improve):
    estimand = dosearch(**textbook.endless(30), control=PAPER | {"improve": improve, f"{limit}_limit": value})
    assert (estimand.status, estimand.report.limit) == (Status.UNDECIDED, limit)
    assert f"'{limit}_limit'" in str(estimand)


def test_ctrl_c_stops_a_search():
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        dosearch(**textbook.endless(), control=PAPER | {"memory_limit": -1, "time_limit": 20 / 3600})


@pytest.mark.parametrize("progress", [True, False, None])
def test_progress_shows_when_asked_for(progress, monkeypatch, capsys):
    monkeypatch.setattr(budget, "QUIET_SECONDS", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    dosearch(**textbook.endless(), control=PAPER | {"memory_limit": 30, "progress": progress})
    assert ("terms" in capsys.readouterr().err) == bool(progress)


@pytest.mark.parametrize("progress", [False, None])
def test_a_long_search_says_so_once_even_without_a_terminal(progress, monkeypatch, capsys):
    monkeypatch.setattr(budget, "LONG_SECONDS", 0.01)
    dosearch(**textbook.endless(), control=PAPER | {"time_limit": 0.1 / 3600, "progress": progress})
    said = capsys.readouterr().err
    assert said.count("P(y|do(x))") == said.count("control={'seconds'") == (progress is None)


class Allocator:
    """The C library's allocator, but for one call that fails. It knows the blocks that are live."""

    def __init__(self, failing_call=None):
        self.library = ctypes.CDLL(None)
        self.library.realloc.restype = ctypes.c_void_p
        self.failing_call, self.calls, self.live, self.peak = failing_call, 0, {}, 0
        self.pointer = native.ffi.callback("void *(void *, size_t)", self.reallocate)

    def reallocate(self, block, size):
        address = int(native.ffi.cast("uintptr_t", block))
        self.calls += bool(size)
        if size and self.calls == self.failing_call:
            return native.ffi.NULL
        self.live.pop(address, None)
        if not size:
            self.library.free(ctypes.c_void_p(address))
            return native.ffi.NULL
        address = self.library.realloc(ctypes.c_void_p(address), ctypes.c_size_t(size))
        self.live[address] = size
        self.peak = max(self.peak, sum(self.live.values()))
        return native.ffi.cast("void *", address)


needs_libc = pytest.mark.skipif(sys.platform == "win32", reason="finds the C library as POSIX does")


@needs_libc
@pytest.mark.parametrize(
    "problem",
    [
        textbook.REGISTRY_AND_SURVEY,
        textbook.OPPOSITE_SAMPLES,
        textbook.CASE_CONTROL | {"control": PAPER},
        textbook.EVERY_RULE_NEEDED | {"control": {"improve": False}},
        textbook.labelled("6c"),
        textbook.CHAINED_INDICATORS,
    ],
)
def test_each_allocation_may_fail_and_nothing_leaks(problem, monkeypatch):
    counting = Allocator()
    monkeypatch.setattr(native, "reallocate", counting.pointer)
    assert dosearch(**problem)
    assert counting.calls > 10
    assert not counting.live
    for call in range(1, counting.calls + 1):
        failing = Allocator(call)
        monkeypatch.setattr(native, "reallocate", failing.pointer)
        with pytest.raises(MemoryError):
            dosearch(**problem)
        assert not failing.live, call


@needs_libc
def test_a_search_stays_under_its_memory_limit(monkeypatch):
    counting = Allocator()
    monkeypatch.setattr(native, "reallocate", counting.pointer)
    assert dosearch(**textbook.endless(), control=PAPER | {"memory_limit": 8}).report.limit == "memory"
    assert 5 * 2**20 < counting.peak <= 8 * 2**20
