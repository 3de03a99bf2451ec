"""The decide family's entry in the registry."""

from probewise._study.registry import Entry, Family

FAMILY = Family(
    kind="decide",
    summary="decide from a history, given today's state",
    problem="decide.schema:DecideProblem",
    prepare="decide.prepare:prepare",
    report="decide.report:sections",
    policies={
        "auto": Entry("decide.policies:Auto", "the weightings that a backtest favours, averaged"),
        "ignore-state": Entry("decide.policies:IgnoreState", "every past row weighs the same"),
        "kernel": Entry("decide.policies:Kernel", "rows weigh by their distance from the state"),
        "dirichlet": Entry("decide.policies:Dirichlet", "rows in the state's own cluster"),
        "forest": Entry("decide.policies:Forest", "rows in the state's leaves of a random forest"),
        "forecast": Entry("decide.policies:Forecast", "a linear forecast plus its past errors"),
        "optimum": Entry("decide.policies:Optimum", "the known optimum of mixture-newsvendor"),
    },
    builtins={
        "mixture-newsvendor": Entry(
            "decide.builtins:MixtureNewsvendor", "two products under a budget and a storage limit"
        ),
        "wind-pledge": Entry(
            "decide.builtins:WindPledge", "the hour-ahead pledge, on a table of wind speeds"
        ),
    },
)
