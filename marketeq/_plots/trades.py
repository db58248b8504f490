"""The trade graph, with a checker's violations marked on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from equilibrium import Report
from marketeq._plots.canvas import (
    BLUE,
    GREY,
    NAMED,
    RED,
    add_key,
    axes,
    goods_noun,
    label_text,
    require,
)
from marketeq._plots.outcomes import arrange, shares_of
from markets import ArrowDebreuMarket, InvalidInputError, Market
from markets._base.allocation import read_trades
from markets._base.labels import Labels, positions
from markets._base.matrix import Matrix
from markets._base.numbers import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RING = 12  # The most agents that are drawn on a circle.
_LINES = 20_000
_ABOUT_GIVERS = ("local maximin", "proportional response")  # These blame an agent and its own good.


@dataclass(frozen=True)
class _Faults:
    """Where violations lie: (agent, good) pairs, and agents or goods on their own."""

    pairs: list[tuple[int, int]]
    agents: list[int]
    goods: list[int]


def plot_trades(
    market: Any, allocation: Any = None, report: Report | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw who gets which good, with the violations of `report` in orange-red.

    A small exchange market in which agent i owns good i is a ring, with arrows from giver to
    taker. Any other market has agents on the left and goods on the right. Thicker lines carry a
    larger share of their good. A dashed line is a violation on a pair that does not trade.

    Parameters
    ----------
    market : FisherMarket, ArrowDebreuMarket, Equilibrium or Counterexample
        The last two bring their own allocation and report.
    allocation : Allocation or matrix of shape (agents, goods), optional
    report : Report, optional
        From any checker.
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import marketeq as mq
    >>> market, swapped = mq.FisherMarket([[2, 1], [1, 2]]), [[0, 1], [1, 0]]
    >>> plot_trades(market, swapped, mq.check_prices(market, [1, 1], swapped)).get_title()
    'Trades: 2 violations'
    """
    report = getattr(market, "report", None) if report is None else report
    require(report, Report | None, "plot_trades", "a checker's Report as its third argument")
    market, trades = read_outcome(market, allocation, "plot_trades")
    faults, ax = _locate(market, report), axes(ax)
    size = market.shape[0]
    ring = market._income.endowed and size <= _RING and _own_goods(market)
    (_draw_ring if ring else _draw_columns)(ax, market, trades, faults)
    title = "Trades"
    if report is not None:
        count, listed = report.violation_count, len(report.violations)
        title += f": {count:,} violation{'s' * (count != 1)}"
        title += f", the worst {listed:,} marked" * (listed < count)
    ax.set_title(title)
    ax.set_axis_off()
    add_key(ax, _key(trades, faults, ring))
    return ax


def _key(trades: Matrix, faults: _Faults, ring: bool) -> dict[str, dict[str, Any]]:
    key: dict[str, dict[str, Any]] = {"trade, thicker for a larger share": {"color": GREY, "lw": 2}}
    traded = trades.find(*np.array(faults.pairs, dtype=int).reshape(-1, 2).T) >= 0
    if traded.any():
        key["trade in a violation"] = {"color": RED, "lw": 2}
    if not traded.all():
        key["pair in a violation that does not trade"] = {"color": RED, "ls": "--"}
    if faults.agents or faults.goods:
        key["at fault as a whole"] = {"color": RED, "ls": "", "marker": "o" if ring else "s"}
    return key


def read_outcome(market: Any, allocation: Any, function: str) -> tuple[Market, Matrix]:
    """Accept a market with an allocation, or a result that holds both."""
    if allocation is None:
        allocation = getattr(market, "allocation", None)
    market = getattr(market, "market", market)
    require(market, Market, function, "a market and an allocation, or the result of solve")
    if allocation is None:
        raise InvalidInputError(
            f"{function} was given no allocation. Give one after the market, or pass solve(market)."
        )
    return market, read_trades(market, allocation, "allocation")


def _own_goods(market: ArrowDebreuMarket) -> bool:
    owned = market._endowments
    return owned.nnz == owned.shape[0] == owned.shape[1] and (owned.rows == owned.indices).all()


def _locate(market: Market, report: Report | None) -> _Faults:
    found = [(v.agent, v.good) for v in report.violations] if report is not None else []
    if report is not None and report.check in _ABOUT_GIVERS:
        found = [part for i, j in found for part in ((i, None), (None, j))]
    # A proof that no prices exist names the pairs of its cycle.
    bounds = getattr(getattr(report, "witness", None), "bounds", ())
    found += [(bound.agent, bound.good) for bound in bounds]

    def index(labels: Labels, side: int, noun: str) -> dict[Any, int]:
        named = list({pair[side] for pair in found} - {None})
        return dict(zip(named, positions(named, "report", labels, noun), strict=True))

    agents, goods = index(market.agents, 0, "agent"), index(market.goods, 1, "good")
    return _Faults(
        sorted({(agents[i], goods[j]) for i, j in found if i is not None and j is not None}),
        sorted({agents[i] for i, j in found if i is not None and j is None}),
        sorted({goods[j] for i, j in found if i is None and j is not None}),
    )


