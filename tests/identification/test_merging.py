"""Which variables are merged, and that the search for them minds the clock."""

import pytest

from dosearch_bridge import dosearch
from dosearch_bridge._control import Control
from dosearch_bridge._identification.bitmasks.encoding import Encoding
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import input_plans
from dosearch_bridge._identification.budget import Budget, Stopped
from dosearch_bridge._identification.job import Job
from dosearch_bridge._identification.methods.merging import merge


def absorbed(edges, control):
    encoding = Encoding(dosearch("P(A,B,X,Y)", "P(Y|do(X))", f"X -> Y; {edges}").problem)
    known = Knowledge(encoding.graph, input_plans(encoding.inputs), encoding.query)
    merger = merge(known, Job(encoding, control, Budget(control)))
    return merger.absorbed.bit_count() if merger else 0


@pytest.mark.parametrize(
    ("edges", "count"),
    [
        ("A -> X; A -> Y; B -> Y", 1),
        ("A -> B -> Y", 1),
        ("A -> X; B -> Y", 0),
        ("A -> X; B -> X; A <-> Y; B -> Y", 0),
    ],
)
def test_a_host_has_every_edge_of_the_variable_that_it_absorbs(edges, count):
    assert absorbed(edges, Control()) == count


def test_merging_stops_at_the_time_limit():
    with pytest.raises(Stopped):
        absorbed("A -> Y; B -> Y", Control(seconds=0))
