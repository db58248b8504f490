"""What the witnesses against prices alone share: a set that breaks Hall's condition."""

from __future__ import annotations

from collections.abc import Hashable
from fractions import Fraction
from typing import Any, NamedTuple

from equilibrium._checks.clearing import Choices
from equilibrium._checks.measures import marked
from equilibrium._checks.transport import OVER
from equilibrium._report import Tabular, Violation, Witness
from markets._base.market import Market
from markets._base.numbers import Array


class Sides(NamedTuple):
    """The goods or chores of a witness, the money of its agents, and the worth of the supplies."""

    noun: str
    items: tuple[Hashable, ...]
    money: float | Fraction
    worth: float | Fraction


class HallWitness(Tabular, Witness):
    """Agents, and goods or chores, whose money cannot balance."""

    kind: str
    agents: tuple[Hashable, ...]

    _caption = "what does not balance"
    _label_columns = 2

    def _sides(self) -> Sides:
        raise NotImplementedError

    def _blocks(self, market: Market, choices: Choices, worth: Array) -> bool:
        """Say whether the set breaks Hall's condition among the best of these exact `choices`."""
        agents = marked(self.agents, market.agents, "agent")
        items = marked(self._sides().items, market.goods, market._kind.item)
        best = choices.shortfalls <= 0
        inside, chosen = agents[choices.agents[best]], items[choices.goods[best]]
        money, value = choices.budgets[agents].sum(), worth[items].sum()
        if self.kind == OVER:
            must_spend = (choices.cash_shortfalls[agents] > 0).all()
            return bool(must_spend and chosen[inside].all() and money > value)
        return bool(inside[chosen].all() and money < value)

    @property
    def imbalance(self) -> float | Fraction:
        """The gap between the two sums of money, relative to the larger.

        It is no measure of how wrong the prices are: one broken tie can move a whole budget.
        """
        sides = self._sides()
        smaller, larger = sorted((sides.money, sides.worth))
        return (larger - smaller) / larger if larger else 1.0

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self}>"

    def _violation(self) -> Violation:
        agent, item = (next(iter(labels), None) for labels in (self.agents, self._sides().items))
        return Violation("demand", agent, item, self.imbalance, str(self))

    def _columns(self) -> dict[str, Any]:
        sides = self._sides()
        roles = [sides.noun] * len(sides.items) + ["agent"] * len(self.agents)
        return {"role": roles, "label": [*sides.items, *self.agents]}
