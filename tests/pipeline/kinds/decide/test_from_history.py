import csv

import numpy as np
import pytest

from probewise import InputError
from support import ROOT, assert_same_tables, metric, run

QUICK_AUTO = {"name": "auto", "among": ["kernel", "forecast"]}
TABLES = ("decisions", "influences", "backtest")


def orders(result, names=("bread", "cake")):
    return np.column_stack([result.table("decisions")[f"x.{name}"] for name in names])


def saved(columns, path):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
    return str(path)


def test_ignoring_the_state_orders_each_critical_quantile(bakery, days, tmp_path):
    result = run(bakery("ignore-state", underage={"cake": 1, "bread": 9}), tmp_path)
    history = days(150)
    quantiles = [
        np.quantile(history[name], level, method="inverted_cdf")
        for name, level in (("bread", 0.9), ("cake", 0.5))
    ]
    assert (orders(result) == quantiles).all()
    assert result.table("decisions")["row"].to_pylist() == list(range(20))
    assert result.recommendation["stop_reason"] == "decided"


def test_the_report_says_that_the_state_helped_and_keeps_labels_as_text(bakery, tmp_path):
    study = bakery(QUICK_AUTO)
    for table in (study["problem"]["history"], study["problem"]["queries"]):
        table["sky"] = [f"<b>${sky}$" for sky in table["sky"]]
    result = run(study, tmp_path, plots=True)
    page = (tmp_path / "report.html").read_text()
    assert "the state helped" in page
    assert "&lt;b&gt;$" in page and "<b>$" not in page
    assert metric(result, "backtest_saving")[0] > 0.4
    assert metric(result, "saving")[0] > 0.4


def test_a_useless_state_is_not_said_to_help(bakery, tmp_path):
    study = bakery(QUICK_AUTO, state=["sky"], outcome=["bread"])
    assert "the state made no" in run(study, tmp_path).recommendation["sentence"]


def test_a_study_that_lists_no_state_is_told_so(bakery, tmp_path):
    (warning,) = run(bakery("ignore-state", state=None), tmp_path).recommendation["warnings"]
    assert "problem.state lists no columns" in warning


def test_the_queries_outcomes_play_no_part(bakery, tmp_path):
    study = bakery(QUICK_AUTO)
    scored = run(study, tmp_path / "scored")
    del study["problem"]["queries"]["bread"], study["problem"]["queries"]["cake"]
    blind = run(study, tmp_path / "blind")
    assert np.array_equal(orders(scored), orders(blind))
    assert_same_tables(scored, blind, ("influences", "backtest"))


def test_a_history_with_the_newest_row_first_is_put_in_order(bakery, days, tmp_path):
    forwards = run(bakery(), tmp_path / "forwards")
    history = {name: cells[::-1] for name, cells in days(150).items()}
    backwards = run(bakery(history=history), tmp_path / "backwards")
    assert np.array_equal(orders(forwards), orders(backwards))
    for name in ("influences", "backtest"):
        rows = [result.table(name)["history_row"].to_numpy() for result in (forwards, backwards)]
        assert (rows[0] == 149 - rows[1]).all()


def test_a_date_column_that_cannot_be_read_is_pointed_out(bakery, days, tmp_path):
    history = days(12) | {"date": [f"{day:02}/05/2024" for day in range(12, 0, -1)]}
    study = bakery(history=saved(history, tmp_path / "past.csv"), state=["heat"])
    warnings = run(study, tmp_path / "out").recommendation["warnings"]
    assert any("keep the order of the table" in text and "date_order" in text for text in warnings)


def test_the_heaviest_past_rows_resemble_the_query(bakery, tmp_path):
    study = bakery()
    history, queries = study["problem"]["history"], study["problem"]["queries"]
    heaviest = [
        row for row in run(study, tmp_path).table("influences").to_pylist() if row["rank"] == 1
    ]
    assert len(heaviest) == 20
    for row in heaviest:
        assert history["sky"][row["history_row"]] == queries["sky"][row["row"]]
        assert abs(history["heat"][row["history_row"]] - queries["heat"][row["row"]]) < 8


