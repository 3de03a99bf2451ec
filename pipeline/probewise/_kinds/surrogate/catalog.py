"""Designs for stochastic kriging."""

from probewise._study.registry import Entry, Family

FAMILY = Family(
    kind="surrogate",
    summary="fit a cheap model of a costly simulator",
    problem="surrogate.schema:SurrogateProblem",
    prepare="surrogate.setup:prepare",
    report="surrogate.report:sections",
    model="select.search.model:load",
    policies={
        "auto": Entry("surrogate.policies:Auto", "weighted-imse"),
        "weighted-imse": Entry(
            "surrogate.policies:WeightedImse",
            "the largest fall in error, weighted by the jackknife",
        ),
        "kdsk": Entry(
            "surrogate.policies:Kdsk", "where a model of the jackknife errors is largest"
        ),
        "largest-mse": Entry("surrogate.policies:LargestMse", "where the model is least sure"),
        "uniform": Entry("surrogate.policies:Uniform", "an evenly spaced grid"),
        "latin-hypercube": Entry("surrogate.policies:LatinHypercube", "one Latin hypercube"),
    },
    builtins={
        "bump": Entry("surrogate.builtins:Bump", "one sharp feature on a flat line"),
        "mm1": Entry("surrogate.builtins:Queue", "the length of a queue, up to near saturation"),
    },
)
