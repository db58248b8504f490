"""The curves in an Edgeworth box when utilities are not linear."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from marketeq._plots.canvas import GREEN
from markets import ArrowDebreuMarket, FisherMarket
from markets._base.numbers import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 241  # Points along each side of the box: curves look smooth, and take 0.1 s.
_OFFERS = 400  # Price ratios along an offer curve.
_WIDEST_LOG_RATIO = 14
_MARGIN = 1e-6  # The grid stays this far inside the box, where every utility is positive.
_ON_THE_SIDE = 1e-12  # A gap so small that a change of its sign is drawn on the box's side.


class CurvedBox:
    """Both agents' utilities over the box, in the coordinates of the first agent's bundle."""

    def __init__(self, market: FisherMarket | ArrowDebreuMarket, box: Array) -> None:
        self.market, self.box = market, box
        sides = np.linspace(_MARGIN, 1 - _MARGIN, _GRID)
        self.x, self.y = np.meshgrid(sides * box[0], sides * box[1])
        points = np.column_stack((self.x.ravel(), self.y.ravel()))
        self.heights = [self._utility(agent, points).reshape(self.x.shape) for agent in (0, 1)]

    def _utility(self, agent: int, points: Array) -> Array:
        """Value many points at once, as the bundles of as many copies of one agent."""
        utility, matrix = self.market.utility, self.market._coefficients
        copies = np.full(len(points), agent)
        parameters = {name: numbers.take(copies) for name, numbers in utility._parameters().items()}
        clones = utility._from_parameters(matrix.toarray(matrix.values.floats)[copies], parameters)
        return clones.value(np.maximum(self.box - points if agent else points, 0))

    def draw_indifference(self, ax: Axes, agent: int, point: Array, **style: Any) -> None:
        height = self._utility(agent, point[None])[0]
        _draw_contour(ax, self.x, self.y, self.heights[agent] - height, **style)

    def draw_pareto_set(self, ax: Axes) -> None:
        """Draw where the two agents' marginal rates of substitution agree."""
        (up, right), (other_up, other_right) = (np.gradient(u) for u in self.heights)
        gap = np.arctan2(up, right) - np.arctan2(-other_up, -other_right)
        style: dict[str, Any] = {"color": GREEN, "alpha": 0.35, "lw": 7, "label": "Pareto set"}
        if self.market._kind.fixed_proportions:  # They agree wherever the same good binds both.
            agree = np.abs(np.sin(gap)) < 1e-6
            ax.contourf(self.x, self.y, agree, [0.5, 1.5], colors=GREEN, alpha=0.35)
            ax.plot([], [], **style)
            return
        if self.market._coefficients.nnz == self.box.size**2:
            # Where the rates never agree, the set runs along the side to which they point.
            gap[0], gap[:, -1] = _ON_THE_SIDE, _ON_THE_SIDE
            gap[-1], gap[:, 0] = -_ON_THE_SIDE, -_ON_THE_SIDE
        _draw_contour(ax, self.x, self.y, gap, **style)

    def offer_curves(self) -> tuple[Array, Array]:
        """Return what each agent would demand, as the price ratio runs from 0 to infinity."""
        ratios = np.exp(np.sinh(np.linspace(-1, 1, _OFFERS) * np.arcsinh(_WIDEST_LOG_RATIO)))
        worth = np.column_stack((ratios, np.ones(_OFFERS))) / (1 + ratios[:, None])
        market = self.market
        money = 1 if market._income.endowed else market._budgets.floats.sum()
        bundles = np.array([market.demand(row * money / self.box).toarray() for row in worth])
        return bundles[:, 0], self.box - bundles[:, 1]


def _draw_contour(ax: Axes, x: Array, y: Array, heights: Array, **style: Any) -> None:
    """Draw where `heights` is 0, as one line, so that it gets a place in the legend."""
    from contourpy import contour_generator

    pieces: Any = contour_generator(x, y, heights, line_type="Separate").lines(0)
    broken = [row for piece in pieces for row in (*piece, (np.nan, np.nan))]
    ax.plot(*np.reshape(broken, (-1, 2)).T, **style)
