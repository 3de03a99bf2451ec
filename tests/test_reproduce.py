import sys

import pytest

from support import ROOT, run

sys.path.append(str(ROOT / "jobs" / "papers"))
import experiments
import reproduce
import sections
import verdicts

EXPERIMENTS = list(experiments.experiments())
MEASURED = experiments.read_records(experiments.MEASURED)


def test_every_study_of_a_paper_belongs_to_an_experiment():
    listed = {experiment.folder / experiment.keys["study"] for experiment in EXPERIMENTS}
    studies = {path for path in ROOT.glob("jobs/papers/*/*.toml") if path.name != "published.toml"}
    assert studies == listed


@pytest.mark.parametrize("experiment", EXPERIMENTS, ids=lambda experiment: experiment.name)
def test_an_experiment_runs_at_the_quick_size(experiment, tmp_path):
    if experiment.missing:
        pytest.skip(f"{experiment.missing} is not distributed with the project")
    study = experiment.folder / experiment.keys["study"]
    overrides = next(iter(experiment.runs(quick=True).values()))
    policies = run(study, tmp_path, overrides=overrides).summary["policies"]
    for show in experiment.keys.get("show", ()):
        for label in policies.keys() & show["policies"]:
            assert show["metric"] in policies[label]["metrics"]


def test_the_page_sets_our_figures_beside_the_references(tmp_path):
    options = ["--quick", "--engine", "inline", "--no-track", "--out", str(tmp_path)]
    reproduce.main(["sun-bandits-five", "defourny-ryzhov-powell-risk", *options])
    page = (tmp_path / "quick.html").read_text()
    assert page.count("<img") == 3 and "temporal-exp2: reward" in page and "risk 0.25" in page


def test_the_manual_has_a_verdict_on_every_reference_and_ranking():
    assert reproduce.DOCS.read_text("utf-8") == reproduce.manual(MEASURED)
    tally = sections.tally(list(sections.parts(EXPERIMENTS, MEASURED)))
    assert [sum(map(int, list(row.values())[1:])) for row in tally] == [
        sum(len(e.keys.get("published", ())) for e in EXPERIMENTS),
        sum(len(ranking["than"]) for e in EXPERIMENTS for ranking in e.keys.get("rankings", ())),
        sum(map(len, experiments.read_records(experiments.CALCULATED).values())),
    ]


@pytest.mark.parametrize(
    ("mean", "error", "reference", "expected"),
    [
        (0.51, 0.005, {"value": 0.5}, "agrees"),
        (0.51, 0.005, {"value": 0.5, "se": 0.02}, "inconclusive"),
        (0.51, None, {"value": 0.5, "margin": 0.01}, "differs"),
        (0.51, None, {"value": 0.5, "margin": 0.01, "rounding": 0.05}, "agrees"),
        (0.063, 0.016, {"value": 0.031, "se": 0.0012}, "inconclusive"),
        (0.339, 0.014, {"value": 0.18, "se": 0.014}, "differs"),
        (0.18, 0.014, {"value": 0.339}, "differs"),
    ],
)
def test_a_value_agrees_only_when_that_is_shown(mean, error, reference, expected):
    assert verdicts.against_value({"mean": mean, "se": error}, reference).verdict == expected


@pytest.mark.parametrize(
    ("metric", "error", "expected"),
    [("pcs", 0.01, "agrees"), ("imse", 0.01, "differs"), ("pcs", 0.04, "inconclusive")],
)
def test_a_ranking_is_judged_in_the_direction_of_its_metric(metric, error, expected):
    high, low = ({"metric": metric, "mean": mean, "se": error} for mean in (0.6, 0.5))
    assert verdicts.against_ranking(high, low).verdict == expected