def _draw_ring(ax: Axes, market: Market, trades: Matrix, faults: _Faults) -> None:
    size = market.shape[0]
    angles = np.pi / 2 - 2 * np.pi * np.arange(size) / size
    points = np.column_stack((np.cos(angles), np.sin(angles)))
    pairs = zip(trades.rows.tolist(), trades.indices.tolist(), strict=True)
    shares = dict.fromkeys(faults.pairs, 0.0) | dict(
        zip(pairs, shares_of(trades, market), strict=True)
    )
    for (taker, giver), share in shares.items():
        colour = RED if (taker, giver) in faults.pairs else GREY
        start, end = points[giver], points[taker]
        style: dict[str, Any] = {"color": colour, "lw": 1 + 2 * share, "ls": "-" if share else "--"}
        if taker == giver:
            turn = np.linspace(0, 2 * np.pi, 40)
            ax.plot(
                *(0.87 * start + 0.13 * np.column_stack((np.cos(turn), np.sin(turn)))).T, **style
            )
            middle = 0.74 * start
        else:
            bend = {"connectionstyle": "arc3,rad=0.15", "shrinkA": 9, "shrinkB": 9}
            ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", **bend, **style})
            middle = (start + end) / 2 + 0.075 * (end - start)[::-1] * (1, -1)
        if share and len(shares) <= 16:
            box = {"fc": "white", "ec": "none", "pad": 1}
            x, y = middle
            ax.text(x, y, f"{share:.2g}", ha="center", va="center", size=8, bbox=box, zorder=4)
    marked = {*faults.agents, *faults.goods}
    colours = [RED if k in marked else BLUE for k in range(size)]
    ax.scatter(points[:, 0], points[:, 1], 160, colours, zorder=3)
    for label, (x, y) in zip(market.agents, points, strict=True):
        side = "center" if abs(x) < 0.1 else "left" if x > 0 else "right"
        ax.text(1.13 * x, 1.15 * y, label_text(label), ha=side, va="center")
    ax.text(0, -1.4, "arrows lead from owner to taker", ha="center", size=8, c=GREY)
    ax.set(xlim=(-1.8, 1.8), ylim=(-1.45, 1.3), aspect="equal")


def _draw_columns(ax: Axes, market: Market, trades: Matrix, faults: _Faults) -> None:
    from matplotlib.collections import LineCollection

    shares = shares_of(trades, market)
    left, right = (1 - (places + 0.5) / len(places) for places in arrange(trades, shares))

    def lines(agents: Array, goods: Array, **style: Any) -> None:
        ends = np.stack((0 * agents, left[agents], 0 * goods + 1, right[goods]), axis=1)
        ax.add_collection(LineCollection(list(ends.reshape(-1, 2, 2)), **style))

    shown = np.argsort(-shares, kind="stable")[:_LINES]
    thin = float(np.clip(8 / np.sqrt(len(shown) + 1), 0.1, 1))
    widths = thin * (0.8 + 2.5 * shares[shown])
    style = {"color": GREY, "alpha": max(thin * 0.8, 0.12), "rasterized": len(shown) > 5000}
    lines(trades.rows[shown], trades.indices[shown], linewidths=widths, **style)
    if faults.pairs:
        agents, goods = np.array(faults.pairs).T
        dashes = ["-" if k >= 0 else "--" for k in trades.find(agents, goods)]
        width = float(np.clip(5 / np.sqrt(len(agents)), 0.3, 2.5))
        lines(agents, goods, color=RED, linewidths=width, linestyles=dashes)
    _draw_side(ax, 0, left, market.agents, faults.agents, market._noun)
    _draw_side(ax, 1, right, market.goods, faults.goods, goods_noun(market))
    if len(shown) < trades.nnz:
        note = f"the largest {len(shown):,} of {trades.nnz:,} trades"
        ax.text(0.5, -0.04, note, ha="center", size=8, c=GREY)
    ax.set(xlim=(-0.45, 1.45), ylim=(-0.05, 1.08))


def _draw_side(ax: Axes, x: int, y: Array, labels: Labels, marked: list[int], noun: str) -> None:
    named = len(y) <= NAMED
    size = float(np.clip(900 / len(y), 2, 120))
    ax.scatter(np.full(len(y), x), y, size, BLUE, zorder=3, lw=0, rasterized=len(y) > 5000)
    ax.scatter(np.full(len(marked), x), y[marked], max(size, 25), RED, marker="s", zorder=4, lw=0)
    ax.text(x, 1.03, f"{len(y):,} {noun}{'s' * (len(y) != 1)}", ha="center", weight="bold")
    taken: list[float] = []
    for k in range(len(y)) if named else marked:  # In a crowd, name the culprits that fit.
        if named or all(abs(y[k] - other) > 0.035 for other in taken):
            taken.append(y[k])
            style: dict[str, Any] = {
                "size": 10 if len(y) <= 12 else 8,
                "c": RED if k in marked else "black",
            }
            place, side = (x + 0.05, "left") if x else (-0.05, "right")
            ax.text(place, y[k], label_text(labels[k]), ha=side, va="center", **style)
