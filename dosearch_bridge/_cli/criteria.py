"""The flags that ask what the graph alone says."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dosearch_bridge._cli.output import Section, fields
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution
from dosearch_bridge.model.names import listed, quote

if TYPE_CHECKING:
    from dosearch_bridge._estimand import Estimand

MOST = 100


def run(estimand: Estimand, options: Namespace) -> Iterator[tuple[str, Section]]:
    most = MOST if options.most is None else options.most
    if options.most is not None and not (options.adjustment_sets or options.implications):
        raise InputError("--most needs --adjustment-sets or --implications.")
    if most < 1:
        raise InputError(f"--most must be 1 or more, not {most}.")
    more = f"There are more than {most}. Raise --most to see them."
    if options.adjustment_sets:
        sets = estimand.adjustment_sets()

        def described(names: frozenset[str]) -> dict[str, object]:
            return {"variables": sorted(names), "sources": sets.sources(names)}

        document = {
            "minimal": [described(names) for names in sets[:most]],
            "exhaustive": not sets._has(most + 1),
            "most_precise": None if sets.most_precise is None else described(sets.most_precise),
        }
        yield "adjustment_sets", Section(sets._text(most, more), document)
    if options.implications:
        implied = estimand.implications()
        items = [fields(each, "text", "variables", "given", "sources", "context") for each in implied[:most]]
        document = {"implied": items, "exhaustive": not implied._has(most + 1)}
        yield "implications", Section(implied._text(most, more), document)
    if options.instruments:
        estimand._require_no_time("instruments")
        query, found = estimand.problem.query, estimand.instruments()
        if not isinstance(query, Distribution) or len(query.actions) != 1 or len(query.outcomes) != 1:
            raise InputError(f"--instruments is for a query such as P(Y|do(X)), and not for {query}.")
        lines = ["Instruments:" if found else "No instrument was found."]
        lines += [f"  {quote(v)} given {listed(v.given)}" if v.given else f"  {quote(v)}" for v in found]
        items = [{"name": each, **fields(each, "given", "held")} for each in found]
        yield "instruments", Section("\n".join(lines), items)
