"""The rule of a policy, from the text of `--treatment-value` or `--control-value`. No code is run."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import NoReturn

from dosearch_bridge._cli.data_files.formats import read_table
from dosearch_bridge._cli.data_files.table import WantedColumns
from dosearch_bridge._cli.data_files.variables import ColumnRoles, typed_frames
from dosearch_bridge._cli.sources import Data
from dosearch_bridge._data.matching import follow_up_of
from dosearch_bridge._estimation.over_time.regimes import NATURAL
from dosearch_bridge._tables.levels import label_key, show
from dosearch_bridge.adapters._treatments import open_treatments
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Counterfactual, Problem
from dosearch_bridge.model.names import did_you_mean, listed, quote
from dosearch_bridge.model.time.variables import TIME, in_period, is_timed, lag_of, present, stem

# From the values that the rule reads, by name, to a value or to the chances of values.
Rule = Callable[[Mapping[str, Hashable]], object]
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_CHOICE = re.compile(r"(.+?)\s+if\s+(.+?)\s*(<=|>=|==|!=|<|>|=)\s*(.+?)\s+else\s+(.+)")
_CHANCE = re.compile(rf"(.+):\s*({_NUMBER})\s*")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SHIFTS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_CHANCE_COLUMN = "chance"


def rules_of(problem: Problem) -> dict[str, tuple[str, ...]]:
    """What the rule of each treatment reads, if the query is a policy."""
    return dict(problem.query.rules) if isinstance(problem.query, Counterfactual) else {}


def is_regime(arm: object, problem: Problem) -> bool:
    """Whether the results call an arm by a name, so that they must also say how it was typed."""
    settings = arm.values() if isinstance(arm, dict) else ()
    return bool(rules_of(problem)) or any(isinstance(setting, list | dict) for setting in settings)


def read_arm(texts: list[str] | None, flag: str, problem: Problem, data: Data) -> object:
    """A value or a rule for each treatment. A list of another length is left for `estimate` to judge."""
    treatments, rules = list(open_treatments(problem).values()), rules_of(problem)
    if (follow_up := problem.follow_up) is not None:
        # An event in do() is prevented, and takes no value.
        ends = {*follow_up.events, follow_up.lost, *(follow_up_of(data.sources) or follow_up).events}
        treatments = [name for name in treatments if name not in ends]
    if texts is not None and len(texts) == 1:
        texts = texts * max(len(treatments), 1)
    if texts is not None and follow_up is not None and any(map(is_timed, treatments)):
        if len(texts) != len(treatments):
            raise InputError(
                f"Give {flag} once, or once for each of {listed(treatments)}. A sequence is one value, as "
                "in 1,1,0,0."
            )
        return {
            name: RuleReader(flag, name, rules.get(name, ()), data).read_course(text.strip(), name in rules)
            for name, text in zip(treatments, texts, strict=True)
        }
    if texts is None or len(texts) != len(treatments):
        return texts
    return [
        RuleReader(flag, name, rules[name], data).read(text) if name in rules else data.value(name, text)
        for name, text in zip(treatments, texts, strict=True)
    ]


@dataclass
class RuleReader:
    """`reads` are the variables that the query lets the rule of `treatment` read."""

    flag: str
    treatment: str
    reads: tuple[str, ...]
    data: Data

    def read(self, text: str) -> object:
        """What `Estimand.estimate` takes: a value, or a function of `reads`."""
        if self._occurs(self.treatment, text):
            return self.data.value(self.treatment, text)
        rule = self._table(text[1:]) if text.startswith("@") else self._rule(text.strip())
        return lambda *values: rule(dict(zip(self.reads, values, strict=True)))

    def read_course(self, text: str, is_policy: bool) -> object:
        """Over time, an arm may also be the natural course or a sequence, and chances need no policy."""
        if self._occurs(self.treatment, text):
            return self._as_in_data(text)
        if text == NATURAL:
            return text
        parts = [part.strip() for part in text.strip("[]").split(",")]
        if is_timed(self.treatment) and all(self._occurs(self.treatment, part) for part in parts):
            return list(map(self._as_in_data, parts))
        if is_policy:
            return self.read(text)
        if ":" in text or _CHOICE.fullmatch(text):
            return self._rule(text)({})  # It can read nothing, so it gives chances or says what to add.
        return self.data.value(self.treatment, text) if len(parts) == 1 else parts

    def _as_in_data(self, text: str) -> object:
        key = self._key(self.treatment, text)
        return key if isinstance(key, Real) else self.data.value(self.treatment, text)

    def _as_listed(self, name: str) -> str:
        """Over time, L stands for L(t), and L(t - 1) for L(t-1)."""
        spellings = (name, name.replace(" ", ""), in_period(name) if name == stem(name) else name)
        return next((each for each in spellings if each in self.reads), name)

    def _rule(self, text: str) -> Rule:
        if self._occurs(self.treatment, text):
            return lambda _: self.data.value(self.treatment, text)
        if choice := _CHOICE.fullmatch(text):
            then, name, sign, bound, otherwise = choice.groups()
            holds, first, second = self._condition(name, sign, bound), self._rule(then), self._rule(otherwise)
            return lambda row: first(row) if holds(row) else second(row)
        earlier = self._as_listed(text)
        if self.data.has_time and lag_of(earlier) and present(earlier) == self.treatment:
            self._check_is_read(earlier)
            return lambda row: row[earlier]
        if shift := re.fullmatch(rf"{re.escape(self.treatment)}(?:\s*([-+*])\s*({_NUMBER}))?", text):
            return self._shift(shift[1], shift[2])
        pairs = [_CHANCE.fullmatch(part) for part in text.split(",")]
        if all(pairs):
            chances = self._chances([(pair[1].strip(), float(pair[2])) for pair in pairs if pair], repr(text))
            return lambda _: chances
        if re.fullmatch(_NUMBER, text):  # A dose need not occur in the data.
            return lambda _: float(text)
        self._refuse(
            f"has {text!r}, which is no value of {quote(self.treatment)} in the data, no chances as in "
            f'"0:0.7,1:0.3", no shift as in "{self.treatment}+1", and no choice as in "1 if L>2 else 0"'
        )

    def _condition(self, name: str, sign: str, bound: str) -> Rule:
        self._check_is_read(name := self._as_listed(name))
        if sign in _ORDERS:
            if not re.fullmatch(_NUMBER, bound):
                self._refuse(f"compares {quote(name)} by {sign} with {bound!r}, which is no number")
            # A lag may have no value in the first periods, and is then neither above nor below.
            return lambda row: row[name] is not None and _ORDERS[sign](self._number(name, row), float(bound))
        is_time = self.data.has_time and name == TIME and re.fullmatch(_NUMBER, bound)
        if not is_time and not self._occurs(name, bound):
            self._refuse(f"compares {quote(name)} with {bound!r}, which is none of its values in the data")
        key = self._key(name, bound)
        return lambda row: (label_key(row[name]) == key) == (sign != "!=")

    def _shift(self, sign: str | None, amount: str) -> Rule:
        name = self.treatment
        self._check_is_read(name)
        if sign is None:
            return lambda row: row[name]
        # In decimals, so that the dose 0.1 shifted by 0.2 is the dose 0.3.
        return lambda row: float(_SHIFTS[sign](Decimal(str(self._number(name, row))), Decimal(amount)))

    def _table(self, path: str) -> Rule:
        assigned = self.treatment + "'" * (self.treatment in self.reads)
        columns = [*self.reads, assigned]
        table = read_table(path, WantedColumns([(name,) for name in columns], {_CHANCE_COLUMN}))
        (frame,) = typed_frames([table], ColumnRoles(labels=columns, numbers=[_CHANCE_COLUMN]))
        entries: dict[tuple[Hashable, ...], list[tuple[str, float]]] = {}
        for number, row in frame.iterrows():
            if row.isna().any():
                self._refuse(f"has an empty cell in row {number} of {path}")
            key = tuple(self._key(name, row[name]) for name in self.reads)
            entries.setdefault(key, []).append((row[assigned], float(row.get(_CHANCE_COLUMN, 1))))
        chances = {
            key: self._chances(pairs, f"{path} at {show(list(key))}") for key, pairs in entries.items()
        }

        def look_up(row: Mapping[str, Hashable]) -> object:
            if (key := tuple(map(label_key, row.values()))) not in chances:
                self._refuse(f"has no row in {path} for {listed(self.reads)} = {show(list(key))}")
            return chances[key]

        return look_up

    def _chances(self, pairs: list[tuple[str, float]], place: str) -> dict[Hashable, float]:
        """`estimate` checks that they sum to 1."""
        if len({self._key(self.treatment, value) for value, _ in pairs}) < len(pairs):
            self._refuse(f"gives one value of {quote(self.treatment)} twice, in {place}")
        return {self.data.value(self.treatment, value): chance for value, chance in pairs}

    def _key(self, name: str, text: str) -> Hashable:
        return label_key(self.data.value(name, text))

    def _occurs(self, name: str, text: str) -> bool:
        columns = self.data.columns(name)
        return any(self._key(name, text) in map(label_key, column.dropna().unique()) for column in columns)

    def _number(self, name: str, row: Mapping[str, Hashable]) -> float:
        if not isinstance(number := label_key(row[name]), Real):
            self._refuse(f"takes {quote(name)} for a number, but it has the value {row[name]!r}")
        return float(number)

    def _check_is_read(self, name: str) -> None:
        if name not in self.reads:
            rule = f"rule({', '.join(map(quote, [*self.reads, name]))})"
            hint = "" if is_timed(name) else did_you_mean(name, self.reads)
            hint = hint or f" Write do({quote(self.treatment)} = {rule})."
            raise InputError(f"{self.flag} reads {quote(name)}, which the query's rule does not list.{hint}")

    def _refuse(self, fault: str) -> NoReturn:
        raise InputError(f"The rule for {quote(self.treatment)} in {self.flag} {fault}.")
