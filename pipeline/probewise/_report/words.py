"""A summary in sentences, for the terminal and for the top of the report."""

from collections.abc import Mapping
from typing import Any

from probewise._core.words import number, point

# Metrics keep the keys that were released; these need other words for a reader.
_TITLES = {
    "pcs": "probability of correct selection",
    "guaranteed_value": "cautious value",
    "imse": "mean squared error",
    "expected_imse": "expected mean squared error",
    "improvement": "expected gain from the measurement",
    "sd": "standard deviation",
}


def answer(summary: Mapping[str, Any]) -> list[str]:
    """What was found, most important first."""
    policies, repeats = summary["policies"], summary["repeats"]
    lines = state(summary)
    if repeats > 1 and len(policies) > 1:
        lines.append(f"{len(policies)} policies ran {repeats:,} times, on the same random numbers.")
    elif repeats > 1:
        lines.append(f"The study ran {repeats:,} times.")
    return lines + choices(summary)


def state(summary: Mapping[str, Any]) -> list[str]:
    """How far an unfinished study has come."""
    if summary["state"] == "finished":
        return []
    count = sum(policy["observations"] for policy in summary["policies"].values())
    pending = sum(policy["pending"] for policy in summary["policies"].values())
    lines = [f"The study is {summary['state']}. Trials: {count:,} answered, {pending:,} pending."]
    if live := summary.get("progress"):
        lines.append(f"Now: {live['sentence']}")
    return lines


def choices(summary: Mapping[str, Any]) -> list[str]:
    """What each policy chose."""
    policies, repeats = summary["policies"], summary["repeats"]
    lines = []
    for label, policy in policies.items():
        choice = policy["recommendation"]
        prefix = f"{label}: " if len(policies) > 1 else ""
        if repeats == 1:
            plain = f"Choose {point(choice['x'])}; its estimate is {number(choice['estimate'])}."
            lines.append(
                prefix + choice.get("sentence", plain if choice["x"] else "No choice yet.")
            )
        elif choice["x"] and choice["share_of_repeats"] > 1 / repeats and "transient" not in choice:
            share = choice["share_of_repeats"]
            lines.append(
                f"{prefix}{point(choice['x'])} was chosen most, in {share:.1%} of repeats."
            )
    return lines


def notes(summary: Mapping[str, Any]) -> list[str]:
    """Why each policy did what it did."""
    policies = summary["policies"].items()
    return [f"{label}: {policy['note']}" for label, policy in policies if policy["note"]]


def cautions(summary: Mapping[str, Any]) -> list[str]:
    """What the user should know before acting."""
    policies = summary["policies"]
    own = {label: p["recommendation"].get("warnings", ()) for label, p in policies.items()}
    shared = [text for text in next(iter(own.values())) if all(text in w for w in own.values())]
    lines = list(shared)
    for label, policy in policies.items():
        prefix = f"{label}: " if len(policies) > 1 else ""
        lines += [prefix + text for text in own[label] if text not in shared]
        if failures := policy["failures"]:
            total = sum(failure["count"] for failure in failures)
            lines.append(
                f"{prefix}{total:,} of the trials failed and are in no estimate; most often: "
                f"{failures[0]['status']}"
            )
    return lines


def title(metric: str) -> str:
    """A metric's name for a reader."""
    return _TITLES.get(metric, metric.replace("_", " "))


def metric_rows(summary: Mapping[str, Any]) -> list[dict[str, str]]:
    """A row per policy: each metric's mean and standard error."""
    policies = summary["policies"]
    names = dict.fromkeys(name for policy in policies.values() for name in policy["metrics"])
    return [
        {
            "policy": label,
            **{_heading(name): with_error(policy["metrics"].get(name)) for name in names},
        }
        for label, policy in policies.items()
    ]


def _heading(metric: str) -> str:
    """A table shows the keys, by which they are looked up, but no bound as a guarantee."""
    return "cautious_value" if metric == "guaranteed_value" else metric


def with_error(metric: Mapping[str, Any] | None) -> str:
    """A mean and its standard error."""
    if metric is None:
        return "-"
    mean, error = metric["mean"], metric["se"]
    # Identical repeats leave an error of rounding dust.
    return (
        number(mean)
        if not error or error < 1e-12 * abs(mean)
        else f"{number(mean, error)} ± {error:.2g}"
    )
