"""Trials that are out, batch by batch, with the answers that have come back so far."""

from dataclasses import dataclass, field

import numpy as np

from probewise._core.rows import Rows, among, excluding, in_trial_order
from probewise_algorithms.arrays import Ints


@dataclass(eq=False)
class Batch:
    """The trials of one ask."""

    number: int
    trials: Rows
    answers: list[Rows] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        """Whether every trial has its answer."""
        return sum(map(len, self.answers)) >= len(self.trials)

    def unanswered(self) -> Rows:
        """The trials that still need work."""
        return excluding(self.trials, Rows.concat(self.answers))

    def observations(self) -> Rows:
        """The answers, in the order of the trials."""
        if len(self.answers) == 1:
            return self.answers[0]
        return in_trial_order(Rows.concat(self.answers))

    def remove(self, rows: Rows) -> None:
        """Drops the trials of these rows, with their answers."""
        if len(trials := excluding(self.trials, rows)) < len(self.trials):
            self.trials, self.answers = trials, [excluding(Rows.concat(self.answers), rows)]

    def numbered(self, rows: Rows) -> Rows:
        """Rows of this batch as the journal keeps them."""
        return rows.joined({"batch": np.full(len(rows), self.number)})


def batches_of(pending: Rows, held: Rows) -> list[Batch]:
    """The batches in a journal's unfinished rows, oldest first."""
    batches = []
    for number in np.unique(pending["batch"]).tolist() if len(pending) else ():
        batch = Batch(number, pending.take(pending["batch"] == number).without("batch"))
        if len(held) and (own := held["batch"] == number).any():
            batch.answers.append(in_trial_order(held.take(own).without("batch")))
        batches.append(batch)
    return batches


def in_turn(trials: Rows, answers: Rows) -> Rows:
    """The answers that no earlier replication of their design is still owed before.

    If bad outcomes take longer, the first to arrive flatter a design; its first n as asked do not.
    """
    if not len(answers):
        return answers
    designs, owed = _designs(trials), ~among(trials, answers)
    first_owed = np.full(len(trials), np.iinfo(np.int64).max)
    np.minimum.at(first_owed, designs[owed], trials["trial"][owed])
    due = trials.take(trials["trial"] < first_owed[designs])
    return in_trial_order(answers.take(among(answers, due))) if len(due) else Rows()


def _designs(trials: Rows) -> Ints:
    """A number below len(trials) that the replications of one design in one repeat share."""
    if "alternative" in trials:
        keys = (trials["repeat"].astype(np.int64) << 32) + trials["alternative"]
    else:
        columns = trials.without("trial", "replication").columns.values()
        keys = np.array([repr(row) for row in zip(*(c.tolist() for c in columns), strict=True)])
    return np.unique(keys, return_inverse=True)[1]
