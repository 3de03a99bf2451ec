import numpy as np
import pytest


@pytest.fixture
def days():
    """A bakery's days, as columns. Bread sells in the cold and on Saturdays."""

    def draw(rows, seed=0, start="2024-01-01"):
        rng = np.random.default_rng(seed)
        date = np.datetime64(start) + np.arange(rows)
        heat, sky = rng.uniform(0, 30, rows).round(1), rng.choice(["sun", "rain"], rows)
        saturday = date.astype(int) % 7 == 2
        return {
            "date": [str(day) for day in date],
            "heat": heat.tolist(),
            "sky": sky.tolist(),
            "bread": rng.poisson(80 - 2 * heat + 30 * saturday).tolist(),
            "cake": rng.poisson(10 + 15 * (sky == "rain")).tolist(),
        }

    return draw


@pytest.fixture
def bakery(days):
    """A study of those days. A problem key set to None is left out."""

    def study(policy="kernel", **problem):
        keys = {
            "history": days(150),
            "queries": days(20, seed=1, start="2024-06-01"),
            "state": ["date.weekday", "heat", "sky"],
            "outcome": ["bread", "cake"],
            "model": "newsvendor",
            "underage": 3,
            "overage": 1,
        }
        keys = {key: value for key, value in (keys | problem).items() if value is not None}
        return {"kind": "decide", "seed": 2, "problem": keys, "policy": policy}

    return study


@pytest.fixture
def log():
    """A long table of Poisson sales. Saturdays sell twice as much, and `mean` is the truth."""

    def draw(days=120, stores=(("north", 1), ("south", 4)), items=(("fig", 3), ("pear", 200))):
        rng, dates = np.random.default_rng(0), np.datetime64("2024-01-01") + np.arange(days)
        return [
            {
                "date": str(date),
                "store": store,
                "item": item,
                "mean": mean,
                "sales": rng.poisson(mean),
            }
            for date in dates
            for store, size in stores
            for item, appeal in items
            for mean in [size * appeal * (2 if date.astype(int) % 7 == 2 else 1)]
        ]

    return draw


@pytest.fixture
def planner(log):
    """A daily study of that table. A problem key set to None is left out."""

    def study(policy="forecast", **problem):
        keys = {
            "history": log()[:-28],
            "queries": log()[-28:],
            "series": ["store", "item"],
            "outcome": "sales",
            "notice": "1 day",
            "model": "newsvendor",
            "underage": 3,
            "overage": 1,
        }
        keys = {key: value for key, value in (keys | problem).items() if value is not None}
        return {"kind": "decide", "problem": keys, "policy": policy}

    return study
