"""From a problem to its answer."""

from dosearch_bridge._search.complete_cases import chance_of_complete_case
from dosearch_bridge._search.strategy import solve

__all__ = ["chance_of_complete_case", "solve"]
