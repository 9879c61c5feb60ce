"""One self-contained page for an analysis, and the tables that a notebook shows.

This package stands above the results that it shows. Their `report` and `_repr_html_` methods import this
module when they are called, and no other part of it.
"""

from dosearch_bridge._report.pages import (
    in_notebook,
    write_bounds,
    write_effect,
    write_estimand,
    write_failure,
)

__all__ = ["in_notebook", "write_bounds", "write_effect", "write_estimand", "write_failure"]
