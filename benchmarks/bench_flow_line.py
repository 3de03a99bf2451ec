"""57,624 designs of a flow line on Ray, against the counts that PyPRS publishes.

Choices are scored by the line's exact means. Both studies use the default policy.
"""

import contextlib
import threading

import psutil
from flow_line_exact import exact_mean
from harness import ROOT, Figure, finished, main

EXAMPLE = ROOT / "jobs" / "examples" / "flow-line"
TOLERANCE = 0.1


def measure():
    yield from guaranteed()
    yield from on_a_budget()


def guaranteed():
    choices = []
    with largest_process() as peak:
        for seed in range(1, 6):
            study, overrides = EXAMPLE / "flow-line-guaranteed.toml", {"seed": seed}
            with finished(study, engine="ray", overrides=overrides) as result:
                choices.append(result.recommendation)
    assert all(choice["stop_reason"] == "guarantee" for choice in choices)
    millions = [choice["observations"] / 1e6 for choice in choices]
    yield Figure(
        "flow line, 95% guarantee: millions of replications, mean of 5 runs",
        sum(millions) / len(millions),
        at_most=1.5,
        note=f"{min(millions):.2f} to {max(millions):.2f}; PyPRS publishes 6.17",
    )
    behind = max(shortfall(choice["x"]) for choice in choices)
    yield Figure("flow line, 95% guarantee: most behind the best", behind, at_most=TOLERANCE)
    yield Figure("flow line, 95% guarantee: GB in the largest process", peak[0] / 1e9, at_most=1)


def on_a_budget():
    overrides = {"budget": 400_000, "repeats": 20, "observations": False}
    with finished(EXAMPLE / "flow-line.toml", engine="ray", overrides=overrides) as result:
        rows = result.table("recommendations").to_pylist()
    behind = [shortfall({n[2:]: cell for n, cell in row.items() if n[:2] == "x."}) for row in rows]
    yield Figure(
        "flow line, budget of 400,000: repeats of 20 within 0.1",
        sum(gap <= TOLERANCE for gap in behind),
        at_least=19,
        note=f"common random numbers; worst {max(behind):.3f}; PyPRS spends 4.70 million",
    )


def shortfall(x):
    # The mean falls off quickly with any rate below 16, and steadily towards a lopsided buffer.
    rates = [(a, b, 50 - a - b) for a in (16, 17, 18) for b in (16, 17, 18) if a + b <= 34]
    best = max(
        exact_mean(*three, places, 50 - places) for three in rates for places in range(17, 34)
    )
    return best - exact_mean(**x)


@contextlib.contextmanager
def largest_process():
    """A list of one number: the most resident bytes of this process or any below it."""
    peak, done, driver = [0], threading.Event(), psutil.Process()

    def watch():
        while not done.wait(0.25):
            for process in (driver, *driver.children(recursive=True)):
                with contextlib.suppress(psutil.Error):
                    peak[0] = max(peak[0], process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()


if __name__ == "__main__":
    main(measure)
