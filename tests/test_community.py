"""People, periods and changes, through `analyze`, the command and the plots."""

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main
from mic.evidence.community import period_edges
from mic.notation.clock import to_dates

pytestmark = pytest.mark.filterwarnings("ignore::mic.MicWarning")


@pytest.fixture(scope="module")
def findings():
    return mic.analyze(mic.datasets.forum_log(500, 70), every="1w")


@pytest.mark.parametrize(
    ("every", "starts"),
    [
        ("1y", ["2023-01-01", "2024-01-01", "2025-01-01"]),
        ("6mo", ["2023-07-01", "2024-01-01", "2024-07-01"]),
        ("26w", ["2023-11-13", "2024-05-13"]),
    ],
)
def test_periods_follow_the_calendar_of_the_logs_zone(every, starts):
    times = pd.to_datetime(["2023-11-15 10:00", "2024-04-20 10:00"]).tz_localize("Europe/Paris")
    log = mic.read_events(pd.DataFrame({"user": "ana", "time": times}), cascade=None)
    found = to_dates(period_edges(log, every), log.origin)
    assert list(found) == list(pd.to_datetime(starts).tz_localize(log.origin.tz))


def test_the_last_openings_have_had_no_time_to_be_answered():
    opened = np.arange(1000) * 100.0
    rows = pd.DataFrame({"user": np.arange(1000) % 7, "time": opened, "thread": range(1000)})
    rows = pd.concat([rows, rows.assign(user=7, time=opened + 5000)]).query("time < 100_000")
    periods = mic.analyze(mic.read_events(rows, item="thread", cascade=None)).periods
    assert (periods["answered"] == 1).all() and (periods["wait"] == 5000).all()


def test_users_keep_their_places_from_period_to_period(findings):
    whole = {tuple(x) for x in mic.plot_layers(findings).collections[-1].get_offsets()}
    one, other = (mic.plot_layers(findings, period=x) for x in findings.periods.index[[1, 3]])
    assert one.get_title() != other.get_title()
    for ax in (one, other):
        assert set() < {tuple(x) for x in ax.collections[-1].get_offsets()} <= whole
    with pytest.raises(mic.InputError, match="not within the log"):
        mic.plot_layers(findings, period=1990)


def test_the_explorer_has_a_slider_for_time(findings):
    widget = mic.explorer(findings, findings.log)
    before, widget.period.index = widget.view.value, 2
    assert widget.view.value != before and not widget.status.value


def test_the_command_writes_people_and_periods(findings, tmp_path, capsys):
    log = findings.log
    log.to_frame().assign(thread=log.item_index).to_csv(path := tmp_path / "posts.csv", index=False)
    command = ["analyze", str(path), "--item", "thread", "--out", str(tmp_path / "out"), "--every"]
    assert main([*command, "1w"]) == 0
    assert (
        pd.read_csv(tmp_path / "out" / "periods.csv")["users"].tolist()
        == findings.periods["users"].tolist()
    )
    assert "Who carries the community" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert main([*command, "soon"]) == 2 and "every=" in capsys.readouterr().err