def test_an_hour_from_a_date_is_an_hour_declared_cyclic(bakery, tmp_path):
    time = np.datetime64("2024-01-01T00") + np.arange(0, 700, 5)
    hour = time.astype(int) % 24
    table = {"at": time.astype("M8[s]"), "hour": hour, "load": 9 + 5 * np.cos(hour * np.pi / 12)}
    keys = {"history": table, "queries": table, "outcome": "load", "backtest": False}
    policy = {"name": "kernel", "bandwidth": "rule-of-thumb"}
    dated = run(bakery(policy, state="at.hour", **keys), tmp_path / "dated")
    declared = run(bakery(policy, state="hour", cyclic={"hour": 24}, **keys), tmp_path / "declared")
    assert orders(dated, ["load"]) == pytest.approx(orders(declared, ["load"]))
    assert metric(dated, "saving")[0] > 0.2


def test_whole_units_keep_within_the_limits(bakery, tmp_path):
    limits = [{"uses": {"bread": 1, "cake": 2.5}, "at_most": 90}]
    study = bakery(QUICK_AUTO | {"step": 1}, limits=limits, bounds={"cake": [12, np.inf]})
    x = orders(run(study, tmp_path))
    assert (x % 1 == 0).all() and (x[:, 1] >= 12).all()
    assert 89 <= (x @ [1, 2.5]).max() <= 90


def test_a_cvxpy_cost_uses_the_price_of_the_row_being_decided(bakery, days, tmp_path):
    (tmp_path / "cost.py").write_text(
        "import cvxpy as cp\n"
        "def cost(x, outcome, known):\n"
        "    return x['bake'] - known['price'] * cp.minimum(x['bake'], outcome['bread'])\n"
    )
    history, prices = days(31) | {"price": [2.0] * 31}, [0.5, 2.0, 5.0]
    study = bakery(
        "ignore-state",
        history=history,
        queries={"price": prices},
        state=None,
        outcome="bread",
        known="price",
        bounds={"bake": [0, 500]},
        model=f"{tmp_path}/cost.py:cost",
        underage=None,
        overage=None,
    )
    best = [0, *np.quantile(history["bread"], [0.5, 0.8], method="inverted_cdf")]
    assert orders(run(study, tmp_path / "out"), ["bake"])[:, 0] == pytest.approx(best, abs=1e-3)


def test_a_cvxpy_cost_that_fails_shows_the_users_traceback(bakery, tmp_path):
    study = bakery(model=lambda x, outcome, known: outcome["bun"], underage=None, overage=None)
    with pytest.raises(InputError, match=r"(?s)test_from_history.py.*KeyError: 'bun'"):
        run(study, tmp_path)


@pytest.mark.parametrize("policy", ["kernel", "dirichlet", "forest", "forecast"])
def test_flawed_data_gives_sound_decisions_and_says_where(policy, bakery, days, tmp_path):
    history, queries = days(150) | {"shop": [1] * 150}, days(5, seed=1) | {"shop": [1] * 5}
    history["heat"][3] = history["sky"][4] = history["cake"][5] = ""
    queries["heat"][1], queries["sky"][2], queries["heat"][3] = "", "snow", 1e9
    study = bakery(
        policy,
        history=saved(history, tmp_path / "past.csv"),
        queries=saved(queries, tmp_path / "next.csv"),
        state=["date", "heat", "sky", "shop"],
        backtest=False,
    )
    result = run(study, tmp_path / "out")
    warnings = "\n".join(result.recommendation["warnings"])
    for expected in (
        "past.csv, line 5: 'heat' is missing",
        "past.csv, line 6: 'sky' is missing",
        "past.csv, line 7: the outcome 'cake' is missing; left out",
        "'shop' never varies",
        "next.csv, line 3: 'heat' is missing",
        "next.csv, line 4: 'sky' has a value that the history lacks",
        "next.csv, line 5: 'heat' is far outside",
    ):
        assert expected in warnings
    cautioned = [text is not None for text in result.table("decisions")["caution"].to_pylist()]
    assert cautioned == [False, True, True, True, False]
    assert ((orders(result) > [3, 3]) & (orders(result) < [130, 40])).all()


def test_a_state_that_copies_an_outcome_is_pointed_out(bakery, days, tmp_path):
    history = days(30) | {"sold": days(30)["bread"]}
    result = run(bakery(history=history, queries=history, state="sold"), tmp_path)
    assert "'sold' equals the outcome 'bread'" in result.recommendation["warnings"][0]


