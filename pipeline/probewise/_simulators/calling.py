"""How the user's function wants to be called, and what to tell them when it cannot be."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise_algorithms.errors import InputError

_SEEDS = ("seed", "random_seed")
_GENERATORS = {"rng", "gen", "generator"}


def seed_from(rng: np.random.Generator) -> int:
    """Fits the seed type of every common language and library."""
    return int(rng.integers(1, 2**31 - 1))


class _Seed(int):
    """Release 1 passed the generator whatever the parameter's name, so `seed.normal()` works."""

    rng: np.random.Generator

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "rng":
            raise AttributeError(name)
        return getattr(self.rng, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)


@dataclass(frozen=True)
class Calling:
    """`simulate(x, rng)`, `simulate(x, seed)` or both, and then the study's parameters."""

    simulate: Any
    parameters: Mapping[str, Any]
    names: tuple[str, ...] = ()
    takes_rng: bool = True
    # The keyword under which it takes a seed.
    seed: str | None = None

    @classmethod
    def of(cls, simulate: Any, parameters: Mapping[str, Any]) -> "Calling":
        """Raises an InputError for a function that fits neither form."""
        try:
            signature = inspect.signature(simulate)
        except ValueError:  # compiled functions need not have a signature
            return cls(simulate, parameters)
        except TypeError:
            raise InputError(f"problem.simulator is not a function: {simulate!r}") from None
        names = tuple(signature.parameters)
        seed = next((name for name in _SEEDS if name in names and name not in parameters), None)
        forms: list[tuple[bool, str | None]]
        forms = [(False, seed)] if seed and not _GENERATORS & set(names) else []
        forms += [(True, None), *([(True, seed)] if seed else [])]
        faults = []
        for takes_rng, keyword in forms:
            try:
                signature.bind(
                    *[None] * (1 + takes_rng), **parameters, **{keyword: 0} if keyword else {}
                )
            except TypeError as error:
                faults.append(error)
            else:
                return cls(simulate, parameters, names, takes_rng, keyword)
        raise InputError(cls(simulate, parameters, names)._refusal(str(faults[0])))

    def __call__(self, x: Any, rng: np.random.Generator) -> Any:
        if self.seed is None:
            return self.simulate(x, rng, **self.parameters)
        seed = _Seed(seed_from(rng))
        seed.rng = rng
        return self.simulate(x, *[rng] * self.takes_rng, **{self.seed: seed}, **self.parameters)

    def hint(self, x: Any, error: BaseException) -> str:
        """A line for the traceback of an error that comes of mistaking what `x` is.

        Raises an InputError if the function's parameters are the variables: it can never work.
        """
        text = f"{type(error).__name__}: {error}"
        mistaken = re.match(r"(Type|Attribute)Error: .*(dict|Generator)|KeyError: \d+$", text)
        if not mistaken or not isinstance(x, Mapping):
            return ""
        if set(x) <= set(self.names) and self.names[0] in x and (len(x) > 1 or "x" not in x):
            raise InputError(self._refusal(f"it failed with {text}", x)) from None
        return f"\n\n{_form_of(x)}"

    def _refusal(self, cause: str, x: Mapping[str, Any] | None = None) -> str:
        rest = "".join(f", {name}" for name in self.parameters)
        return (
            f"problem.simulator must accept (x, rng{rest}) or (x, seed{rest}), but it takes "
            f"({', '.join(self.names)}): {cause}. {_form_of(x)}"
        )


def _form_of(x: Mapping[str, Any] | None) -> str:
    variables = ", ".join(f'x["{name}"]' for name in list(x or ("a", "b"))[:6])
    return (
        "`x` is a dict of the variables, `rng` a NumPy generator and `seed` an integer, as in:\n"
        f"    def simulate(x, rng):\n        return my_model({variables}, rng)"
    )
