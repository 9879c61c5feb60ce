"""The assumptions beyond the graph that would turn a "no" into an answer, and what each would mean."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from dosearch_bridge._assuming import offers
from dosearch_bridge._rendering.assumed import argued
from dosearch_bridge._rendering.document import Block, either, say
from dosearch_bridge._side_queries import ask_changed
from dosearch_bridge.model import Answer, Problem, Status

# Each premise gets a fixed amount of work, so the advice is the same on every run.
WORK = 1_000_000


def offered(answer: Answer, check_time: Callable[[], object] = lambda: None) -> Iterator[Answer]:
    def solve(problem: Problem) -> Answer:
        check_time()
        return ask_changed(problem, WORK) or Answer(problem, Status.NOT_FOUND)

    return offers(answer, solve)


def assumption_advice(answers: Sequence[Answer]) -> list[Block]:
    opening = "A further assumption would give an answer from these sources. Make one only if it is credible:"
    blocks = [Block(say(opening))] if answers else []
    for answer in answers:
        assumed, kind, _ = argued(answer)
        assert assumed.use is not None
        call = either(f"assume={str(kind.assumption)!r}", f"--assume {str(kind.assumption)!r}")
        blocks.append(Block(say("{} says that {}.", call, kind.words(assumed.use)), "-"))
    return blocks
