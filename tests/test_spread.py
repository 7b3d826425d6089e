"""`fit_spread`: no prediction sees the future, and odd input is handled."""

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mic.MicWarning")
LOG = mic.datasets.forum_log(1200, 150, friends=0.6).changed(parents=None, replies=None)
ROWS = pd.DataFrame({"user": LOG.users[LOG.user_index], "time": LOG.times, "item": LOG.item_index})
ROWS["age"] = ROWS["time"] - ROWS.groupby("item")["time"].transform("min")
CUT = LOG.times[len(LOG) * 3 // 4]
LATE = ROWS[ROWS["time"] - ROWS["age"] > CUT].reset_index(drop=True)


def read(rows):
    return mic.read_events(
        rows[["user", "time", "item"]], item="item", cascade=None, time_unit="s", start=0
    )


@pytest.fixture(scope="module")
def spread():
    return mic.fit_spread(read(ROWS[ROWS["time"] <= CUT]))


def test_no_prediction_changes_when_later_events_do(spread):
    rng, later = np.random.default_rng(0), LATE["age"] > 3600
    other = LATE.assign(user=LATE["user"].mask(later, rng.choice(LOG.users, len(LATE))))
    other = pd.concat([other, LATE[later].assign(time=LATE["time"] + 5)])
    one, two = (spread.sizes(read(x), 3600, 86400) for x in (LATE, other))
    pd.testing.assert_frame_equal(one, two)

    def early_ranks(rows):
        log, rows = read(rows), rows.sort_values("time", kind="stable")
        ranks = spread.ranks(log)
        return ranks[rows["age"].to_numpy()[ranks.index] <= 3600].tolist()

    assert early_ranks(LATE) == early_ranks(other) and len(early_ranks(LATE)) > 50
    assert spread.ranks(read(LATE)).tolist() != spread.ranks(read(other)).tolist()


def test_a_rank_rests_on_no_other_item_and_not_on_its_own_time(spread):
    own = LATE[LATE["item"] == LATE["item"].mode()[0]]
    together = spread.ranks(read(LATE))[own.index[1:]].tolist()
    moved = own.assign(time=own["time"] + 1e6 * (own.index == own.index[-1]))
    assert together == spread.ranks(read(own)).tolist() == spread.ranks(read(moved)).tolist()


def test_chances_add_up_and_strangers_are_handled(spread):
    rows = pd.DataFrame(
        {"user": ["stranger", LOG.users[3], "other"], "time": [0, 9, 20], "item": "new"}
    )
    log = read(rows.assign(time=rows["time"] + CUT))
    table = spread.next_users(log, "new", top=10**6)
    assert table["probability"].sum() == pytest.approx(1, abs=1e-4) and LOG.users[3] not in set(
        table["user"]
    )
    assert {user for users in table["rests_on"] for user in users} == {LOG.users[3]}
    assert np.isinf(spread.ranks(log)).tolist() == [False, True]
    assert spread.sizes(log).eval("seen <= lower <= size <= upper").all()


def test_items_that_are_still_growing_are_not_taken_for_small():
    born = np.arange(400.0)
    ages = np.tile([0, 1, 50, 100, 150], 400)
    rows = pd.DataFrame(
        {"user": np.arange(2000) % 97, "time": born.repeat(5) + ages, "item": born.repeat(5)}
    )
    log = read(rows[rows["time"] < 400])
    assert np.allclose(mic.fit_spread(log).sizes(log, 2, 160)["size"][:390], 5, atol=0.01)


def test_it_says_when_it_is_no_better_than_popularity():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"user": rng.zipf(1.3, 6000) % 300, "time": np.arange(6000), "item": np.arange(6000) // 6}
    )
    with pytest.warns(mic.MicWarning, match="no better than by the users' popularity"):
        mic.fit_spread(read(rows))


def test_a_graph_names_followers_who_never_came_next():
    rng = np.random.default_rng(0)
    follower, openers = rng.permutation(3000) + 3000, rng.integers(0, 3000, 1500)
    users = np.column_stack([openers, follower[openers]]).ravel()
    log = read(pd.DataFrame({"user": users, "time": np.arange(3000), "item": np.arange(3000) // 2}))
    graph = pd.DataFrame({"source": range(3000), "target": follower})
    with_graph, without = (mic.fit_spread(log, x).check.loc["model", 1] for x in (graph, None))
    assert with_graph > 0.9 and without < 0.6


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda _: mic.fit_spread(mic.datasets.load("demo")[0]), "item="),
        (lambda _: mic.fit_spread(read(ROWS[:20])), "20 are needed"),
        (lambda spread: spread.sizes(read(LATE), "2d", "1d"), "shorter than until"),
        (lambda spread: spread.sizes(read(LATE), "1h", "900d"), "shorter until"),
        (lambda spread: spread.next_users(read(LATE), "absent"), "absent"),
    ],
)
def test_a_refusal_names_its_remedy(spread, work, message):
    with pytest.raises(mic.InputError, match=message):
        work(spread)


def test_the_command_reports_the_live_items(tmp_path, capsys):
    ROWS[ROWS["time"] < LOG.times[1500]].to_csv(path := tmp_path / "posts.csv", index=False)
    assert (
        main(
            ["analyze", str(path), "--item", "item", "--no-cascade", "--out", str(tmp_path / "out")]
        )
        == 0
    )
    table = pd.read_csv(tmp_path / "out" / "growing-items.csv")
    assert (table["size"] - table["seen"]).is_monotonic_decreasing
    assert f"grow most: “{table['item'][0]}”" in capsys.readouterr().out
