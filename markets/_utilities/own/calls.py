"""Calling the user's code, for the agents of a market who have it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from markets._base.deadline import check_deadline
from markets._base.errors import InvalidInputError, listing
from markets._base.kinds import OWN
from markets._base.numbers import Array, as_floats
from markets._base.tables import Table
from markets._utilities.family import Utility
from markets._utilities.own.best_bundles import best_bundles
from markets._utilities.own.differences import Slopes, curvatures, marginal_utilities

_UNDEFINED = re.compile("math domain error|expected a (positive|nonnegative) input")


class Own(Utility):
    """Agents who have each a function, or else each a row of one `source` family.

    Nothing is known of what they want, so all coefficients are 1. Undefined values count as -inf.
    """

    family = OWN.name
    _kind = OWN
    source: Any
    members: Sequence[Any]
    """Each agent's function, or its row."""
    has_value: bool
    has_demand: bool

    def __init__(self, table: Table, source: Utility | None, members: Sequence[Any]) -> None:
        vars(self).update(
            _table=table,
            source=source,
            members=list(members),
            has_value=source is None or type(source).value is not Utility.value,
            has_demand=hasattr(source, "demand"),
        )

    def values(self, bundles: Array, needed: Array) -> Array:
        """Value bundles of shape (..., agents, goods), where the mask says that it is `needed`."""
        check_deadline()
        values = np.full(needed.shape, np.nan)
        if not self.has_value:
            return values
        with np.errstate(all="ignore"):
            if self.source is None:
                pairs = zip(np.nonzero(needed)[-1].tolist(), bundles[needed], strict=True)
                values[needed] = [self._call(agent, bundle) for agent, bundle in pairs]
            else:
                for k in np.ndindex(needed.shape[:-1]):
                    if needed[k].any():
                        rows = self._filled(np.where(needed[k][:, None], bundles[k], 1))
                        values[k] = self._call_family("value", self.source.shape[:1], rows)
        return np.where(np.isfinite(values), values, -np.inf)

    def slopes(self, bundles: Array, usual: Array) -> Slopes:
        """Return the marginal utilities of the goods that have a `usual` amount."""
        return marginal_utilities(self.values, bundles, usual)

    def curvatures(self, bundles: Array, slopes: Slopes) -> Array:
        return curvatures(self.values, bundles, slopes)

    def stated_demand(self, prices: Array, incomes: Array) -> Array:
        """Return what the family's own ``demand`` gives."""
        with np.errstate(all="ignore"):
            arguments = prices.copy(), self._filled(incomes)
            return self._call_family("demand", self.source.shape, *arguments)

    def wants_more(self, bundles: Array, extra: Array) -> Array:
        """Mask the agents whose utility rises if the `extra` amounts are added to their bundles."""
        pair = np.array([bundles, bundles + extra])
        before, after = self.values(pair, np.full(pair.shape[:2], extra.any()))
        return after > before

    def _value(self, amounts: Array) -> Array:
        return self.values(as_floats(amounts).reshape(self.shape), np.ones(self.shape[0], bool))

    def _demand(self, prices: Array, incomes: Array) -> Array:
        prices, incomes = as_floats(prices), as_floats(incomes)
        if self.has_demand:
            bundles = np.where(incomes[:, None] > 0, self.stated_demand(prices, incomes), 0)
            solved = (np.isfinite(bundles) & (bundles >= 0)).all(axis=1)
        else:
            with np.errstate(all="ignore"):
                affordable = np.where(prices > 0, incomes[:, None] / prices, 0)
                bundles, solved = best_bundles(self.values, affordable)
            solved &= ~(self.wants_more(bundles, prices <= 0) & (incomes > 0))
        if not solved.all():
            agent = int(solved.argmin())
            raise InvalidInputError(
                f"no best bundle was found for {self.who(agent)} with the income "
                f"{incomes[agent]:.6g} at the prices {shown(prices)}: "
                f"{self._why_unsolved(agent, bundles, prices)}"
            )
        return bundles.ravel()

    def _why_unsolved(self, agent: int, bundles: Array, prices: Array) -> str:
        bundle = shown(bundles[agent])
        if self.has_demand:
            return f"its demand is {bundle}. Return finite amounts that are not negative."
        if self.wants_more(bundles, prices <= 0)[agent]:
            return "it wants more of a good whose price is 0. Give that good a positive price."
        if not np.isfinite(self._value(bundles)[agent]):
            return "its utility is undefined at every affordable bundle that was tried."
        return (
            f"near {bundle} its utility has a kink, as min() has, or too few digits. Use Leontief "
            "for fixed proportions, or else a subclass of Utility that states the demand."
        )

    def _insatiable(self, free: Array, funded: Array) -> Array:
        """Leave that to `_demand`, as it depends on the bundle."""
        return np.zeros(self.shape[0], dtype=bool)

    def who(self, agent: int) -> str:
        return f"agent {self._agents[agent]!r}"

    def _call(self, agent: int, bundle: Array) -> float:
        try:
            return float(self.members[agent](bundle))
        except Exception as error:
            if isinstance(error, ZeroDivisionError) or _UNDEFINED.match(str(error)):
                return -np.inf
            raise InvalidInputError(
                f"the utility of {self.who(agent)} failed at the bundle {shown(bundle)} with "
                f"{error!r}. It gets an array of {len(bundle):,} amounts, and must return one "
                "number, which may be -inf."
            ) from error

    def _filled(self, by_agent: Array) -> Array:
        """Return a row for each of the family's own, of which the market may have dropped some."""
        rows = np.ones((self.source.shape[0], *by_agent.shape[1:]))
        rows[self.members] = by_agent
        return rows

    def _call_family(self, method: str, shape: tuple[int, ...], *arguments: Array) -> Array:
        try:
            answer = np.asarray(getattr(self.source, method)(*arguments), dtype=float)
            if answer.shape != shape:
                raise ValueError(f"the result has shape {answer.shape}")
        except Exception as error:
            given = " and ".join(np.array2string(x, threshold=20) for x in arguments)
            raise InvalidInputError(
                f"{type(self.source).__name__}.{method} failed with {error!r}, for the agents "
                f"{listing(self._agents)} at {' '.join(given.split())}. It must return an array of "
                f"shape {shape}."
            ) from error
        return answer[self.members]


def shown(numbers: Array) -> str:
    """Write a bundle or prices in a message."""
    return f"[{listing((float(f'{x:.6g}') for x in numbers), 12)}]"
