"""Restless bandits with ARMA arms."""

from probewise._study.registry import Entry, Family

FAMILY = Family(
    kind="bandit",
    summary="play one of several drifting arms at each step",
    problem="bandit.schema:BanditProblem",
    prepare="bandit.setup:prepare",
    report="bandit.report:sections",
    policies={
        "auto": Entry("bandit.policies:Auto", "the forecast plus the worth of a look at the arm"),
        "temporal-exploit": Entry("bandit.policies:TemporalExploit", "the best forecast"),
        "temporal-exp2": Entry("bandit.policies:TemporalExp2", "the best over two steps"),
        "static": Entry("bandit.policies:StaticBest", "always the best long-run mean"),
        "ucb": Entry("bandit.policies:Ucb", "upper confidence bounds, ignoring time"),
        "thompson": Entry("bandit.policies:Thompson", "Thompson sampling, ignoring time"),
    },
)
