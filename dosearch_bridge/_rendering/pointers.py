"""Sentences that follow a verdict. They have a file to themselves so that printing one imports little."""

from dosearch_bridge._messages import Either, Message
from dosearch_bridge.model.answer import Answer, uses_shift

TRY_BOUNDS = Message(
    "{bounds} gives the range of values that the data leave possible.", bounds=Either("bounds()", "--bounds")
)
_MEET = (
    "This formula recovers a distribution from two opposite conditional ones (the meet rule). So every "
    "stratum must have positive probability, and estimates are less stable."
)
_SHIFTED = (
    "This formula carries a likelihood from one setting to another (the prior-shift rule). It divides by "
    "probabilities, so every stratum must be possible, and rare values make estimates less stable."
)


def cautions(answer: Answer) -> list[str]:
    """One for each rule in the proof that is hard on data."""
    return [_MEET] * answer.uses_meet + [_SHIFTED] * uses_shift(answer)
