import io
import warnings

import pytest
from scipy import stats

from probewise._cli.console import say_result
from probewise._core.words import number
from probewise._report import comparison, fonts
from probewise._report.parts import Amount, Opening, panels, plot_style, png
from support import run
from support.studies import noisy, simulated


def test_a_study_that_stops_far_below_its_budget_still_has_a_curve(tmp_path):
    study = simulated(noisy, budget=10**6, policy="auto") | {"stop": {"tolerance": 0.5}}
    result = run(study, tmp_path, plots=True)
    assert (
        max(result.table("curves")["trials"].to_pylist()) == result.recommendation["observations"]
    )
    assert "<h2>Progress</h2>" in (tmp_path / "report.html").read_text()


def test_a_search_of_a_box_shows_its_best_single_run_too(tmp_path):
    problem = {"simulator": lambda x, rng: x["t"] ** 2 + rng.normal(0, 0.2), "goal": "minimize"}
    study = {"kind": "select", "budget": 12, "problem": problem | {"bounds": {"t": [-1, 2]}}}
    lowest = min(run(study, tmp_path, plots=True).table("observations")["value"].to_pylist())
    assert f"The best single run was {number(lowest)}" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("gain", "expected"),
    [
        (Amount(2, 1, 3), "2 (95% interval 1 to 3) better than the start."),
        (Amount(-2, -3, -1), "2 (95% interval 1 to 3) worse than the start."),
        (Amount(1, -1, 3), "Not clearly different from the start: the gain is 1 (95% interval -1"),
        (Amount(-2), "2 worse than the start."),
        (Amount(0, 0, 0), "The same as the start."),
    ],
)
def test_a_gain_is_called_one_only_beyond_its_interval(gain, expected):
    ((_, text),) = Opening("Go.", gain=gain, over="the start").lines()
    assert text.startswith(expected)


@pytest.mark.parametrize(("goal", "sign"), [("maximize", 1), ("minimize", -1)])
def test_a_comparison_opens_with_the_best_policy_and_its_paired_lead(tmp_path, capsys, goal, sign):
    arms = [{"mean": mean, "ar": [0.95], "noise_sd": 1} for mean in (0, 0.1)]
    study = {"kind": "bandit", "budget": 200, "repeats": 12, "problem": {"arm": arms, "goal": goal}}
    result = run(study | {"policy": [{"name": "static"}, {"name": "auto"}]}, tmp_path, plots=True)
    auto, static = (result.table("metrics", p)["reward"].to_numpy() for p in ("auto", "static"))
    expected = stats.ttest_rel(sign * auto, sign * static).confidence_interval()
    assert comparison.opening(result).gain.interval == pytest.approx(tuple(expected))
    assert "Use the policy auto." in (tmp_path / "report.html").read_text()
    say_result(result)
    assert capsys.readouterr().out.startswith("Use the policy auto. On 12 repeats")


def test_a_label_in_another_script_is_drawn_with_an_installed_font():
    if not fonts.families_for(frozenset(map(ord, "東京"))):
        pytest.skip("no font for Japanese is installed")
    with plot_style():
        figure, (axes,) = panels()
        axes.bar(["東京", "Oslo"], [1, 2])
        png(figure)
        with warnings.catch_warnings(action="error"):
            figure.savefig(io.BytesIO())
