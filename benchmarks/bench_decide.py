"""Decisions from a history: real demand, shifts, many series, real wind, the sampler and memory."""

import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import ROOT, Figure, finished, in_own_process, main, public_data, timed
from scipy import special
from sklearn.ensemble import HistGradientBoostingRegressor

import probewise
from probewise._study.plan import make_plan
from probewise_algorithms.contextual import gibbs
from probewise_algorithms.contextual.dirichlet import Dirichlet
from probewise_algorithms.contextual.saving import Estimate
from probewise_algorithms.contextual.states import Feature
from probewise_algorithms.contextual.weights import Fitting

RESTAURANT = ROOT / "jobs" / "examples" / "restaurant"
WIND = ROOT / "jobs" / "papers" / "hannah-powell-blei" / "wind.toml"
LARGE = 100_000
COSTS = {"model": "newsvendor", "underage": 3, "overage": 1}


def measure():
    yield from restaurant()
    yield from restaurant_by_item()
    yield from bikes()
    yield from shifts()
    yield from many_series()
    yield from sampler()
    yield from wind()
    yield from memory()


def percent(result, policy, metric):
    return 100 * result.summary["policies"][policy]["metrics"][metric]["mean"]


def restaurant():
    thumb = {"name": "kernel", "label": "rule of thumb", "bandwidth": "rule-of-thumb"}
    policies = ["auto", "forest", "forecast", "kernel", thumb, "dirichlet", "ignore-state"]
    overrides = {"policy": policies, "problem.backtest": False}
    with finished(RESTAURANT / "restaurant.toml", overrides=overrides) as result:
        for label in list(result.summary["policies"])[:-1]:
            saving, target = percent(result, label, "saving"), 14 if label == "auto" else None
            yield Figure(f"Yaz, % saved against ignoring the state: {label}", saving, target)
        blind = percent(result, "ignore-state", "cost")
    with finished(RESTAURANT / "restaurant-sales.toml", overrides={"policy": "auto"}) as result:
        saving = 100 * (1 - percent(result, "auto", "cost") / blind)
        yield Figure("Yaz, % saved against ignoring the state: auto, from sales alone", saving)


def restaurant_by_item():
    """The same days and states, as one long table."""
    keys = make_plan(RESTAURANT / "restaurant.toml").record["problem"]
    past, coming = (
        pd.read_csv(RESTAURANT / keys[key], parse_dates=["date"]).melt(
            ["date", *keys["state"]], keys["outcome"], "item", "demand"
        )
        for key in ("history", "queries")
    )
    problem = {"state": keys["state"], "series": ["item"], "outcome": "demand"}
    yield from a_day_ahead("Yaz in long form", past, coming, problem, 16)


def bikes():
    """Trained before October 2018, and scored on October and November."""
    name = "Seoul bikes"
    if (path := public_data("demand_seoul_bikes_hourly.csv")) is None:
        yield Figure(f"{name}, % saved a day ahead", None, note="the data is not here")
        return
    hours = pd.read_csv(path).query("`Functioning Day` == 'Yes'")
    hours["date"] = pd.to_datetime(hours.pop("Date"), dayfirst=True)
    hours["date"] += pd.to_timedelta(hours["Hour"], "h")
    hours["weekday"], outcome = hours["date"].dt.day_name(), "Rented Bike Count"
    state = [name for name in hours if name not in ("date", "Functioning Day", outcome)]
    problem = {"state": state, "cyclic": {"Hour": 24}, "outcome": outcome}
    early = hours["date"] < "2018-10-01"
    yield from a_day_ahead(name, hours[early], hours[~early], problem, 73)


def a_day_ahead(name, past, coming, problem, target):
    problem = problem | COSTS | {"history": past, "queries": coming, "notice": "1 day"}
    with finished({"kind": "decide", "problem": problem}) as result:
        ours = result.table("decisions")["cost"].to_numpy()
        saving, service = (percent(result, "auto", key) for key in ("saving", "service_level"))
    peer, baseline = boosted_costs(past, coming, problem), ours.mean() / (1 - saving / 100)
    days = pd.factorize(coming["date"].dt.floor("D"), sort=True)[0]
    lead = Estimate.of(100 * (peer - ours) / baseline, days)
    yield Figure(
        f"{name}, % saved a day ahead: auto", saving, target, note=f"{service:.0f}% served"
    )
    note = f"auto leads by {lead.value:.1f} (95% interval {lead.low:.1f} to {lead.high:.1f})"
    yield Figure(f"{name}, % saved a day ahead: boosted quantiles", saving - lead.value, note=note)


