"""`compare_forecasts` matches rows by their labels."""

import numpy as np
import pytest

import mic

RATES = {"ana": {"rain": 1.0, "jazz": 2.0}, "bo": {"rain": 3.0, "jazz": 5.0}}
RATES["cy"] = {"rain": 7.0, "jazz": 11.0}


def steady(users, cascades=("rain", "jazz")):
    return mic.Model(
        [[RATES[user][cascade] for cascade in cascades] for user in users],
        np.zeros((len(users), len(users))),
        kernel=mic.Exponential(1.0),
        mixing=mic.Linear(),
        users=list(users),
        cascades=list(cascades),
    )


def second(first, other, by):
    """The rows of `other`, for two bins of length 1."""
    table = mic.compare_forecasts({"a": first, "b": other}, None, 2, bins=2, by=by, runs=2)
    assert np.allclose(table.query("scenario == 'a'")["change"], 0)
    return table.query("scenario == 'b'")


@pytest.mark.parametrize("by", ["user", "cascade", "both", "total"])
def test_the_order_of_labels_changes_nothing(by):
    rows = second(steady(["ana", "bo", "cy"]), steady(["cy", "ana", "bo"], ["jazz", "rain"]), by)
    assert np.allclose(rows["change"], 0)


@pytest.mark.parametrize("by", ["user", "both"])
def test_a_label_that_a_scenario_lacks_has_no_events(by):
    rows = second(steady(["ana", "bo"]), steady(["cy", "ana"]), by)
    sums = rows.groupby("user")[["mean", "change"]].sum()
    assert list(sums.index) == ["ana", "bo", "cy"]
    assert np.allclose(sums, [[6, 0], [0, -16], [36, 36]])


def test_models_without_labels_match_by_position_and_only_each_other():
    bare = mic.Model([[1.0], [2.0]], np.zeros((2, 2)), kernel=mic.Exponential(1.0))
    rows = second(bare, bare.replace(baseline=[[2.0], [1.0]]), "user")
    assert np.allclose(rows["change"], [1, -1, 1, -1])
    with pytest.warns(mic.MicWarning, match="shares no label"):
        second(bare, steady(["ana", "bo"]), "user")


def test_no_scenario_is_refused():
    with pytest.raises(mic.InputError, match="at least one scenario"):
        mic.compare_forecasts({}, None, 2)
