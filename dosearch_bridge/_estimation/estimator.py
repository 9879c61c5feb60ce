"""What every estimator offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.question import Question, Response
from dosearch_bridge._estimation.results.quantity import Estimates
from dosearch_bridge._messages import Note
from dosearch_bridge.errors import PositivityError
from dosearch_bridge.model import Factor


class Estimator(ABC):
    """Each result is by draw, then by scenario of the question, then by what is asked of the outcomes."""

    method: str

    def __init__(self, formula: Formula, dataset: Dataset, options: Options) -> None:
        self.formula, self.dataset, self.options = formula, dataset, options

    @abstractmethod
    def means(self, question: Question, responses: Sequence[Response]) -> Estimates: ...

    @abstractmethod
    def distribution(self, question: Question) -> Estimates:
        """The chance of each combination of the discrete outcomes."""

    @abstractmethod
    def quantiles(self, question: Question) -> Estimates:
        """Each of `QUANTILES`, for each continuous outcome."""

    @abstractmethod
    def failure(self, question: Question, scenario: int) -> PositivityError:
        """Why a scenario is undefined."""

    @abstractmethod
    def notes(self) -> Iterator[Note]: ...

    @abstractmethod
    def method_of(self, factor: Factor) -> str: ...

    def learned(self) -> list[Any]:
        """The regressions that a learner fitted."""
        return []