def boosted_costs(past, coming, problem):
    """scikit-learn's defaults, on the same states and the outcomes a day and a week before."""
    rows, series = pd.concat([past, coming], ignore_index=True), problem.get("series", [])
    keys, outcome = ["date", *series], problem["outcome"]
    columns = rows[problem["state"] + series].copy()
    for name in columns.select_dtypes(exclude="number"):
        columns[name] = columns[name].astype("category")
    for days in (1, 7):
        later = rows[[*keys, outcome]].assign(date=rows["date"] + pd.Timedelta(days=days))
        columns[f"lag {days}"] = rows[keys].merge(later, "left")[outcome]
    model = HistGradientBoostingRegressor(loss="quantile", quantile=0.75, random_state=0)
    orders = model.fit(columns[: len(past)], past[outcome]).predict(columns[len(past) :])
    short = coming[outcome].to_numpy() - orders.clip(min=0).round()
    return np.maximum(3 * short, -short)


def shifts(runs=20):
    """Two years of a level of 100 that becomes 140, or the reverse; Saturdays add 20."""
    date = pd.date_range("2023-01-01", periods=758)
    for name, keys, start in (
        ("a day ahead", {"notice": "1 day"}, 730),
        ("no notice", {}, 709),
    ):
        worst = []
        for seed in range(runs):
            level = np.where((np.arange(758) >= start) == seed % 2, 100, 140)
            mean = level + 20 * (date.day_of_week == 5)
            days = pd.DataFrame(
                {"date": date, "units": np.random.default_rng(seed).normal(mean, 10)}
            )
            tables = {
                "history": days[:730].round({"units": 0}),
                "queries": days[730:].round({"units": 0}),
            }
            problem = COSTS | keys | tables | {"state": "date.weekday", "outcome": "units"}
            with finished({"kind": "decide", "problem": problem}) as result:
                orders = result.table("decisions")["x.units"].to_numpy()
            errors = orders / (mean[730:] + 10 * special.ndtri(0.75)) - 1
            worst.append(100 * np.abs(errors[start + 21 - 730 :][:7]).max())
        note = f"mean of {runs} runs; within 5% in {np.sum(np.array(worst) <= 5)}"
        yield Figure(
            f"Level shift, worst % error of days 21 to 27: {name}", np.mean(worst), None, 5, note
        )


def many_series():
    """Ten stores' daily sales for two years, from the file to the report, in processor time."""
    seconds = {}
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as scratch:
            sales(count).to_csv(Path(scratch, "sales.csv"), index=False)
            Path(scratch, "daily.toml").write_text(
                'kind = "decide"\n[problem]\nhistory = "sales.csv"\nseries = ["store", "item"]\n'
                'outcome = "sales"\nnotice = "1 day"\nservice_level = 0.9\n'
            )
            command = ["-m", "probewise", "run", "daily.toml", "--engine", "inline", "--no-track"]
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            _, peak = in_own_process(*command, cwd=scratch)
            seconds[count] = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            served = percent(
                probewise.Result(Path(scratch, "runs/daily")), "auto", "backtest_service_level"
            )
    note = f"{seconds[1000]:.0f} s and {seconds[100]:.0f} s"
    yield Figure("1,000 series of two years: peak GB", peak / 1e9, at_most=4)
    yield Figure(
        "1,000 series: time over that of 100", seconds[1000] / seconds[100], None, 12, note
    )
    yield Figure("1,000 series: % served in the backtest, of 90 asked", served)


