"""The keys that every kind of study has."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from probewise._core.keys import Count, Keys, Natural

MOST_REPEATS = 1_000_000
MOST_BATCH = 1_000_000
MOST_BUDGET = 10**12


class Study(Keys):
    """The top level of a study. Its kind checks `problem`, `stop` and each `policy`."""

    kind: str
    """What is being decided: select, surrogate, blend, decide, stream or bandit."""
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """Titles the report and names the MLflow experiment. Default: the file's name."""
    seed: Natural = 0
    """The root of every random stream."""
    budget: Annotated[Count, Field(le=MOST_BUDGET)] | None = None
    """Observations per repeat, failed ones included."""
    repeats: Annotated[Count, Field(le=MOST_REPEATS)] = 1
    """Independent runs of each policy."""
    batch: Annotated[Count, Field(le=MOST_BATCH)] | None = None
    """Trials asked at a time. Default: the policy's choice, never the machine's."""
    ahead: Annotated[Natural, Field(le=1000)] | None = None
    """Batches asked beyond the one awaited. Default: 1 if a batch has several costly trials."""
    asynchronous: bool = False
    """True gives a free worker the next trial at once. Results then depend on timing."""
    time_limit: Annotated[float, Field(gt=0)] | None = None
    """Seconds of wall time after which a run ends with its best answer so far."""
    observations: bool = True
    """False keeps only the results of a comparison, not its observations."""
    warm_start: Any = None
    """A table of earlier results, with the variables and `value`. They cost no budget."""
    problem: dict[str, Any]
    """What answers a trial; the keys depend on `kind`."""
    stop: dict[str, Any] | None = None
    """When to stop before the budget ends."""
    policy: Annotated[list[dict[str, Any]], Field(min_length=1, max_length=100)] = [
        {"name": "auto"}
    ]
    """The policies to run, each a table with `name`, an optional `label` and its own options."""

    @field_validator("policy", mode="before")
    @classmethod
    def _as_tables(cls, value: Any) -> Any:
        entries = value if isinstance(value, list) else [value]
        return [entry if isinstance(entry, dict) else {"name": entry} for entry in entries]
