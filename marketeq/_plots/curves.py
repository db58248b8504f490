"""The curves in an Edgeworth box when utilities are not linear."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from marketeq._plots.canvas import GREEN
from markets import ArrowDebreuMarket, FisherMarket, InvalidInputError
from markets._base.numbers import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 241  # Points along each side of the box: curves look smooth, and take 0.1 s.
_OFFERS = 400  # Price ratios along an offer curve.
_THINNING = 4  # Utilities that are valued one bundle at a time get so many times fewer of both.
_WIDEST_LOG_RATIO = 14
_MARGIN = 1e-6  # The grid stays this far inside the box, where every utility is positive.
_ON_THE_SIDE = 1e-12  # A gap so small that a change of its sign is drawn on the box's side.


class CurvedBox:
    """Both agents' utilities over the box, in the coordinates of the first agent's bundle."""

    def __init__(self, market: FisherMarket | ArrowDebreuMarket, box: Array) -> None:
        self.market, self.box = market, box
        self.thinning = 1 if market._kind.tabular else _THINNING
        sides = np.linspace(_MARGIN, 1 - _MARGIN, _GRID)[:: self.thinning]
        self.x, self.y = np.meshgrid(sides * box[0], sides * box[1])
        points = np.column_stack((self.x.ravel(), self.y.ravel()))
        self.heights = self._utilities(points).reshape(2, *self.x.shape)
        if np.isnan(self.heights).all(axis=(1, 2)).any():
            raise market._refusal("plot_edgeworth", "a value for each bundle, and not only demand")

    def _utilities(self, points: Array) -> Array:
        """Return a row for each agent, with its utility at each point, or NaN if it has none."""
        utility, matrix = self.market.utility, self.market._coefficients
        bundles = np.maximum([points, self.box - points], 0)
        if not self.market._kind.tabular:
            values = np.transpose(
                list(map(utility._value, bundles[matrix.rows, :, matrix.indices].T))
            )
            return np.where(np.isfinite(values), values, np.nan)
        copies = np.repeat([0, 1], len(points))  # As many copies of each agent value them at once.
        parameters = {name: numbers.take(copies) for name, numbers in utility._parameters().items()}
        clones = utility._from_parameters(matrix.toarray(matrix.values.floats)[copies], parameters)
        return clones.value(bundles.reshape(-1, 2)).reshape(2, -1)

    def draw_indifference(self, ax: Axes, agent: int, point: Array, **style: Any) -> None:
        height = self._utilities(point[None])[agent, 0]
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
            gap[np.isnan(self.heights).any(axis=0)] = np.nan
        _draw_contour(ax, self.x, self.y, gap, **style)

    def offer_curves(self) -> tuple[Array, Array]:
        """Return what each agent would demand, as the price ratio runs from 0 to infinity."""
        market, steps = self.market, np.linspace(-1, 1, _OFFERS // self.thinning)
        ratios = np.exp(np.sinh(steps * np.arcsinh(_WIDEST_LOG_RATIO)))
        money = 1 if market._income.endowed else market._budgets.floats.sum()
        bundles = np.full((len(ratios), 2, 2), np.nan)
        for k, ratio in enumerate(ratios):
            prices = np.array([ratio, 1]) / (1 + ratio) * money / self.box
            with suppress(InvalidInputError):  # A user's function may be undefined so far out.
                bundles[k] = market.demand(prices).toarray()
        return bundles[:, 0], self.box - bundles[:, 1]


def _draw_contour(ax: Axes, x: Array, y: Array, heights: Array, **style: Any) -> None:
    """Draw where `heights` is 0, as one line, so that it gets a place in the legend."""
    from contourpy import contour_generator

    pieces: Any = contour_generator(x, y, heights, line_type="Separate").lines(0)
    broken = [row for piece in pieces for row in (*piece, (np.nan, np.nan))]
    ax.plot(*np.reshape(broken, (-1, 2)).T, **style)
