"""The choice of the best design, from a list or a box."""

from probewise._study.registry import Entry, Family

FAMILY = Family(
    kind="select",
    summary="choose the best of several designs",
    problem="select.schema:SelectProblem",
    stop="select.setup:Stop",
    prepare="select.setup:prepare",
    report="select.report:sections",
    model="select.search.model:load",
    own_policy="select.own:own_method",
    policies={
        "auto": Entry("select.default:Auto", "chooses one of these, and says why"),
        "equal": Entry("select.allocations:Equal", "the same number of trials for each"),
        "ocba": Entry("select.allocations:Ocba", "optimal computing budget allocation"),
        "kg": Entry(
            "select.allocations:KnowledgeGradient", "knowledge gradient, independent means"
        ),
        "ei": Entry("select.allocations:ExpectedImprovement", "expected improvement"),
        "ttts": Entry("select.allocations:TopTwo", "top-two Thompson sampling"),
        "ocba-m": Entry("select.allocations:OcbaM", "OCBA for the best one or m, with constraints"),
        "uocba": Entry("select.by_utility:UtilityOcba", "most-starving OCBA on a utility"),
        "eui": Entry("select.by_utility:UtilityImprovement", "expected utility improvement"),
        "elimination": Entry("select.in_rounds:Elimination", "successive halving, at any scale"),
        "kim-nelson": Entry("select.in_rounds:KimNelson", "a guarantee, from paired differences"),
        "screening": Entry("select.in_rounds:Screening", "a guarantee, in parallel rounds"),
        "kriging-kg": Entry(
            "select.search.policies:KrigingKg", "a fitted kriging model and the knowledge gradient"
        ),
        "local-search": Entry(
            "select.search.local_policy:LocalSearch", "for many trials: kriging, then local steps"
        ),
        "kgcb": Entry(
            "select.search.policies:Kgcb", "knowledge gradient, with a prior that you give"
        ),
        "kgnp-mse": Entry(
            "select.search.policies:KgnpMse", "knowledge gradient, kernels weighted by their errors"
        ),
        "kgnp-exp": Entry(
            "select.search.policies:KgnpExp", "knowledge gradient, kernels weighted by their record"
        ),
        "sko": Entry("select.search.policies:Sko", "sequential kriging optimisation"),
        "explore": Entry("select.search.policies:Explore", "random trials, as a baseline"),
    },
    builtins={
        "normal": Entry("select.problems.independent:Normal", "normal outputs with given means"),
        "bernoulli": Entry(
            "select.problems.independent:Bernoulli", "0/1 outputs with given probabilities"
        ),
        "camelback": Entry("select.problems.surfaces:Camelback", "the six-hump camelback function"),
        "tilted-branin": Entry(
            "select.problems.surfaces:TiltedBranin", "the tilted Branin function"
        ),
        "gaussian-process": Entry(
            "select.problems.surfaces:GaussianProcess", "random paths, stationary or not"
        ),
        "pumped-hydro": Entry(
            "select.problems.pumped_hydro:PumpedHydro",
            "two price thresholds, on your hourly prices",
        ),
    },
)
