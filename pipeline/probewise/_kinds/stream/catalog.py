"""Optimisation while input data streams in."""

from probewise._study.registry import Entry, Family

FAMILY = Family(
    kind="stream",
    summary="improve a decision while data keeps arriving",
    problem="stream.schema:StreamProblem",
    prepare="stream.setup:prepare",
    report="stream.report:sections",
    policies={
        "auto": Entry("stream.policies:Auto", "Bayesian SGD with mini-batches and averaging"),
        "bayesian-sgd": Entry("stream.policies:BayesianSgd", "Algorithms 1 and 2 as published"),
        "plug-in": Entry("stream.policies:PlugIn", "SGD at the maximum-likelihood estimate"),
        "known-parameter": Entry("stream.policies:KnownParameter", "SGD at a builtin's truth"),
    },
    builtins={"quadratic": Entry("stream.builtins:Quadratic", "Liu, Lin and Zhou's test problem")},
)
