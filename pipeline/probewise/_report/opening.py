"""How every report opens: what to do, how much better that is, and how sure."""

import math
from dataclasses import dataclass
from typing import Literal

from probewise._core.words import number

Goal = Literal["minimize", "maximize", "target"]
_DIRECTIONS = {
    "minimize": "lower is better",
    "maximize": "higher is better",
    "target": "nearer the target is better",
}


@dataclass(frozen=True)
class Amount:
    """A number, and its interval if it has one."""

    value: float
    low: float | None = None
    high: float | None = None
    level: float = 0.95

    @property
    def interval(self) -> tuple[float, float] | None:
        if self.low is None or self.high is None or not self.low < self.high:
            return None
        return float(self.low), float(self.high)

    def written(self, value: float) -> str:
        """`value` to as many digits as the interval warrants."""
        low, high = self.interval or (0, 0)
        return number(float(value), (high - low) / 4)

    def __str__(self) -> str:
        if self.interval is None:
            return self.written(self.value)
        low, high = map(self.written, self.interval)
        return f"{self.written(self.value)} ({self.level:.0%} interval {low} to {high})"


@dataclass(frozen=True)
class Opening:
    """What a kind's report yields first, about the first policy. All text is plain.

    Leave out what is not known. In a study of several repeats the comparison takes its place.
    """

    # A sentence: "Choose nurses = 3."
    decision: str
    # In the user's words, "mean cost", with its direction and its estimate at the decision.
    quantity: str = ""
    goal: Goal | None = None
    estimate: Amount | None = None
    # In the quantity's units, and positive when the decision is the better, whatever the goal.
    gain: Amount | None = None
    # What the gain is over: "the start" or "the runner-up, nurses = 4".
    over: str = ""
    # Sentences.
    sureness: str = ""
    next_step: str = ""

    def lines(self) -> list[tuple[str, str]]:
        """Below the decision: a question and its answer."""
        lines = [
            ("What to expect", self._expectation()),
            ("How much better", self._lead()),
            ("How sure", self.sureness),
            ("What next", self.next_step),
        ]
        return [(question, answer) for question, answer in lines if answer]

    def _expectation(self) -> str:
        if not self.quantity:
            return ""
        text = self.quantity
        if self.estimate is not None and not math.isnan(self.estimate.value):
            text += f": {self.estimate}"
        return text + (f"; {_DIRECTIONS[self.goal]}." if self.goal else ".")

    def _lead(self) -> str:
        gain = self.gain
        if gain is None or math.isnan(gain.value):
            return ""
        if gain.interval is None:
            if not gain.value:
                return f"The same as {self.over}."
            side = "better" if gain.value > 0 else "worse"
            return f"{gain.written(abs(gain.value))} {side} than {self.over}."
        low, high = gain.interval
        if low > 0:
            return f"{gain} better than {self.over}."
        if high < 0:
            return f"{Amount(-gain.value, -high, -low, gain.level)} worse than {self.over}."
        return f"Not clearly different from {self.over}: the gain is {gain}."
