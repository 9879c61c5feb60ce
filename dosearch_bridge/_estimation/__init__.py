"""From data sets to an effect with an interval."""

from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.results.effect import Effect

__all__ = ["Effect", "Source"]
