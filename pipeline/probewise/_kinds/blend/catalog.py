"""Information blending."""

from probewise._study.registry import Entry, Family

FAMILY = Family(
    kind="blend",
    summary="measure weighted sums of uncertain coefficients, to improve a robust linear plan",
    problem="blend.schema:BlendProblem",
    stop="blend.schema:BlendStop",
    prepare="blend.setup:prepare",
    report="blend.report:sections",
    policies={
        "auto": Entry("blend.policies:Auto", "ascent"),
        "ascent": Entry("blend.policies:Ascent", "climbs the expected improvement over all blends"),
        "eig": Entry("blend.policies:Eig", "the direction of greatest uncertainty"),
        "unit": Entry("blend.policies:Unit", "the best single coefficient"),
        "rand": Entry("blend.policies:Rand", "the best of some random blends"),
        "thompson": Entry("blend.policies:Thompson", "the plan for a draw from the belief"),
        "fixed-decision": Entry("blend.policies:FixedDecision", "learns about the current plan"),
        "sdp-1": Entry("blend.policies:Sdp1", "the best blend if it shows no surprise"),
        "sdp-2": Entry("blend.policies:Sdp2", "a semidefinite relaxation, for small plans"),
    },
    builtins={
        "drug-trial": Entry("blend.builtins:DrugTrial", "doses under a limit on toxicity"),
        "random-mdp": Entry("blend.builtins:RandomProcess", "a process with uncertain rewards"),
    },
)
