"""The newsvendor whose costs and bounds differ from row to row, and whose limits span rows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.contextual.models import Model
from probewise_algorithms.contextual.scenarios import Scenarios
from probewise_algorithms.errors import InputError

# Under limits, the expected cost below the best order is drawn with this many straight pieces.
_PIECES = 32


@dataclass(frozen=True)
class RowLimit:
    """A limit on the total that a group of rows uses."""

    # (rows, outcomes), none negative
    uses: Floats
    # (rows,). A group has the least amount of its rows.
    at_most: Floats
    groups: Floats


@dataclass(frozen=True)
class Terms:
    """What each row's order costs and where it may lie: arrays of (rows, outcomes)."""

    underage: Floats
    overage: Floats
    low: Floats
    high: Floats
    limits: list[RowLimit]

    def packed(self) -> Floats:
        """As the `known` columns of `Orders`."""
        limits = [column for limit in self.limits for column in vars(limit).values()]
        return np.column_stack([self.underage, self.overage, self.low, self.high, *limits])

    @staticmethod
    def unpacked(known: Floats, outcomes: int) -> "Terms":
        underage, overage, low, high, rest = np.hsplit(known, outcomes * np.arange(1, 5))
        starts = range(0, rest.shape[1], outcomes + 2)
        blocks = [rest[:, start : start + outcomes + 2] for start in starts]
        limits = [RowLimit(block[:, :-2], block[:, -2], block[:, -1]) for block in blocks]
        return Terms(underage, overage, low, high, limits)


@dataclass(frozen=True)
class Orders(Model):
    """`known` holds the packed `Terms`.

    A decision is the order that would be best without limits. Under limits, lower quantiles follow
    it, from which `settle` finds the orders of all the rows together.
    """

    outcomes: int

    def decide(self, scenarios: Scenarios, known: np.ndarray) -> Floats:
        terms = Terms.unpacked(known, self.outcomes)
        critical = terms.underage / (terms.underage + terms.overage)
        shares = np.arange(_PIECES, 0, -1) / _PIECES if terms.limits else [1]
        return np.column_stack(
            [
                scenarios.quantile(k, share * critical[:, k]).clip(
                    terms.low[:, k], terms.high[:, k]
                )
                for share in shares
                for k in range(self.outcomes)
            ]
        )

    def cost(self, decisions: Floats, outcomes: Floats, known: np.ndarray) -> Floats:
        terms, short = (
            Terms.unpacked(known, self.outcomes),
            outcomes - decisions[:, : self.outcomes],
        )
        return np.asarray(np.maximum(terms.underage * short, -terms.overage * short).sum(axis=1))

    def settle(self, decisions: Floats, known: np.ndarray, step: float | None = None) -> Floats:
        """(rows, outcomes): orders within every limit, and whole steps above their lower bounds."""
        terms = Terms.unpacked(known, self.outcomes)
        # (pieces, rows, outcomes), above the lower bounds, the highest first.
        above = decisions.reshape(len(decisions), -1, self.outcomes).swapaxes(0, 1) - terms.low
        if step:
            most = np.floor((terms.high - terms.low) / step + 1e-9)
            above = step * np.minimum(np.round(above / step), most)
        if not terms.limits:
            return np.asarray(terms.low + above[0])
        shared = _shared_out(above, terms)
        # A vertex of the program has at most one order off the steps for each limit that binds.
        return np.asarray(terms.low + (step * np.floor(shared / step + 1e-6) if step else shared))

    def together(self, known: np.ndarray) -> Ints:
        """The same number for rows that limits join."""
        codes = np.arange(len(known))
        groups = [_codes(limit) for limit in Terms.unpacked(known, self.outcomes).limits]
        while True:
            before = codes
            for group in groups:
                least = np.full(group.max() + 1, len(known))
                np.minimum.at(least, group, codes)
                codes = least[group]
            if np.array_equal(before, codes):
                return codes


def _codes(limit: RowLimit) -> Ints:
    """A row whose group is NaN stands alone."""
    return np.unique(limit.groups, return_inverse=True, equal_nan=False)[1]


def _shared_out(above: Floats, terms: Terms) -> Floats:
    """The linear program that buys the pieces which save most, where a limit binds."""
    orders, blocks, rooms = above[0].flatten(), [], []
    for position, limit in enumerate(terms.limits, start=1):
        codes = _codes(limit)
        room = np.full(codes.max() + 1, np.inf)
        np.minimum.at(room, codes, limit.at_most)
        cells = np.repeat(codes, above.shape[2]), np.arange(len(orders))
        blocks.append(sparse.csr_array((limit.uses.ravel(), cells)))
        rooms.append(room - blocks[-1] @ terms.low.ravel())
        if (broken := rooms[-1] < -1e-9 * np.abs(room)).any():
            raise InputError(
                f"problem.limits[{position}]: the lower bounds alone use more than "
                f"{room[broken][0]:g}"
            )
    uses, room = sparse.vstack(blocks, format="csr"), np.concatenate(rooms).clip(min=0)
    binds = uses @ orders > room
    if binds.any():
        # Orders only fall, so a limit that holds now goes on holding.
        cut = np.flatnonzero(uses[binds].sum(axis=0) > 0)
        widths = -np.diff(above.reshape(len(above), -1)[:, cut], axis=0, append=0)
        # A unit at the quantile of a share s of the critical ratio saves underage * (1 - s).
        savings = np.outer((np.arange(len(above)) + 0.5) / len(above), terms.underage.ravel()[cut])
        found = milp(
            -savings.ravel() / savings.max(),
            bounds=Bounds(0, widths.ravel().clip(min=0)),
            constraints=LinearConstraint(
                sparse.hstack([uses[binds][:, cut]] * len(above)), ub=room[binds]
            ),
        )
        orders[cut] = found.x.reshape(widths.shape).sum(axis=0)
    return orders.reshape(above.shape[1:])
