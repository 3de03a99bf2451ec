"""Notice, shifts of level, and the same study on the next morning."""

import runpy
import shutil

import numpy as np
import pandas as pd
import pytest

from probewise import InputError, Result
from support import ROOT, cli, metric, run

QUICK_AUTO = {"name": "auto", "among": ["forecast"]}
DATES = np.datetime64("2023-01-01") + np.arange(400)


def shop(units, history=372, policy=QUICK_AUTO, dates=DATES, **keys):
    past, coming = (
        {"date": dates[rows], "units": units[rows]} for rows in np.s_[:history, history:]
    )
    problem = {"history": past, "queries": coming, "state": "date.weekday", "outcome": "units"}
    return {"kind": "decide", "policy": policy, "problem": problem | {"service_level": 0.75} | keys}


def shifted(at, to=140):
    return np.random.default_rng(0).normal(np.where(np.arange(400) < at, 100, to), 10).round()


def orders(result):
    return result.table("decisions")["x.units"].to_numpy()


@pytest.mark.parametrize(
    "policy", [{"name": "auto", "among": ["forest"]}, "forecast", "ignore-state"]
)
def test_no_outcome_inside_the_notice_changes_an_order(policy, tmp_path):
    """Day 100 is the first query, so the notice also hides the history's last two days."""
    units = (100 + np.random.default_rng(1).normal(0, 5, 112).cumsum()).round()

    def decided(first_changed):
        changed = np.where(np.arange(112) < first_changed, units, 3 * units + 0.5)
        study = shop(changed, 100, policy, DATES[:112], notice="3 days", backtest=False)
        return orders(run(study, tmp_path / str(first_changed)))

    plain = decided(112)
    for day in (98, 104):
        same = decided(day) == plain
        assert same[: day + 3 - 100].all()
        assert same.all() if policy == "ignore-state" else not same[day + 3 - 100]


@pytest.mark.parametrize("to", [140, 60])
@pytest.mark.parametrize(("at", "keys"), [(372, {"notice": "1 day"}), (351, {})])
def test_orders_are_right_three_weeks_after_a_shift(at, keys, to, tmp_path):
    units = shifted(at, to)
    result, level = run(shop(units, **keys), tmp_path), units[at : at + 21].mean()
    assert orders(result)[at + 21 - 372 :].mean() == pytest.approx(level + 6.7, rel=0.04)
    assert "follow a shift" in result.recommendation["sentence"]
    assert not result.recommendation["warnings"]


@pytest.mark.parametrize(
    ("at", "keys", "remedy"),
    [
        (300, {"policy": "forecast"}, "use the policy auto with problem.notice"),
        (380, {}, "use the policy auto with problem.notice"),
        (380, {"notice": "20 days"}, "too recent"),
        (397, {"notice": "1 day"}, "too recent"),
    ],
)
def test_a_shift_that_is_not_followed_is_warned_of(at, keys, remedy, tmp_path):
    warning = run(shop(shifted(at, 160), **keys), tmp_path).recommendation["warnings"][0]
    assert f"since {DATES[at]}" in warning and remedy in warning


def test_lags_pay_where_demand_persists_and_fade_further_ahead(tmp_path):
    units = np.full(400, 100.0)
    for day, shock in enumerate(np.random.default_rng(2).normal(0, 6, 399)):
        units[day + 1] = 100 + 0.85 * (units[day] - 100) + shock
    result = run(shop(units, 300, notice="1 day"), tmp_path / "daily")
    best = 100 + 0.85 * (units[299:-1] - 100) + 6 * 0.674
    assert np.sqrt(np.mean((orders(result) - best) ** 2)) < 3  # 9.7 without lags
    units[299] = 125
    far = orders(
        run(
            shop(units, 300),
            tmp_path / "far",
            overrides={"problem.notice": "1 day"} | {"problem.queries": {"date": DATES[300:330]}},
        )
    )
    assert far[0] > 118 and far[-7:].mean() < 115