def sales(count, days=730):
    rng, date = np.random.default_rng(0), pd.date_range("2023-01-01", periods=days)
    sizes = np.exp(rng.normal(0, 0.5, (10, 1)) + rng.normal(2, 1.5, count // 10))
    week = np.exp(rng.normal(0, 0.2, (7, 1, count // 10)))[date.day_of_week]
    drift = np.exp(rng.normal(0, 0.01, (days, *sizes.shape)).cumsum(axis=0))
    index = pd.MultiIndex.from_product(
        [
            date,
            *([f"{name} {k}" for k in range(n)] for name, n in zip("SI", sizes.shape, strict=True)),
        ],
        names=["date", "store", "item"],
    )
    return pd.DataFrame({"sales": rng.poisson(sizes * week * drift).ravel()}, index).reset_index()


def wind():
    """Its Dirichlet policy is the paper's schedule, 2,000 sweeps, on a year of hours."""
    targets = {("kernel", 2014): (82.3, 85.3)}
    with finished(WIND) as result:
        for label in result.summary["policies"]:
            for year in (2014, 2015, 2016):
                share = percent(result, label, f"share_of_known_supply_{year}")
                target = (91,) if label == "auto" else targets.get((label, year), ())
                yield Figure(f"Wind {year}, % of the known-wind revenue: {label}", share, *target)


def sampler():
    setup = make_plan(WIND).setup
    history = setup.columns.history(setup.history)
    belief = Dirichlet(chains=1, burn_in=100, samples=1).fit(history, Fitting(setup.costs.model, 0))
    states, labels = belief.space.complete(history.states), belief.partitions[0, 0].astype(np.int64)
    rows, steps, cyclic = np.arange(len(labels)), np.arange(50), history.features == Feature.CYCLIC
    rng, key = np.random.default_rng(0), np.uint64(0)
    ours = timed(lambda: gibbs.sweep(belief.mixture, states, labels.copy(), rows, key, steps), 3)
    plain = timed(lambda: plain_sweep(states, cyclic, labels.copy(), 1.0, rng), 3)
    sweep = ours / len(steps)
    note = f"{len(rows):,} rows, {labels.max() + 1} clusters, {1000 * sweep:.1f} ms a sweep"
    yield Figure("Gibbs sweeps, times as fast as NumPy", plain / sweep, 50, note=note)


def plain_sweep(states, cyclic, labels, alpha, rng):
    """Algorithm 3 as one would first write it: running sums, and NumPy across the clusters."""
    numbers, turns = states[:, ~cyclic], np.exp(1j * states[:, cyclic])
    member = np.eye(labels.max() + 50)[labels].T
    sizes, first, second = member.sum(axis=1), member @ numbers, member @ numbers**2
    resultant = member @ turns

    def count(row, cluster, sign):
        sizes[cluster] += sign
        first[cluster] += sign * numbers[row]
        second[cluster] += sign * numbers[row] ** 2
        resultant[cluster] += sign * turns[row]

    for row in range(len(states)):
        count(row, labels[row], -1)
        tried = np.append(np.flatnonzero(sizes), np.argmin(sizes))
        size = sizes[tried, None]
        rows, shape = gibbs.PRIOR_ROWS + size, gibbs.SHAPE + size / 2
        scale = gibbs.SCALE + (second[tried] - first[tried] ** 2 / rows) / 2
        width = 2 * scale * (rows + 1) / rows
        normal = special.gammaln(shape + 0.5) - special.gammaln(shape) - np.log(width) / 2
        normal -= (shape + 0.5) * np.log1p((numbers[row] - first[tried] / rows) ** 2 / width)
        before = gibbs.CONCENTRATION * np.abs(resultant[tried])
        after = gibbs.CONCENTRATION * np.abs(resultant[tried] + turns[row])
        angular = after - before + np.log(special.i0e(after) / special.i0e(before))
        scores = np.log(np.append(size[:-1], alpha)) + normal.sum(axis=1) + angular.sum(axis=1)
        chances = np.exp(scores - scores.max())
        labels[row] = rng.choice(tried, p=chances / chances.sum())
        count(row, labels[row], 1)


def memory():
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in ("history", "queries"):
            states = rng.normal(size=(LARGE, 4))
            table = np.column_stack([states, rng.poisson(np.exp(3 + 0.3 * states[:, 0]))])
            np.savetxt(folder / f"{name}.csv", table, "%.5g", ",", header="a,b,c,d,y", comments="")
        (folder / "large.toml").write_text(
            'kind = "decide"\npolicy = "kernel"\n[problem]\nhistory = "history.csv"\n'
            'queries = "queries.csv"\nstate = ["a", "b", "c", "d"]\noutcome = "y"\n'
            'model = "newsvendor"\nunderage = 3\noverage = 1\n'
        )
        command = ["-m", "probewise", "run", "large.toml", "--engine", "inline", "--no-track"]
        seconds, peak = in_own_process(*command, cwd=folder)
    name = f"Peak GB, kernel weights, {LARGE:,} past rows x {LARGE:,} queries"
    yield Figure(name, peak / 1e9, at_most=2, note=f"{seconds:.0f} s in one process")


if __name__ == "__main__":
    main(measure)
