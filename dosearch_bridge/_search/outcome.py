from typing import NamedTuple
from dosearch_bridge._search.plan import Node


class Found(NamedTuple):
    stage: str
    plan: Node
