"""Every equilibrium of a market."""

from __future__ import annotations

import itertools
import math
from bisect import insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

from equilibrium._candidate import Candidate
from equilibrium._result import Equilibrium
from equilibrium._solve import _read_time_limit, certify, solve, warn_of_doubt
from markets import ArrowDebreuMarket, ChoresMarket, FisherMarket
from markets._base.deadline import OutOfTime, check_deadline, time_limited
from markets._base.errors import ConvergenceError, InvalidInputError, NoEquilibriumError, pick
from markets._base.frames import import_pandas, label_index
from markets._base.html import columns_html, framed_html
from markets._base.labels import label_texts
from markets._base.market import Market, require_market
from markets._base.scalars import read_tolerance
from markets._base.text_table import table_text

_MOST_NUMBERS = 10**7  # In all the equilibria of separate groups, combined in every way.
_SHOWN_ROWS, _SHOWN_COLUMNS = 20, 6


@dataclass(frozen=True, eq=False, repr=False)
class Equilibria(Sequence[Equilibrium]):
    """A sequence of checked equilibria of one market, each with different prices.

    Attributes
    ----------
    market : Market
    equilibria : tuple of Equilibrium
    complete : bool
        Whether the market is known to have no other equilibrium prices.
    reason : str
        Why the list is complete, or why it may not be.
    """

    market: Market
    equilibria: tuple[Equilibrium, ...]
    complete: bool
    reason: str

    @overload
    def __getitem__(self, index: int) -> Equilibrium: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Equilibrium, ...]: ...

    def __getitem__(self, index: int | slice) -> Equilibrium | tuple[Equilibrium, ...]:
        return self.equilibria[index]

    def __len__(self) -> int:
        return len(self.equilibria)

    def to_frame(self, table: str = "prices") -> Any:
        """Return a DataFrame with one row for each equilibrium.

        Its columns are the goods for ``"prices"``, and the agents for ``"utilities"`` or, with
        chores, ``"disutilities"``. Where stability is known, the prices end with ``stable``.
        """
        market, chores = self.market, isinstance(self.market, ChoresMarket)
        axes = {
            "prices": (market.goods, "chore" if chores else "good"),
            "utilities": (market.agents, market._noun),
        }
        if chores:
            axes["disutilities"] = axes["utilities"]
        frame = import_pandas().DataFrame(
            [getattr(result, table).tolist() for result in self] if table in axes else [],
            index=label_index(range(len(self)), "equilibrium"),
            columns=label_index(*pick(axes, table, "table")),
        )
        if table == "prices" and (stable := self._stability()):
            frame.insert(frame.shape[1], "stable", stable, allow_duplicates=True)
        return frame

    def _stability(self) -> list[bool | None]:
        stable = [result.stable for result in self]
        return stable if any(flag is not None for flag in stable) else []

    def _columns(self) -> dict[str, Any]:
        """Return the first few prices of each equilibrium, to show."""
        columns: dict[str, Any] = {"equilibrium": range(len(self))}
        for j, good in enumerate(label_texts(self.market.goods[:_SHOWN_COLUMNS])):
            columns[f"price of {good}"] = [result.prices[j] for result in self]
        if len(self.market.goods) > _SHOWN_COLUMNS:
            columns["..."] = ["..."] * len(self)
        if stable := self._stability():
            columns["stable"] = [{True: "yes", False: "no", None: ""}[flag] for flag in stable]
        return columns

    def __repr__(self) -> str:
        agents, goods = self.market.shape
        extent = "complete" if self.complete else "there may be more"
        return f"<Equilibria: {len(self):,} of a {agents:,} x {goods:,} market, {extent}>"

    def __str__(self) -> str:
        heading = f"{repr(self).strip('<>')} ({self.reason})"
        return f"{heading}\n{table_text(self._columns(), _SHOWN_ROWS, 6)}" if self else heading

    def _repr_html_(self) -> str:
        return framed_html(self, columns_html(self.reason, self._columns(), len(self)))


