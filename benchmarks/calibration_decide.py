"""How often the intervals of a `decide` backtest hold, and how often a useless state "helps".

The truth is what the backtest's own decisions would cost, and how often they would meet demand, on
fresh demands in the same states. An interval that is withheld, as the cost's is when costs come in
long runs, does not miss; `printed` is the share of runs that give one.
"""

import numpy as np
from scipy.signal import lfilter
from scipy.stats import norm, poisson, t

from probewise_algorithms.contextual.forecast import Forecast
from probewise_algorithms.contextual.models import Newsvendor
from probewise_algorithms.contextual.saving import Estimate, Saving
from probewise_algorithms.contextual.separable import Region
from probewise_algorithms.contextual.states import History
from probewise_algorithms.contextual.validation import backtest
from probewise_algorithms.contextual.weights import Fitting, IgnoreState

MODEL = Newsvendor(np.array([3.0]), np.array([1.0]), Region.box([0], [np.inf]))
# The demand, from the state and a standard normal.
DEMANDS = {
    "useless state": lambda state, noise: 100 + 0 * state + 10 * noise,
    "normal": lambda state, noise: 100 + 10 * state + 10 * noise,
    "skewed": lambda state, noise: 20 * np.exp(0.7 * state + noise),
    "heavy-tailed": lambda state, noise: 100 + 10 * state + 6 * t.ppf(norm.cdf(noise), 3),
    "rare": lambda state, noise: 5.0 * (noise + 0.7 * state > 1.4),
    "tied": lambda state, noise: poisson.ppf(norm.cdf(noise), 3) + (state > 0),
}
# Demand, the correlation of neighbours in both state and noise, and the rows of the history.
CASES = [
    *((name, alike, 300) for name in ("useless state", "normal") for alike in (0, 0.8, 0.98)),
    ("normal", 0, 40),
    *((name, 0, 300) for name in ("skewed", "heavy-tailed", "rare", "tied")),
]
FRESH = norm.ppf((np.arange(400) + 0.5) / 400)


def rows(repeats=300):
    return list(_rows(repeats))


def _rows(repeats):
    for name, alike, length in CASES:
        runs = [judged(*backtested(name, alike, length, seed)) for seed in range(repeats)]
        outputs = f"{name}, {length} rows" + f", autocorrelation {alike}" * bool(alike)
        for claim in runs[0]:
            estimates, truths = zip(*(run[claim] for run in runs), strict=True)
            value, _, low, high = np.array([list(vars(e).values()) for e in estimates]).T
            widths = (high - low)[low <= high]
            yield {
                "claim": f"decide: {claim}",
                "outputs": outputs,
                "stated": 0.95,
                "held": 1 - np.mean((truths < low - 1e-9) | (truths > high + 1e-9)),
                "printed": np.mean(low <= high),
                "repeats": repeats,
                "width": widths.sum()
                / max(len(widths), 1)
                / np.sqrt(np.mean((value - truths) ** 2)),
            }
        if name == "useless state":
            helped = [run["interval of the saving"][0].low > 0 for run in runs]
            claim = "decide: a useless state is not said to help"
            held = 1 - np.mean(helped)
            yield {
                "claim": claim,
                "outputs": outputs,
                "stated": 0.975,
                "held": held,
                "repeats": repeats,
            }


def backtested(name, alike, length, seed):
    draws = np.random.default_rng(seed).normal(size=(2, length + 500))
    state, noise = lfilter([np.sqrt(1 - alike**2)], [1, -alike], draws)[:, 500:]
    demand, nothing = DEMANDS[name](state, noise), np.empty((length, 0))
    history = History(np.zeros(1, np.int64), state[:, None], demand[:, None], nothing)
    return name, backtest(history, {"none": IgnoreState(), "own": Forecast()}, Fitting(MODEL, 0))


def judged(name, test):
    """For each claim, the estimate and the truth."""
    own, none = test.decisions["own"], test.decisions["none"]
    fresh = DEMANDS[name](test.scored.states, FRESH)
    cost, baseline = (np.maximum(3 * (fresh - x), x - fresh).mean() for x in (own, none))
    saving = Saving.of(test.costs(own), test.costs(none))
    service = Estimate.of_service(test.scored.outcomes - own)
    return {
        "interval of the saving": (saving.share, 1 - cost / baseline),
        "interval of the cost": (saving.cost, cost),
        "interval of the service level": (service, np.mean(fresh <= own)),
    }


if __name__ == "__main__":
    for row in rows():
        print(row, flush=True)
