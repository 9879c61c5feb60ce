"""Refuters and effect strength see units, whatever the design, the labels and the dtypes."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from dowhy.causal_refuters import refute_bootstrap, refute_data_subset, sensitivity_simulation
from dowhy_helpers import BACK_DOOR, analysis, back_door, count_table

from dosearch_bridge import DosearchWarning, EstimationError, Source

PLACEBO, CAUSE = "placebo_treatment_refuter", "random_common_cause"
SUBSET, BOOTSTRAP = "data_subset_refuter", "bootstrap_refuter"
DUMMY, CONFOUNDER = "dummy_outcome_refuter", "add_unobserved_common_cause"
SHIFTS = {"effect_strength_on_treatment": 0.1, "effect_strength_on_outcome": 0.5}
FLIPS = SHIFTS | {"effect_strength_on_outcome": 0.1, "confounders_effect_on_outcome": "binary_flip"}
LABELS = {"treatment_value": "yes", "control_value": "no", "method_params": {"outcome_value": "yes"}}


def of_source(source, **keywords):
    return analysis(source.data, BACK_DOOR, identify={"data": source}, **keywords)


def new_effect(analysed, refuter, **keywords):
    model, estimand, estimate = analysed
    options = {"num_simulations": 3, "random_seed": 0} | keywords
    refutation = model.refute_estimate(estimand, estimate, refuter, **options)
    return (refutation[0] if refuter == DUMMY else refutation).new_effect


def figures(source, **keywords):
    analysed = of_source(source, evaluate_effect_strength=True, **keywords)
    return [
        analysed[2].effect_strength["fraction-effect"],
        *(new_effect(analysed, refuter) for refuter in (PLACEBO, CAUSE, SUBSET, BOOTSTRAP, DUMMY)),
        *(new_effect(analysed, CONFOUNDER, **strengths) for strengths in (FLIPS, SHIFTS)),
    ]


def converted(dtype):
    return lambda frame: Source(frame.astype(bool if "bool" in dtype else int).astype(dtype))


def labelled(frame):
    return frame.map({0: "no", 1: "yes"}.get)


@pytest.fixture(scope="module")
def rows():
    return back_door(12_000)


@pytest.fixture(scope="module")
def expected(rows):
    return pytest.approx(figures(Source(rows)), abs=0.05)


FORMS = {
    "counts": count_table,
    "clusters": lambda frame: Source(frame.assign(site=frame.index // 4), cluster="site"),
    "units": lambda frame: Source(
        frame.assign(id=frame.index, site=frame.index // 4), unit="id", cluster="site"
    ),
    "Decimal": lambda frame: Source(frame.map(Decimal)),
    **{
        name: converted(name)
        for name in ("Int64", "Float64", "UInt8", "bool", "boolean", "category", "object", "str")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_refuted_as_plain_rows_are(rows, expected, form):
    assert figures(FORMS[form](rows)) == expected


@pytest.mark.parametrize("dtype", ["int64[pyarrow]", "bool[pyarrow]"])
def test_arrow_columns_are_refuted_as_plain_rows_are(rows, expected, dtype):
    pytest.importorskip("pyarrow")
    assert figures(converted(dtype)(rows)) == expected


@pytest.mark.parametrize("dtype", ["string", "category"])
def test_labels_are_refuted_as_numbers_are(rows, expected, dtype):
    assert figures(Source(labelled(rows).astype(dtype)), **LABELS) == expected


def test_a_table_of_labels_is_refuted_as_rows_of_numbers_are(rows, expected):
    assert figures(count_table(labelled(rows)), **LABELS) == expected


def test_refuters_change_the_event_that_outcome_value_names(rows, expected):
    grades = np.where(rows.Y, 2, np.where(rows.index % 2, 1, 3))
    options = {"outcome_value": 2, "levels": {"Y": [1, 2, 3]}}
    assert figures(Source(rows.assign(Y=grades)), method_params=options) == expected


def test_a_flip_exchanges_the_two_values_of_a_column(rows, expected):
    assert figures(Source(rows + 1), treatment_value=2, control_value=1) == expected


def test_effect_strength_uses_the_weights(rows):
    weighted = rows.assign(w=1 + 4 * rows.Z)
    *_, estimate = of_source(Source(weighted, weights="w"), evaluate_effect_strength=True)
    control, treated = (np.average(arm.Y, weights=arm.w) for _, arm in weighted.groupby("X"))
    assert estimate.effect_strength["fraction-effect"] == pytest.approx(estimate.value / (treated - control))


def test_effect_strength_of_each_outcome(rows):
    *_, estimate = analysis(rows, BACK_DOOR, "Z", ["Y", "X"], evaluate_effect_strength=True)
    strength = estimate.effect_strength["fraction-effect"]
    assert list(strength.items()) == [("Y", pytest.approx(1)), ("X", pytest.approx(1))]


def test_sizes_count_the_units_of_a_table(rows):
    analysed = of_source(count_table(rows))

    def spread(refuter, **size):
        return np.std(
            [new_effect(analysed, refuter, num_simulations=1, random_state=i, **size) for i in range(30)]
        )

    error = analysed[2].get_standard_error()
    assert spread(BOOTSTRAP, sample_size=len(rows) // 4) == pytest.approx(2 * error, rel=0.35)
    assert spread(SUBSET, subset_fraction=0.05) == pytest.approx(19**0.5 * error, rel=0.35)


def test_the_default_strengths_of_a_confounder_come_from_the_units(rows):
    options = {"effect_strength_on_outcome": 0.1, "plotmethod": None}
    by_rows, by_counts = (
        new_effect(of_source(form(rows)), CONFOUNDER, **options) for form in (Source, count_table)
    )
    assert by_counts == pytest.approx(by_rows, abs=0.03)


def confounded():
    z, error = np.random.default_rng(0).normal(size=(2, 1500))
    x = np.random.default_rng(1).binomial(1, 1 / (1 + np.exp(-2 * z)))
    return pd.DataFrame({"Z": z, "X": x, "Y": x + 3 * z + error})


@pytest.mark.parametrize("form", ["counts", "clusters", "units", "Float64", "Decimal"])
@pytest.mark.slow
def test_noise_in_a_confounder_brings_its_bias_back(form):
    frame = confounded()
    source = Source(frame.astype(form)) if form == "Float64" else FORMS[form](frame)
    analysed = of_source(source)
    assert new_effect(analysed, BOOTSTRAP, num_simulations=2) == pytest.approx(1, abs=0.3)
    assert new_effect(analysed, BOOTSTRAP, num_simulations=2, noise=0.9) == pytest.approx(3.05, abs=0.4)


@pytest.mark.parametrize("dtype", ["bool", "boolean", "category", "str"])
def test_a_label_that_changes_half_the_time_adjusts_for_nothing(rows, dtype):
    analysed = of_source(count_table(rows.astype({"Z": bool}).astype({"Z": dtype})))
    noisy = new_effect(analysed, BOOTSTRAP, required_variables=["Z"], probability_of_change=0.5)
    assert noisy == pytest.approx(0.5, abs=0.03)


def test_noise_that_cannot_be_added_is_named(rows):
    with pytest.warns(DosearchWarning, match="no noise to integers, so Z"):
        new_effect(of_source(Source(rows)), BOOTSTRAP, required_variables=True)


def test_the_functional_bootstrap_keeps_its_noise_with_clusters():
    model, estimand, estimate = of_source(FORMS["clusters"](confounded()))
    np.random.seed(0)
    noisy = refute_bootstrap(model._data, estimand, estimate, num_simulations=2, noise=0.9)
    assert noisy.new_effect == pytest.approx(3.05, abs=0.4)


def test_the_functional_refuters_on_a_table_of_counts(rows):
    source = count_table(rows[["X", "Y"]])
    model, estimand, estimate = analysis(source.data, "digraph { X -> Y }", identify={"data": source})
    given = (model._data, estimand, estimate)
    np.random.seed(0)
    for refuter in (refute_data_subset, refute_bootstrap):
        assert refuter(*given, num_simulations=60).new_effect == pytest.approx(estimate.value, abs=0.01)
    with pytest.raises(EstimationError, match=r"table of counts.*model\.refute_estimate"):
        sensitivity_simulation(*given, ["X"], ["Y"], 0.99, 0.01, "binary_flip", "binary_flip")
    with pytest.warns(DosearchWarning, match=r"left the table as it was.*model\.refute_estimate"):
        sensitivity_simulation(*given, ["X"], ["Y"], 1e-9, 1e-9, "binary_flip", "binary_flip")


def test_a_placebo_for_dowhys_own_estimator_on_nullable_columns(rows):
    model, estimand, _ = analysis(rows.astype({"X": "Int64"}), BACK_DOOR)
    estimate = model.estimate_effect(estimand, "backdoor.linear_regression")
    assert new_effect((model, estimand, estimate), PLACEBO) == pytest.approx(0, abs=0.03)


def test_sources_that_share_units_keep_the_same_ones(rows):
    """With the same units in both, the formula gives what one table would; Y copies Z, so that is exact."""
    people = rows.assign(Y=rows.Z, id=rows.index).iloc[:500]
    first, second = Source(people[["id", "X", "Z"]], unit="id"), Source(people[["id", "Z", "Y"]], unit="id")
    alone = {"data": Source(people, ["X", "Y"], unit="id")}
    joined = {"data": [first, second]}
    graph = "digraph { X -> Z; Z -> Y }"
    one, two = (
        new_effect(analysis(people, graph, identify=data), BOOTSTRAP, random_state=1)
        for data in (alone, joined)
    )
    assert two == pytest.approx(one)


def test_an_arrow_nan_is_as_missing_as_any_other(rows):
    pyarrow = pytest.importorskip("pyarrow")
    gaps = rows.X.where(rows.index % 5 > 0)
    arrow = pd.arrays.ArrowExtensionArray(pyarrow.array(gaps.to_numpy(), from_pandas=False))
    found = []
    for column in (gaps, arrow):
        options = {"identify": {"missing_data": "R_X : X"}, "evaluate_effect_strength": True}
        analysed = analysis(rows.assign(X=column), BACK_DOOR, **options)
        found.append([analysed[2].effect_strength["fraction-effect"], new_effect(analysed, PLACEBO)])
    assert found[1] == pytest.approx(found[0])
