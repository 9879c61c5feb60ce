"""What a newcomer writes first either works, or says what to write."""

import numpy as np
import pandas as pd
import pytest
from worlds import QUERY, adjusted, coin, curved

from dosearch_bridge import InputError, Source, dosearch
from dosearch_bridge.adapters import read_graph


def test_groups_take_names_with_time():
    grouped = "{age L(t-1)} -> {A(t) Y(t)}; A(<t) -> Y(t)"
    spelt_out = "age -> A(t); age -> Y(t); L(t-1) -> A(t); L(t-1) -> Y(t); A(<t) -> Y(t)"
    assert read_graph(grouped) == read_graph(spelt_out)


def test_a_group_may_share_hidden_causes_with_itself():
    assert read_graph("{a b c} <-> {a b c}") == read_graph("a <-> b; a <-> c; b <-> c")
    for loop in ("dag { X <-> X; X -> Y }", "{X Y} -> {X Y}"):
        with pytest.raises(InputError, match="self-loop"):
            dosearch("P(X,Y)", QUERY, loop)


@pytest.mark.parametrize("words", [["no", "yes"], ["No", "YES"]])
def test_yes_is_set_against_no(words):
    rng = np.random.default_rng(0)
    rows = curved(rng, 600)

    def in_words(frame):
        return frame.assign(X=pd.Categorical(np.array(words)[frame.X], words[::-1]))

    assert adjusted(in_words(rows)).value == pytest.approx(adjusted(rows).value, abs=0.05)
    offer = rng.integers(2, size=600)
    offered = rows.assign(Z=offer, X=rows.X * offer).eval("Y = Y + 5 * X")
    by_instrument = {"graph": "Z -> X -> Y; X <-> Y", "instrument": "Z"}
    assert adjusted(in_words(offered), **by_instrument).value == pytest.approx(
        adjusted(offered, **by_instrument).value
    )
    visits = pd.DataFrame({"id": np.arange(1200) // 2, "t": [1, 2] * 600, "X": coin(np.full(1200, 0.5), rng)})
    visits["Y"] = 3 * visits.X + rng.normal(size=1200)
    followed = Source(in_words(visits), unit="id", time="t")
    assert adjusted(followed, "X(t) -> Y(t)", "P(Y(t)|do(X(t)))").value.tolist() == pytest.approx(
        [3, 3], abs=0.4
    )


def test_one_arm_without_its_column():
    rows = curved(np.random.default_rng(0), 100).drop(columns="X")
    estimand = dosearch([rows, Source(rows.copy(), population="T")], QUERY, "T -> Z -> Y; X -> Y")
    assert "needs a column that says which arm" in str(estimand)
