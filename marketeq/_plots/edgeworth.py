"""The Edgeworth box of two agents and two goods."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from equilibrium import Equilibria, Equilibrium, all_equilibria, solve
from marketeq._plots.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    axes,
    drawable,
    goods_noun,
    label_text,
    require,
)
from marketeq._plots.curves import CurvedBox
from marketeq._plots.trades import read_outcome
from markets import InvalidInputError, Market
from markets._base.matrix import Matrix
from markets._base.numbers import Array, read_vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Points = tuple[Array, Array]
"""Each agent's bundle, as a point of the box."""

_STABILITY = {True: "stable equilibrium", False: "unstable equilibrium", None: "equilibrium"}
_STYLES: tuple[dict[str, Any], ...] = ({"c": BLUE, "lw": 3}, {"c": ORANGE, "lw": 2})


def plot_edgeworth(
    market: Any, allocation: Any = None, prices: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the Edgeworth box of a market with two agents and two goods.

    The first agent's bundle is measured from the lower left and the second's from the upper
    right. The box shows the Pareto set, the endowment, the allocation, each agent's indifference
    curve through its bundle, and the budget line. In a Fisher market the endowment is each buyer's
    share of the money, taken of every good. Where there can be several equilibria, all are
    marked, and CES, Cobb-Douglas and Leontief utilities also get their offer curves, which cross
    at the equilibria.

    Parameters
    ----------
    market : market, Equilibrium or Equilibria
        An equilibrium brings its own allocation and prices. A market alone is solved.
    allocation : Allocation or matrix of shape (2, 2), optional
    prices : vector of length 2, optional
        Without them there is no budget line.
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import marketeq as mq
    >>> plot_edgeworth(mq.solve(mq.FisherMarket([[2, 1], [1, 2]], [1, 3]))).get_title()
    'Edgeworth box'
    """
    subject = market
    market = getattr(subject, "market", subject)
    require(market, Market, "plot_edgeworth", "a market, or the result of solve")
    if market._kind.keeps_money:
        raise market._refusal("plot_edgeworth", "a third axis, for the money that buyers keep")
    if problem := box_problem(market):
        raise InvalidInputError(f"an Edgeworth box {problem}. Use plot_trades or plot_allocation.")
    equilibria: Sequence[Equilibrium[Any]] = ()
    if isinstance(subject, Equilibria):
        equilibria = subject
    elif not market._kind.linear:
        equilibria = all_equilibria(market)
    if allocation is None and not hasattr(subject, "allocation"):
        subject = equilibria[0] if len(equilibria) else solve(market)
    prices = getattr(subject, "prices", None) if prices is None else prices
    held = _dense(read_outcome(subject, allocation, "plot_edgeworth")[1], "amounts")
    box, ax = drawable(market.supplies, "supplies"), axes(ax)
    start, points = _endowment(market, box), (held[0], box - held[1])
    first, second = names = [f"{market._noun} {label_text(label)}" for label in market.agents]
    ax.plot(*(box * [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]).T, c="black", lw=0.8)
    straight = market._kind.additive
    (_draw_lines if straight else _draw_curves)(ax, market, box, points, names)
    if prices is not None:
        normal = drawable(read_vector(prices, "prices", market.goods, "good").public, "prices")
        _draw_level(ax, normal, start, box, c="black", ls="--", lw=1, label="budget line")
    ax.plot(*start, "s", mfc="white", mec="black", ms=10, label="endowment")
    _mark_equilibria(ax, equilibria, straight)
    ax.plot(*points[0], "o", c="black", label="allocation")
    if not np.allclose(points[0] / box, points[1] / box, atol=1e-6):
        ax.plot(*points[1], "x", c="black", label=f"bundle of {second}")
    ax.annotate(first, (0, 0), (0, -11), textcoords="offset points", c=BLUE, size=9)
    ax.annotate(
        second, tuple(box), (0, 5), textcoords="offset points", c=ORANGE, size=9, ha="right"
    )
    verb = "done" if market._kind.bads else "held"
    x, y = (f"{goods_noun(market)} {label_text(good)} {verb} by {first}" for good in market.goods)
    ax.set(title="Edgeworth box", xlabel=x, ylabel=y)
    ax.set(xlim=box[0] * np.array([-0.05, 1.05]), ylim=box[1] * np.array([-0.08, 1.08]))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, fontsize=8, frameon=False)
    return ax


def box_problem(market: Market) -> str | None:
    """Say why a market has no Edgeworth box, if it has none."""
    if market.shape != (2, 2) or not market._supplies.positive.all():
        size = f"{market.shape[0]:,} x {market.shape[1]:,}"
        return f"needs 2 agents and 2 goods that are in supply, but the market is {size}"
    if not market._allowed(*np.indices((2, 2)).reshape(2, -1)).all():
        return "cannot show chores that someone is unable to do"
    return None


def _draw_lines(ax: Axes, market: Market, box: Array, points: Points, names: list[str]) -> None:
    values = _dense(market._coefficients, "valuations")
    # Doing less of a chore is like holding more of a good, so the agents change places.
    _draw_pareto_set(ax, values[::-1] if market._kind.bads else values, box)
    for agent, style in enumerate(_STYLES):
        label = f"indifference of {names[agent]}"
        _draw_level(ax, values[agent], points[agent], box, label=label, **style)


def _draw_curves(ax: Axes, market: Any, box: Array, points: Points, names: list[str]) -> None:
    curves = CurvedBox(market, box)
    curves.draw_pareto_set(ax)
    for agent, (style, offers) in enumerate(zip(_STYLES, curves.offer_curves(), strict=True)):
        name, colour = names[agent], style["c"]
        curves.draw_indifference(
            ax, agent, points[agent], c=colour, label=f"indifference of {name}"
        )
        ax.plot(*offers.T, c=colour, ls=":", label=f"offer curve of {name}")


def _mark_equilibria(ax: Axes, equilibria: Sequence[Equilibrium[Any]], straight: bool) -> None:
    groups = defaultdict(list)
    for result in equilibria:
        stable = None if straight else result.stable
        name = _STABILITY[stable]
        groups[name].append(_dense(result.allocation._matrix, "amounts")[0])
    for name, bundles in groups.items():
        face = "white" if name.startswith("unstable") else RED
        ax.plot(*np.transpose(bundles), "D", mec=RED, mfc=face, ms=9, label=name)


def _dense(matrix: Matrix, name: str) -> Array:
    return matrix.toarray(drawable(matrix.values.public, name))


def _endowment(market: Market, box: Array) -> Array:
    holdings = market._holdings()
    if isinstance(holdings, Matrix):
        return _dense(holdings, "endowments")[0]
    budgets = drawable(holdings.public, "budgets")
    return box * budgets[0] / (budgets.sum() or 1)


def _draw_pareto_set(ax: Axes, values: Array, box: Array) -> None:
    """Each good goes wholly to one agent, but for the one at the margin: two edges of the box."""
    style: dict[str, Any] = {"color": GREEN, "alpha": 0.35, "label": "Pareto set"}
    # The range of the first agent's share of each good: one that only one agent values is its own.
    low = ((values[0] > 0) & (values[1] == 0)).astype(float)
    high = 1.0 - ((values[0] == 0) & (values[1] > 0))
    corners = np.array([low, [high[0], low[1]], high, [low[0], high[1]]]) * box
    edge = (np.log(values) * [[1, -1], [-1, 1]]).sum() if (values > 0).all() else 0
    if abs(edge) > 1e-12:  # Positive if the first agent is the keener on the first good.
        ax.plot(*corners[[0, 1 if edge > 0 else 3, 2]].T, lw=7, **style)
    elif (low == high).all():
        ax.plot(*corners[0], "o", ms=18, **style)
    else:
        ax.fill(*corners.T, lw=7, **style)


def _draw_level(ax: Axes, normal: Array, point: Array, box: Array, **style: Any) -> None:
    """Draw the part inside the box of the line through `point` that is orthogonal to `normal`."""
    if not normal.any():
        return
    slope = normal / normal.max() * box / box.max()
    along = np.array([slope[1], -slope[0]]) / slope.max()
    middle = point / box
    reach = np.sort([(np.array([-0.04, 1.04]) - middle[k]) / along[k] for k in (0, 1) if along[k]])
    ends = middle + np.outer([reach[:, 0].max(), reach[:, 1].min()], along)
    ax.plot(*(ends * box).T, **style)
