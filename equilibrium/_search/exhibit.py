"""A market with an allocation and the verdicts on it, and how that reads as plain text."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from equilibrium._report import Report
from markets import Allocation, ArrowDebreuMarket, ChoresMarket, FisherMarket, Market
from markets._base.labels import label_texts
from markets._base.matrix import Matrix
from markets._base.numbers import Array, Numbers, as_fractions
from markets._base.scalars import number_text
from markets._base.text_table import table_text

DIGITS = 6


@dataclass(frozen=True)
class Exhibit:
    """What an explanation shows. The `premises` hold, and the `report` does not."""

    headline: str
    market: Market
    allocation: Allocation | None = None
    prices: Array | None = None
    premises: tuple[Report, ...] = ()
    report: Report | None = None
    remarks: tuple[str, ...] = ()

    def blocks(self) -> dict[str, Array]:
        """Return the table's parts by name: a vector over agents, or a matrix with goods too."""
        market, holdings = self.market, self.market._holdings()
        chores = market._family == "chores"
        blocks = {}
        if isinstance(holdings, Numbers):
            blocks["earning" if chores else "budget"] = holdings.fractions()
        if isinstance(market, ChoresMarket):
            blocks["disutility"] = _with_forbidden(market)
        else:
            name = "value" if market._family == "linear" else market._called.removesuffix("s")
            blocks[name] = _dense(market._coefficients)
        if isinstance(market, ArrowDebreuMarket) and not market.owns_one_each:
            blocks["owns"] = _dense(market._endowments)
        if self.allocation is not None:
            held = self.allocation._matrix
            blocks["does" if chores else "gets"] = _dense(held)
            utilities = market._utilities(held, held.values.rational)
            total = as_fractions(utilities) if utilities.dtype == object else utilities
            blocks[
                "total" if chores else "utility" if market._family != "quasi-linear" else "worth"
            ] = abs(total) if chores else total
        return blocks

    def columns(self) -> dict[str, Any]:
        """Return the table with a row for each agent, as ``{heading: values}``."""
        columns: dict[str, Any] = {self.market._noun: self.market.agents}
        goods = label_texts(self.market.goods)
        for name, block in self.blocks().items():
            if block.ndim == 1:
                columns[name] = block
            else:
                columns |= {f"{name} {good}": block[:, j] for j, good in enumerate(goods)}
        return columns

    def notes(self) -> list[str]:
        """Return the paragraphs that follow the table."""
        notes = []
        if (self.market.supplies != 1).any() and "owns" not in self.blocks():
            notes.append(f"The supplies are {_listed(self.market._supplies.fractions())}.")
        if self.prices is not None:
            notes.append(f"That is an equilibrium at the prices {_listed(self.prices)}.")
        for premise in self.premises:
            prices = "" if premise.prices is None else f", at prices {_listed(premise.prices)}"
            notes.append(f"{str(premise).capitalize()}{prices}.")
        if self.report is not None:
            notes.append(f"But {self.report}")
            if self.report.witness is not None:
                notes.append(str(self.report.witness))
        return [*notes, *self.remarks]

    def text(self) -> str:
        table = table_text(self.columns(), 0, DIGITS)
        return "\n".join([self.headline, "", table, "", *self.notes()])


def describe(market: Market) -> str:
    """Say what kind of market this is, in words that can follow "in"."""
    agents, goods = market.shape
    people = f"{agents} {market._noun}{'s' * (agents != 1)}"
    if market._family == "chores":
        return f"a market of {people} and {goods} chore{'s' * (goods != 1)}"
    size = f"{people} and {goods} good{'s' * (goods != 1)}"
    family = "" if market._family == "linear" else f" with {_utilities_in_words(market)}"
    if isinstance(market, FisherMarket):
        return f"a Fisher market of {size}{family}"
    assert isinstance(market, ArrowDebreuMarket)
    if not market.owns_one_each:
        return f"an exchange market of {size}{family}"
    kind = "an" if family or market.sides is None else "a bipartite"
    return f"{kind} exchange market of {people}{family}; agent i owns good i"


def _utilities_in_words(market: Market) -> str:
    words = f"{market._family} utilities"
    for name, numbers in market._parameters().items():
        values = numbers.fractions()
        words += f" ({name} {_listed(values[:1] if len(set(values)) == 1 else values)})"
    return words


def _with_forbidden(market: ChoresMarket) -> Array:
    disutilities = _dense(market._coefficients).astype(object)
    allowed = market._allowed(*np.indices(market.shape).reshape(2, -1))
    disutilities[~allowed.reshape(market.shape)] = math.inf
    return disutilities


def _dense(matrix: Matrix) -> Array:
    values = matrix.values
    whole = (values.floats == values.floats.round()).all()
    return matrix.toarray(values.fractions() if values.rational or whole else values.public)


def _listed(numbers: Array) -> str:
    return ", ".join(number_text(number, DIGITS) for number in numbers.tolist())
