"""The options of every policy that fits a kriging model."""

from collections.abc import Sequence
from typing import Literal

from probewise._core.keys import Count, Keys, Positive
from probewise_algorithms.errors import InputError
from probewise_algorithms.models.fitting import Settings


class ModelKeys(Keys):
    """Whatever is left out is estimated from the trials."""

    kernel: Literal["auto", "gaussian", "matern52", "matern32"] = "auto"
    """How smooth the output is. `auto` takes the better fit of `gaussian` and `matern52`."""
    trend: Literal["constant", "linear"] | float = "constant"
    """The level that the model returns to far from any trial. A number fixes it."""
    length_scale: Positive | dict[str, Positive] | None = None
    """As a share of a variable's range: one for all, or one for each variable by name."""
    variance: Positive | None = None
    """The variance of the true output about its trend."""
    noise: Literal["auto", "constant", "varying"] = "auto"
    """Without `noise_sd`: one variance, or one per point. `auto` tests the replicates."""

    def settings(self, names: Sequence[str], sign: float) -> Settings:
        """For a model of sign * value, whose inputs are the variables `names`."""
        trend = self.trend if isinstance(self.trend, str) else sign * self.trend
        given, lengths = self.length_scale, None
        if isinstance(given, dict):
            if missing := [name for name in names if name not in given]:
                raise InputError(f"length_scale: give one for {missing[0]!r} too")
            lengths = tuple(given[name] for name in names)
        elif given is not None:
            lengths = (given,) * len(names)
        return Settings(self.kernel, trend, lengths, self.variance, self.noise)


class KrigingKeys(ModelKeys):
    """For policies in which the model chooses the trials."""

    first_stage: Count | None = None
    """Points that are spread evenly before the model chooses. Default: grows with the variables."""