def test_a_date_and_an_hour_make_one_time(tmp_path):
    hours = np.arange(24 * 30)
    units = np.random.default_rng(0).poisson(5 + 50 * (hours % 24 == 8))
    table = {"date": DATES[hours // 24], "hour": hours % 24, "units": units}
    study = shop(units, policy="forecast", state="hour", notice="1 day", backtest=False)
    del study["problem"]["queries"]
    result = run(study, tmp_path, overrides={"problem.history": table})
    times = result.table("decisions")["time"].to_numpy()
    assert (times == DATES[30] + np.arange(24).astype("m8[h]")).all()
    assert orders(result)[8] > 45 and np.delete(orders(result), 8).max() < 12


@pytest.mark.parametrize(
    ("dates", "notice", "following"),
    [
        (DATES[:98][DATES[:98].astype(int) % 7 != 3], "1 day", "2023-04-10"),
        (np.arange("2020-01", "2023-02", dtype="M8[M]").astype("M8[D]"), "1 month", "2023-02-01"),
        (
            np.arange("2020-02", "2023-03", dtype="M8[M]").astype("M8[D]") - 1,
            "1 month",
            "2023-02-28",
        ),
        (DATES[::7], "1 week", "2024-02-11"),
        (DATES[0] + 28 * np.arange(30), "4 weeks", "2025-04-20"),
        (np.arange("2015-01", "2023-01", 3, "M8[M]").astype("M8[D]"), "3 months", "2023-01-01"),
        (np.arange("2020-01", "2023-01", dtype="M8[M]").astype(str), "1 month", "2023-01-01"),
        ([f"{y}Q{q}" for y in range(2015, 2023) for q in "1234"], "3 months", "2023-01-01"),
        ([f"2020-W{week:02}" for week in range(20, 54)], "1 week", "2021-01-04"),
        (pd.date_range("2024-01-01", "2024-04-29", tz="Europe/Berlin"), "1 day", "2024-04-30"),
        ([f"{day} 00:00:00+09:00" for day in DATES[:40]], "1 day", "2023-02-10"),
    ],
)
def test_the_next_row_follows_the_calendar(dates, notice, following, tmp_path):
    study = shop(shifted(400)[: len(dates)], 400, "forecast", dates, notice=notice, state=[])
    del study["problem"]["queries"]
    study["problem"]["history"]["period"] = study["problem"]["history"].pop("date")
    result = run(study, tmp_path, overrides={"problem.backtest": False})
    assert [str(time.date()) for time in result.table("decisions")["time"].to_pylist()] == [
        following
    ]
    assert 95 < orders(result)[0] < 120 and not result.recommendation["warnings"]


def test_a_spare_part_gets_its_service_level_in_whole_units(tmp_path):
    rng = np.random.default_rng(1)
    units = (rng.random(400) < 0.25) * (1 + rng.poisson(4, 400))
    result = run(shop(units, service_level=0.9, notice="1 day"), tmp_path / "all")
    assert set(orders(result)) <= {4, 5, 6, 7}
    assert metric(result, "backtest_service_level")[0] == pytest.approx(0.92, abs=0.04)
    assert "the aim is 90%" in result.recommendation["sentence"]
    log = {"date": DATES[:372][units[:372] > 0], "units": units[:372][units[:372] > 0]}
    result = run(
        shop(units, policy="forecast"), tmp_path / "log", overrides={"problem.history": log}
    )
    absent = np.ptp(log["date"]).astype(int) + 1 - len(log["date"])
    assert f"{absent} dates are absent" in result.recommendation["warnings"][0]


def test_a_service_level_that_the_bounds_prevent_is_warned_of(tmp_path):
    result = run(shop(shifted(400), policy="forecast", bounds={"units": [0, 100]}), tmp_path)
    assert "fell short of the service level" in result.recommendation["warnings"][0]


def test_the_restaurant_runs_on_three_mornings_in_a_row(tmp_path):
    folder = shutil.copytree(ROOT / "jobs/examples/restaurant", tmp_path / "example")
    study, out, placed = folder / "restaurant-daily.toml", tmp_path / "out", []
    for day in ("2015-05-01", "2015-05-02", "2015-05-03"):
        result = run(study, out, plots=day == "2015-05-03", overrides={"policy": QUICK_AUTO})
        sheet = result.table("decisions").to_pylist()
        assert [str(order["time"].date()) for order in sheet] == [day] * 7
        assert sum(order["x.portions"] for order in sheet) <= 200
        placed += sheet
        runpy.run_path(str(folder / "next_day.py"))
    earlier = result.table("earlier_orders").to_pylist()
    assert [(o["time"], o["item"], o["x.portions"]) for o in earlier] == [
        (o["time"], o["item"], o["x.portions"]) for o in placed[:14]
    ]
    (steak,) = (order for order in earlier[7:] if order["item"] == "steak")
    short = 44 - steak["x.portions"]
    assert (steak["y.portions"], steak["cost"]) == (44, max(6 * short, -short))
    printed = cli("status", out).stdout
    assert "Earlier runs decided 14 rows" in printed
    assert ["2015-05-03", "steak"] in [line.split()[:2] for line in printed.splitlines()]
    assert "How earlier decisions turned out" in (out / "report.html").read_text()


def test_an_edited_history_needs_revise_and_keeps_the_earlier_orders(planner, log, tmp_path):
    rows = log(30)
    run(planner("ignore-state", history=rows[:-4], queries=None), tmp_path)
    rows[5]["sales"] += 1
    study = planner("ignore-state", history=rows, queries=None)
    with pytest.raises(InputError, match=r"1 of its earlier rows changed.*row 6 "):
        run(study, tmp_path)
    assert len(run(study, tmp_path, revise=True).table("earlier_orders")) == 4


def test_a_folder_of_release_1_takes_a_grown_history(tmp_path, monkeypatch):
    out = shutil.copytree(ROOT / "tests/fixtures/format-1/decide", tmp_path / "out")
    for file in out.glob("inputs/*/*"):
        shutil.copy(file, tmp_path)
    monkeypatch.chdir(tmp_path)
    lines = (tmp_path / "past.csv").read_text().splitlines()
    (tmp_path / "past.csv").write_text("\n".join([*lines, lines[-1]]))
    assert run(Result(out).study, out).recommendation["observations"] == len(lines)


@pytest.mark.parametrize(("at", "followed"), [(200, True), (350, False)])
def test_a_small_shift_is_followed_once_the_backtest_supports_that(at, followed, tmp_path):
    choice = run(shop(shifted(at, 113)), tmp_path).recommendation
    assert all(name.startswith("recent-") == followed for name in choice["weightings"])
    assert any("has shifted" in text for text in choice["warnings"]) != followed
