"""Refuses an option, or a kind of variable, that an assumption's method cannot take."""

from __future__ import annotations

import numpy as np

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.assumed.moments import has_numbers, numbers_of
from dosearch_bridge._estimation.options import DOUBLY_ROBUST, Options
from dosearch_bridge._estimation.target import Target, find_label
from dosearch_bridge._messages import Message
from dosearch_bridge._tables.levels import show
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.assumptions.definition import Argument, Kind, Needs
from dosearch_bridge.model.names import quote


def check_options(options: Options, kind: Kind, argument: Argument) -> None:
    if options.method not in (None, DOUBLY_ROBUST):
        raise InputError(Message("An assumption needs the doubly robust method. Leave {option.method} out."))
    if options.adjust is not None:
        text = (
            "The covariates are part of an assumption, so name them after a bar in it, and not in "
            "{option.adjust}."
        )
        raise InputError(Message(text))
    if options.pool and argument.studies is None:
        text = (
            "Under {name}, the sources that give one distribution are used together anyway. Leave "
            "{option.pool} out."
        )
        raise InputError(Message(text, name=str(kind.assumption)))


def check_needs(kind: Kind, argument: Argument, dataset: Dataset, target: Target) -> None:
    if Needs.NOT_NEGATIVE in argument.needs.values() and len(target.responses) > 1:
        text = "Only one label's ratio can carry over under {name}. Say which in {option.outcome_value}."
        raise InputError(Message(text, name=str(kind.assumption)))
    for name, need in argument.needs.items():
        is_number, labels = name in dataset.continuous, dataset.levels.labels.get(name, [])
        columns = [rows.columns[name] for rows in dataset.rows.values() if name in rows.columns]
        numbers = np.concatenate(columns) if is_number else np.array(numbers_of(name, dataset))
        is_met = {
            Needs.LABELS: not is_number,
            Needs.TWO_LABELS: len(labels) == 2,
            Needs.NUMBERS: has_numbers(name, dataset),
            Needs.NOT_NEGATIVE: not (numbers < 0).any(),
            Needs.LIKE_OUTCOME: _is_like_outcome(name, dataset, target),
        }
        if not is_met[need]:
            found = "is continuous" if is_number else f"takes the values {show(labels)}"
            if need is Needs.NOT_NEGATIVE:
                found = "has negative values"
            raise InputError(f"{kind.assumption} needs {quote(name)} {need}, but it {found}. Recode it so.")


def _is_like_outcome(name: str, dataset: Dataset, target: Target) -> bool:
    first, labels = target.responses[0], dataset.levels.labels.get(name, [])
    if first.label == first.outcome:
        return not labels or bool(dataset.levels.numbers(name))
    return any(find_label(label, labels) is not None for label in target.discrete[first.outcome])
