"""From data sets to an effect with an interval."""

from dosearch_bridge._estimation.effect import Effect
from dosearch_bridge._estimation.source import Source

__all__ = ["Effect", "Source"]
