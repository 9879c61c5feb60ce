"""What one test found."""

from __future__ import annotations

import math
from typing import NamedTuple

from scipy import special

CORRELATION, DIFFERENCE = "partial correlation", "standardised difference"
FEWEST_UNITS = 20


class TestFinding(NamedTuple):
    """The strongest of the `tried` departures that a test looked for, or the `remark` why it was not run.

    `where` says what departed. Between two sources, `in_first` and `in_second` are its values.
    """

    measure: str | None = None
    where: str | None = None
    estimate: float = math.nan
    standard_error: float = math.nan
    freedom: float = math.nan
    tried: int = 1
    units: float = math.nan
    in_first: float = math.nan
    in_second: float = math.nan
    remark: str | None = None

    @property
    def p_value(self) -> float:
        """Allows for having taken the strongest."""
        tail = float(special.stdtr(min(self.freedom, 1e9), -abs(self.estimate / self.standard_error)))
        return min(2 * self.tried * tail, 1) if self.remark is None else math.nan

    def interval(self, level: float) -> tuple[float, float]:
        """It leaves out zero exactly where `p_value` is below the level."""
        reach = -float(special.stdtrit(min(self.freedom, 1e9), level / self.tried / 2)) * self.standard_error
        return self.estimate - reach, self.estimate + reach
