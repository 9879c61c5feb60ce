"""From a problem to its answer."""

from dosearch_bridge._search.strategy import solve

__all__ = ["solve"]
