from datetime import timedelta

import numpy as np
import pytest
from scipy.stats import poisson

from probewise import InputError, Session
from support import assert_same_tables, metric, run

QUICK_AUTO = {"name": "auto", "among": ["forecast"]}


def orders(result):
    return result.table("decisions")["x.sales"].to_numpy()


def means(rows):
    return np.array([row["mean"] for row in rows])


def test_each_order_names_its_day_and_series_and_nears_the_best(planner, log, tmp_path):
    result = run(planner(QUICK_AUTO), tmp_path, plots=True)
    queries = log()[-28:]
    for order, query in zip(result.table("decisions").to_pylist(), queries, strict=True):
        assert (order["store"], order["item"]) == (query["store"], query["item"])
        assert str(order["time"].date()) == query["date"]
    assert (orders(result) % 1 == 0).all()
    errors = (orders(result) - poisson.ppf(0.75, means(queries))) / np.sqrt(means(queries))
    assert np.sqrt(np.mean(errors**2)) < 0.4
    assert "for 2024-04-23, store north, item fig: sales =" in result.recommendation["sentence"]
    page = (tmp_path / "report.html").read_text()
    assert "<td>2024-04-23</td><td>south</td><td>pear</td>" in page
    assert "better than one fixed decision for each series" in page


def test_the_baseline_is_each_series_own_quantile(planner, log, tmp_path):
    fixed = run(planner("ignore-state", notice=None), tmp_path / "fixed")
    sales = np.reshape([row["sales"] for row in log()[:-28]], (-1, 4))
    assert (
        orders(fixed).reshape(-1, 4) == np.quantile(sales, 0.75, 0, method="inverted_cdf")
    ).all()
    result = run(planner(notice=None), tmp_path / "out")
    saving = 1 - metric(result, "cost")[0] / metric(fixed, "cost")[0]
    assert metric(result, "saving")[0] == pytest.approx(saving)


def test_a_new_series_and_a_thin_one_borrow_from_their_store_and_item(planner, log, tmp_path):
    stores, items = [("a", 1), ("b", 5), ("c", 20)], [("p", 10), ("q", 40), ("r", 300)]
    rows = log(70, stores, items)
    late = {("c", "r"): "2025", ("b", "p"): "2024-03-02"}
    history = [
        row for row in rows[:-63] if row["date"] >= late.get((row["store"], row["item"]), "")
    ]
    queries = [{**row, "sales": None} for row in rows[-63:]]
    result = run(planner(history=history, queries=queries, backtest=False), tmp_path)
    ratios = orders(result) / means(queries)
    assert 0.95 < ratios.min() < ratios.max() < 1.5, ratios.reshape(7, 9).mean(0)
    looks = {(row["store"], row["item"]): row["look"] for row in result.table("series").to_pylist()}
    assert {key: look for key, look in looks.items() if look} == {
        ("c", "r"): "new",
        ("b", "p"): "only 2 past rows",
    }


def test_the_order_of_the_rows_and_the_units_change_nothing(planner, log, tmp_path):
    def decided(rows, name):
        return orders(run(planner(history=rows, queries=None, backtest=False), tmp_path / name))

    rows = [{**row, "sales": row["sales"] + 0.5} for row in log()]
    other = [{**row, "sales": row["sales"] * 1e-7} for row in rows[::-1]]
    assert decided(other, "other") == pytest.approx(1e-7 * decided(rows, "plain"), rel=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"service_level": {"fig": 0.5, "pear": 0.9}, "underage": None, "overage": None},
        {"underage": {"fig": 1, "pear": 9}},
        {"underage": "margin"},
    ],
    ids=["level", "item", "column"],
)
def test_costs_go_by_item_or_come_from_a_column(keys, planner, log, tmp_path):
    rows = [{**row, "margin": 1 if row["item"] == "fig" else 9} for row in log()]
    study = planner("ignore-state", history=rows, queries=None, **keys)
    sales = np.reshape([row["sales"] for row in rows], (-1, 4)).T
    best = [
        np.quantile(s, q, method="inverted_cdf") for s, q in zip(sales, [0.5, 0.9] * 2, strict=True)
    ]
    assert orders(run(study, tmp_path)).tolist() == best


def test_limits_hold_for_each_store_and_day_and_for_the_chain(planner, tmp_path):
    limits = [
        {"uses": {"fig": 2, "pear": 1}, "at_most": {"north": 300, "south": 900}},
        {"uses": {"pear": 1}, "at_most": 1100, "per": []},
    ]
    result = run(planner(limits=limits, bounds={"fig": [3, 20]}), tmp_path)
    x = orders(result).reshape(7, 2, 2)
    assert (x % 1 == 0).all() and ((x[..., 0] >= 3) & (x[..., 0] <= 20)).all()
    assert (x @ [2, 1] <= [300, 900]).all()
    assert 1098 <= x[..., 1].sum(axis=1).max() <= 1100
    assert (x[0] @ [2, 1] < [250, 880]).all()