def test_one_past_row_is_enough_to_decide(bakery, days, tmp_path):
    result = run(bakery("auto", history=days(1)), tmp_path)
    assert (orders(result) == [days(1)["bread"] + days(1)["cake"]]).all()
    assert any("A backtest needs" in text for text in result.recommendation["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"state": ["heat", "Bread"]}, "'Bread' is an outcome"),
        ({"state": ["heat", "heat"]}, "listed twice"),
        ({"state": ["haet"]}, "Did you mean 'heat'"),
        ({"outcome": ["date"], "state": ["heat"]}, "column 'date'"),
        ({"cyclic": {"hour": 24}}, "'hour' is not listed as a state"),
        ({"model": "newsvender"}, "did you mean 'newsvendor'"),
        ({"model": "pledge"}, "underage, overage"),
        ({"underage": None}, "problem.underage: this key is required"),
        ({"underage": [1, 2, 3]}, "one for each of bread, cake"),
        ({"overage": 0}, "problem.overage"),
        ({"history": None}, "problem.history"),
        (
            {"history": {"heat": [1, 1e300], "bread": [1, 2], "cake": [1, 2]}, "state": "heat"},
            "row 1, column 'heat': 1e[+]300 is beyond",
        ),
        ({"queries": {"heat": [1]}}, "no column 'date'"),
        ({"bounds": {"bread": [5, 1]}}, r"bounds.bread: should be \[low, high\]"),
        ({"limits": [{"uses": {"bun": 1}, "at_most": 9}]}, "'bun' is not a decision"),
        ({"limits": [{"uses": {"cake": 1}, "at_most": -1}]}, "no decision satisfies"),
        ({"feedback": "sales"}, "no column 'x.bread'"),
        ({"builtin": "mixture-newsvendor"}, "takes only"),
    ],
)
def test_a_mistake_is_named(keys, message, bakery, tmp_path):
    with pytest.raises(InputError, match=message):
        run(bakery(**keys), tmp_path)


def test_a_pledge_on_real_wind_nears_the_revenue_of_knowing_it(tmp_path):
    lines = (ROOT / "jobs/papers/hannah-powell-blei/wind_merra2_hourly_2013_2016.csv").read_text()
    header, *rows = lines.splitlines()
    (tmp_path / "wind.csv").write_text("\n".join([header, *rows[7000:10000]]))
    problem = {"history": str(tmp_path / "wind.csv"), "time": "time", "outcome": "ne_ms"}
    study = {"kind": "decide", "problem": {"builtin": "wind-pledge", **problem}}
    result = run(study | {"policy": ["forecast", "ignore-state"]}, tmp_path / "out")
    assert 0.88 < metric(result, "share_of_known_supply", "forecast")[0] < 1
    assert metric(result, "share_of_known_supply", "ignore-state")[0] < 0.5


@pytest.mark.ray
def test_chains_folds_and_chunks_give_the_same_tables_on_ray(bakery, days, ray_cluster, tmp_path):
    policies = [{"name": "dirichlet", "burn_in": 10, "samples": 8}, QUICK_AUTO]
    study = bakery(policies, queries=days(2500, seed=1))
    on_ray = run(study, tmp_path / "ray", engine="ray")
    assert_same_tables(on_ray, run(study, tmp_path / "inline"), TABLES)


@pytest.mark.parametrize("label", ["match", 1])
def test_a_blank_beside_a_single_value_means_none(label, bakery, tmp_path):
    events = [label if day % 7 == 0 else "" for day in range(70)]
    history = {"event": events, "bread": [300 if event else 100 for event in events]}
    study = bakery(
        "forecast",
        history=saved(history, tmp_path / "past.csv"),
        queries=saved({"day": [1, 2], "event": [label, ""]}, tmp_path / "next.csv"),
        state="event",
        outcome="bread",
    )
    result = run(study, tmp_path / "out")
    assert orders(result, ["bread"]).tolist() == [[300], [100]]
    assert ['taken for "none"' in text for text in result.recommendation["warnings"]] == [True]


def test_counts_get_whole_orders_unless_the_limits_allow_none(bakery, tmp_path):
    assert (orders(run(bakery("forecast", backtest=False), tmp_path / "whole")) % 1 == 0).all()
    fixed = [{"uses": {"cake": 2 * sign}, "at_most": 21 * sign} for sign in (1, -1)]
    x = orders(run(bakery("forecast", limits=fixed, backtest=False), tmp_path / "half"))
    assert x[:, 1] == pytest.approx(10.5)
