"""How an iterative process converges."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from dynamics import Trace
from equilibrium import Equilibrium
from marketeq._plots.canvas import GREY, PALETTE, axes, drawable, label_text, require
from markets import InvalidInputError, Market
from markets._base.numbers import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SOLID: Any = "-"
_LONG_DASHES = (0, (8, 2))
_MOST_MARKERS = 30
_LONGEST_NAME = 40


def plot_convergence(
    trace: Trace,
    equilibrium: Equilibrium[Market] | None = None,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a run's error and its bounds against the step, on logarithmic axes.

    Whichever of ``"error"``, ``"bound"``, ``"gap"`` and ``"change"`` the run recorded are drawn,
    so run with ``record=["prices", "error", "bound"]`` to see the bounds. Step 0, and values that
    are 0 or infinite, have no place on these axes.

    Parameters
    ----------
    trace : Trace
    equilibrium : Equilibrium, optional
        Adds the true error: the largest relative distance of the recorded prices from its own, or
        of the utilities where those are recorded and prices are not, or are not unique.
    label : str, optional
        This run's name in the legend. Each run on the same axes gets a colour of its own, and each
        measure its own dashes. Unnamed runs are told apart by their methods.
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import marketeq as mq
    >>> trace = mq.proportional_response(mq.FisherMarket([[2, 1], [3, 1]]), steps=20)
    >>> plot_convergence(trace, mq.solve(trace.market)).get_xlabel()
    'step'
    """
    require(trace, Trace, "plot_convergence", "the trace of a process")
    curves = _curves(trace, equilibrium)
    ax, steps = axes(ax), trace.history["step"]
    earlier = [line for line in ax.get_lines() if line.get_gid()]
    runs = list(dict.fromkeys(line.get_gid() for line in earlier))
    name = trace.method if label is None else label_text(label, _LONGEST_NAME)
    name = f"{name} ({len(runs) + 1})" if name in runs else name
    title = "Convergence" if runs else trace.method
    ax.set(xscale="log", yscale="log", xlabel="step", ylabel="error", title=title)
    for measure, values, dashes in curves:
        shown = (steps > 0) & (values > 0) & np.isfinite(values)
        if shown.any():
            heights = np.where(shown, values, np.nan)[steps > 0]
            marker = "." if shown.sum() <= _MOST_MARKERS else ""
            colour = PALETTE[len(runs) % len(PALETTE)]
            style = {"c": colour, "ls": dashes, "marker": marker, "label": measure, "gid": name}
            ax.plot(steps[steps > 0], heights, **style)
    _write_legend(ax, named=bool(runs) or label is not None)
    ax.grid(alpha=0.3)
    return ax


def _write_legend(ax: Axes, named: bool) -> None:
    lines = ax.get_lines()
    for line in lines:
        run = line.get_gid()
        if named and run and not str(line.get_label()).startswith(f"{run}: "):
            line.set_label(f"{run}: {line.get_label()}")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8, handlelength=3)
    else:
        note = "no step has a positive, finite error"
        ax.text(0.5, 0.5, note, ha="center", c=GREY, transform=ax.transAxes)


def _curves(trace: Trace, equilibrium: Equilibrium[Market] | None) -> list[tuple[str, Array, Any]]:
    """Return each measure that can be drawn: its name, its values and its dashes."""
    history, curves = trace.history, []
    relative = "proportional" in trace.method
    error = "certified error" if trace.certificate else "checker's residual"
    if equilibrium is not None:
        curves.append((*_true_error(trace, equilibrium), _SOLID))
    for name, measure, dashes in (
        ("error", error, _LONG_DASHES if curves else _SOLID),
        ("bound", f"a-priori bound ({'relative' if relative else 'w-norm'})", "--"),
        ("gap", "duality gap", "-."),
        ("change", "change in one step", ":"),
    ):
        if name in history:
            curves.append((measure, history[name], dashes))
    if not curves:
        raise InvalidInputError(
            'the trace holds no measure of convergence. Run again with record=["error"].'
        )
    return curves


def _true_error(trace: Trace, equilibrium: Equilibrium[Market]) -> tuple[str, Array]:
    require(equilibrium, Equilibrium, "plot_convergence", "the result of solve after the trace")
    if equilibrium.market.shape != trace.market.shape:
        raise InvalidInputError("equilibrium is of another market. Give solve(trace.market).")
    names = ["prices"] * equilibrium.prices_unique + ["utilities"]
    name = next((name for name in names if name in trace.history), None)
    if name is None:
        raise InvalidInputError(
            f"the trace has no {names[0]} to compare. Run again with record=[{names[0]!r}]."
        )
    ideal = drawable(getattr(equilibrium, name), name)
    if name == "prices" and equilibrium.numeraire is not None:
        ideal = ideal / (ideal @ drawable(equilibrium.market.supplies, "supplies"))
    ratios = trace.history[name][:, ideal > 0] / ideal[ideal > 0]
    errors = np.abs(ratios - 1).max(axis=1, initial=0)
    if equilibrium._doubt():  # A smaller distance from its prices says nothing.
        known = errors > equilibrium.price_error
        return f"true error of the {name}, where it is known", np.where(known, errors, np.nan)
    return f"true error of the {name}", errors