def test_rows_without_an_outcome_at_the_end_are_the_queries(planner, log, tmp_path):
    rows = [{**row, "offer": i % 5 == 0} for i, row in enumerate(log())]
    blank = [{**row, "sales": None} for row in rows[-4:]]
    keys = {"state": "offer", "backtest": False}
    one = run(planner(history=rows[:-4] + blank, queries=None, **keys), tmp_path / "one")
    two = run(planner(history=rows[:-4], queries=blank, **keys), tmp_path / "two")
    assert orders(one).tolist() == orders(two).tolist() and not one.recommendation["warnings"]
    unknown = run(planner(history=rows, queries=None, **keys), tmp_path / "unknown")
    assert "'offer' is not known for the coming rows" in unknown.recommendation["warnings"][0]


def test_a_session_follows_what_it_is_told(planner, log, tmp_path):
    study, rows = planner(queries=None, backtest=False), log()[-28:]
    session = Session(study, tmp_path)
    for row in rows[3:24:4]:
        (trial,) = session.ask(states=[row])
        session.tell(trial, 2 * row["sales"])
    (trial,) = Session(study, tmp_path).ask(states=[rows[-1]])
    assert trial.x["sales"] == pytest.approx(2 * rows[-1]["mean"], rel=0.15)
    with pytest.raises(InputError, match="need the time of each row"):
        session.ask(states=[{"store": "north", "item": "fig"}])


def test_a_result_that_was_told_counts_once_when_the_history_gains_it(planner, log, tmp_path):
    rows = log(31)

    def session(days):
        study = planner("ignore-state", history=rows[: 4 * days], queries=None, backtest=False)
        return Session(study, tmp_path)

    first, costs = session(29), []
    for row in rows[-8:]:
        (trial,) = first.ask(states=[row])
        first.tell(trial, row["sales"])
        short = row["sales"] - trial.x["sales"]
        costs.append(max(3 * short, -short))
    assert session(30).recommend()["observations"] == len(rows)
    assert session(31).recommend()["estimate"] == pytest.approx(np.mean(costs))


@pytest.mark.parametrize(
    ("edit", "warning"),
    [
        (lambda n, row: row if n < 40 or row["item"] == "fig" else None, "pear, whose last row"),
        (lambda n, row: row | {"item": "Fig"} if n == 476 else row, "'Fig' and 'fig' are taken"),
    ],
)
def test_a_series_that_is_lost_or_split_is_pointed_out(edit, warning, planner, log, tmp_path):
    rows = list(filter(None, (edit(n, row) for n, row in enumerate(log()))))
    study = planner("ignore-state", history=rows, queries=None, backtest=False, model=None)
    assert any(warning in text for text in run(study, tmp_path).recommendation["warnings"])


def test_a_long_table_without_series_is_told_of_them(planner, tmp_path):
    study = planner(series=None, notice=None, state=["store", "item"], backtest=False)
    assert 'series = ["store", "item"]' in run(study, tmp_path).recommendation["warnings"][0]


def test_two_rows_of_one_day_and_series_are_pointed_out(planner, log, tmp_path):
    study = planner("ignore-state", history=log() + log()[-1:], queries=None)
    assert "the same time and series" in run(study, tmp_path).recommendation["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"notice": "soon"}, 'as in "1 day"'),
        ({"notice": 1}, 'as in "1 day"'),
        ({"notice": timedelta(1)}, 'such as "1 day"'),
        ({"notice": "1000 days"}, "before any outcome is known"),
        ({"series": ["shop"]}, "no column 'shop'"),
        ({"queries": [{"store": "north", "item": "fig"}]}, "need the time of each row"),
        ({"underage": {"fig": 1}}, "give a value for 'pear'"),
        ({"underage": {"fig": 1, "peer": 2}}, "no row has item 'peer'; did you mean 'pear'"),
        ({"underage": "sales"}, "'sales' is an outcome"),
        ({"underage": "-3"}, "problem.underage"),
        ({"service_level": 0.9}, "takes the place of both costs"),
        ({"service_level": 90}, "problem.service_level"),
        ({"service_level": "mean", "underage": None, "overage": None}, "row 0.*below 1"),
        ({"bounds": {"sales": [10, "mean"]}}, "is 3 for 'sales', and lies below the low end"),
        ({"limits": [{"uses": "mean", "at_most": 5, "per": "shop"}]}, "not in problem.series"),
        (
            {"limits": [{"uses": {"fig": 1}, "at_most": 5}], "bounds": {"fig": [6, 9]}},
            "lower bounds",
        ),
        ({"feedback": "sales"}, "need whole outcomes"),
    ],
)
def test_a_mistake_is_named(keys, message, planner, tmp_path):
    with pytest.raises(InputError, match=message):
        run(planner("ignore-state", **keys), tmp_path)


@pytest.mark.ray
def test_series_give_the_same_tables_on_ray(planner, ray_cluster, tmp_path, monkeypatch):
    on_ray = run(planner(QUICK_AUTO), tmp_path / "ray", engine="ray")
    monkeypatch.setattr("probewise_algorithms.contextual.restating._TASK_ROWS", 100)
    inline = run(planner(QUICK_AUTO), tmp_path / "inline")
    assert_same_tables(on_ray, inline, ("decisions", "influences", "backtest", "series"))