def all_equilibria(
    market: Market,
    *,
    exact: bool | None = None,
    tol: float = 1e-9,
    time_limit: float | None = None,
) -> Equilibria:
    """List a market's equilibria, one for each vector of prices, and say if that is all of them.

    A small chores market gets every equilibrium, in the order of the agents' disutilities. Linear
    and quasi-linear goods get the one that `solve` finds. Other utilities get those that a search
    finds, each with its ``stable`` attribute.

    Parameters
    ----------
    market : FisherMarket, ArrowDebreuMarket or ChoresMarket
    exact : bool, optional
        Return Fractions, checked at zero tolerance. By default, only chores are exact.
    tol : float, default 1e-9
        The largest relative error in floats, as in `solve`.
    time_limit : float, optional
        Seconds after which to give up.

    Returns
    -------
    Equilibria
        It is empty and complete if the market has no equilibrium.

    Raises
    ------
    InvalidInputError
        At once, if a chores market is too large. The limits are about 2 agents with 3,000 chores,
        3 with 240, 4 with 65, 5 with 30 or 10 with 10, and the same with the sides swapped.
    ConvergenceError
        If the time is up. Its ``partial`` holds the equilibria checked so far.

    Examples
    --------
    >>> found = all_equilibria(ChoresMarket([[1, 8], [1, 2]], earnings=[1, 2]))
    >>> found
    <Equilibria: 2 of a 2 x 2 market, complete>
    >>> for equilibrium in found:
    ...     print(*equilibrium.prices)
    1 2
    1/3 8/3
    """
    require_market(market)
    tol, seconds = read_tolerance(tol), _read_time_limit(time_limit)
    exact = isinstance(market, ChoresMarket) if exact is None else bool(exact)
    if not tol and not exact:
        raise InvalidInputError("tol is 0, which floats cannot meet. Pass exact=True (--exact).")
    found: list[Equilibrium] = []
    try:
        with time_limited(seconds):
            if isinstance(market, ChoresMarket):
                complete, reason = _list_chores(market, exact, tol, found)
            elif market._family in ("linear", "quasi-linear"):
                complete, reason = _list_linear(market, exact, tol, found)
            else:
                complete, reason = _list_nonlinear(market, exact, tol, found)
    except OutOfTime:
        check_deadline()  # If the limit was a caller's, the caller words the error.
        raise ConvergenceError(
            f"the list was not finished within the time limit of {seconds:g} s. Give a larger "
            "time_limit (--time-limit).",
            Equilibria(market, tuple(found), False, "the time limit was reached"),
        ) from None
    unique = complete and len(found) == 1
    results = tuple(replace(result, prices_unique=unique) for result in found)
    if doubt := warn_of_doubt(results):
        complete, reason = False, doubt
    return Equilibria(market, results, complete, reason)


def _list_linear(
    market: Market, exact: bool, tol: float, found: list[Equilibrium]
) -> tuple[bool, str]:
    try:
        found.append(solve(market, exact=exact, tol=tol))
    except NoEquilibriumError as error:
        return True, str(error)
    if found[0].prices_unique:
        return True, "the prices are unique"
    return False, "a whole range of prices may be equilibria, all with the same utilities"


def _list_nonlinear(
    market: Market, exact: bool, tol: float, found: list[Equilibrium]
) -> tuple[bool, str]:
    if exact:
        raise InvalidInputError(
            f"the equilibria of a {market._family} market are listed only in floats. Leave out "
            "exact=True (--exact)."
        )
    from equilibrium._ces.enumeration import enumerate_equilibria

    assert isinstance(market, FisherMarket | ArrowDebreuMarket)

    def keep(candidate: Candidate) -> bool:
        result = certify(market, candidate, False, tol)
        if result.report:
            insort(found, result, key=lambda each: each.prices.tolist())
        return bool(result.report)

    return enumerate_equilibria(market, keep)


def _list_chores(
    market: ChoresMarket, exact: bool, tol: float, found: list[Equilibrium]
) -> tuple[bool, str]:
    for candidate in _chores_candidates(market):
        check_deadline()
        result = certify(market, candidate, exact, tol)
        if not result.report:
            advice = "Please report this market." if exact else "Use exact=True, or a larger tol."
            raise ConvergenceError(
                f"an equilibrium did not pass the check: {result.report.violations[0]}. {advice}",
                Equilibria(market, tuple(found), False, "a check failed"),
            )
        found.append(result)
    found.sort(key=lambda result: (-result.utilities).tolist())
    return True, "every forest of trades was tried"


def _chores_candidates(market: ChoresMarket) -> Iterator[Candidate]:
    """Combine the equilibria of the market's separate groups in every way."""
    from equilibrium._chores.enumeration import can_enumerate, equilibria_of
    from equilibrium._chores.parts import assemble, split

    parts = split(market)
    agents, chores = market.shape
    if not can_enumerate(parts):
        raise InvalidInputError(
            f"a market of {agents:,} agents and {chores:,} chores has too many cases to list every "
            "equilibrium. The limits are about 2 agents with 3,000 chores, 3 with 240, 4 with 65, "
            "5 with 30 or 10 with 10. Use solve, which finds one equilibrium at any size."
        )
    *others, last = parts
    lists = [list(equilibria_of(part)) for part in others]
    combinations = math.prod(map(len, lists))
    if combinations * (agents + chores) > _MOST_NUMBERS:
        raise InvalidInputError(
            f"the market falls into {len(parts):,} groups that share no chore, and their "
            "equilibria combine in too many ways to list. List those of each group on its own."
        )
    for solution in equilibria_of(last):
        for rest in itertools.product(*lists):
            yield assemble(market, parts, [*rest, solution], "enumeration")
