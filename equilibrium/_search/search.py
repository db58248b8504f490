"""The search for a counterexample: try markets in a fixed order, then shrink the first find."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Literal

from equilibrium._search.claims import CLAIMS, Outcome
from equilibrium._search.families import read_family
from equilibrium._search.predicates import ask_predicate
from equilibrium._search.result import Counterexample, Coverage
from equilibrium._search.space import Kind, Shape, SmallMarket, Space
from equilibrium._solve import solve
from markets._base.errors import ConvergenceError, InvalidInputError, NoEquilibriumError, pick
from markets._base.executors import Portable, SerialExecutor, open_executor, wait_for
from markets._base.market import Market
from markets._base.progress import progress_bar
from markets._base.scalars import read_count

_BATCH = 16  # Markets in one job: more spread an executor's overhead, but waste work after a find.
_AHEAD = 64  # Batches handed to an executor at a time.
_ALONE_SECONDS = 1.5  # A search that has run this long is worth starting processes for.
_MOST_AGENTS = 30
_LARGEST_VALUE = 10**6
_RANDOM_TOP = 20  # The largest number in a random market, unless the grid goes beyond half of it.

_Layer = tuple[Shape, int] | None
"""A shape and largest number of the grid, or None for the random markets."""

_Batch = list[tuple[_Layer, SmallMarket]]
_Verdicts = list[tuple[bool, str | None]]


def find_counterexample(
    claim: str | Callable[[Any], Any] = "maximin-implies-equilibrium",
    agents: int = 4,
    bipartite: bool = True,
    seed: int = 0,
    executor: Any = None,
    *,
    kind: Literal["exchange", "fisher", "chores"] = "exchange",
    endowments: Literal["own", "general"] = "own",
    utility: str | Callable[[Any], Any] = "linear",
    goods: int | None = None,
    proportional: bool = False,
    max_value: int = 3,
    limit: int = 2000,
    samples: int = 100,
    skip_relabelled: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Counterexample:
    """Search small markets for one that refutes a claim, then shrink it and verify it exactly.

    A complete grid of markets with small whole numbers comes first, smallest first, and seeded
    random markets follow. The result does not depend on where or how widely the search runs.

    Parameters
    ----------
    claim : str or callable
        ``"maximin-implies-equilibrium"``, ``"equilibrium-implies-maximin"``, or a function of a
        market that returns something truthy where the claim holds or does not apply. A market on
        which it raises `NoEquilibriumError` is skipped and counted. Where it fails, it is asked
        again with the market's arrays in Fractions and every rational answer exact. If any
        number is still rounded then, the find has ``confirmed`` false.
    agents : int, default 4
        The most agents, or buyers.
    bipartite : bool, default True
        Try only bipartite markets, among linear ones in which each agent owns one good.
    seed : int, default 0
        Of the random markets.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default, a search that proves long moves to one local process for each core.
    kind : {"exchange", "fisher", "chores"}
    endowments : {"own", "general"}
        With ``"own"``, agent i owns good i and, if linear, values only the goods of others. With
        ``"general"``, the search also runs over endowment matrices, with any number of goods.
    utility : str or callable, default "linear"
        ``"quasi-linear"``, ``"cobb-douglas"``, ``"leontief"``, ``"ces"`` (shares at several
        elasticities), or a function from a matrix to a family, such as ``lambda w: CES(w, -2)``.
    goods : int, optional
        The most goods or chores, unless each agent owns one; by default `agents`.
    proportional : bool, default False
        Add mutual proportional response to the premise of a built-in claim.
    max_value : int, default 3
        The largest valuation, budget or endowment on the grid.
    limit : int, default 2000
        About how many markets the grid may hold. Large shapes then stop below `max_value`.
    samples : int, default 100
        How many random markets to try. Their numbers go up to 20, or twice `max_value`.
    skip_relabelled : bool, default True
        Try only one of the markets that differ by renumbering. Turn this off for a claim that
        singles out an agent or a good.
    workers : int, optional
        A number of local processes, instead of `executor`.
    scheduler : str, optional
        The address of a Dask scheduler, instead of `executor`.
    progress : bool, optional
        Force the progress bar on or off.

    Returns
    -------
    Counterexample
        Falsy if there was none, and then ``coverage`` says exactly what was tried.

    Raises
    ------
    InvalidInputError
        If the settings do not go together, or the claim returns no single truth value. An error
        inside the claim is raised as it is, with a note that names the market.

    Examples
    --------
    >>> find_counterexample("maximin-implies-equilibrium", agents=4, bipartite=True)
    <Counterexample to maximin-implies-equilibrium: 4 x 4>
    >>> bool(find_counterexample("maximin-implies-equilibrium", agents=3, bipartite=True))
    False
    """
    name, test = _read_claim(claim, bool(proportional))
    markets, family = _read_kind(kind, endowments, goods), read_family(utility)
    if not callable(claim) and (not family.linear or markets in ("general", "chores")):
        raise InvalidInputError(
            "the built-in claims are about linear Fisher markets, and linear exchange with one "
            "good each. Give a function of your own as the claim."
        )
    if markets == "chores" and not family.linear:
        raise InvalidInputError("chores have linear disutilities. Leave utility (--utility) out.")
    agents = _at_most(agents, "agents", 2 if kind == "exchange" else 1, _MOST_AGENTS)
    goods = agents if goods is None else _at_most(goods, "goods", 1, _MOST_AGENTS)
    two_sided = bool(bipartite) and markets == "own" and family.linear
    space = Space(
        markets, agents, goods, two_sided, not callable(claim), bool(skip_relabelled), family
    )
    largest = _at_most(max_value, "max_value", 1, _LARGEST_VALUE)
    tops = space.plan(largest, read_count(limit, "limit"))
    seed, random_top = read_count(seed, "seed"), max(_RANDOM_TOP, 2 * largest)
    cases = _cases(space, tops, space.draws(tops, random_top, read_count(samples, "samples"), seed))
    trial = _Trial(space, test)
    tally = _Tally()
    with (
        progress_bar("searching", show=progress, unit="market") as tick,
        closing(_verdicts(trial, cases, (executor, workers, scheduler))) as stream,
    ):
        for batch, verdicts in stream:
            tick(len(verdicts))
            if tally.add(space, batch, verdicts):
                break
    coverage = tally.coverage(space, tops, random_top, seed)
    if tally.find is None:
        return Counterexample(name, coverage)
    market, outcome = _shrink(trial, tally.find[1])
    allocation, prices = outcome.allocation, None
    if allocation is None:
        with suppress(NoEquilibriumError, ConvergenceError):  # The find stands without one.
            result = solve(market, exact=market._kind.rational)
            allocation, prices = result.allocation, result.prices
    reasons = outcome.premises, outcome.report, outcome.evidence, outcome.confirmed
    return Counterexample(name, coverage, market, allocation, *reasons, prices)


def _read_claim(claim: Any, proportional: bool) -> tuple[str, Callable[[Market], Outcome]]:
    if not callable(claim):
        test = partial(pick(CLAIMS, claim, "claim"), proportional=proportional)
        return claim + " with proportional response" * proportional, test
    if proportional:
        raise InvalidInputError(
            "proportional applies only to the built-in claims. Call check_proportional_response "
            "in your function instead."
        )
    name = getattr(claim, "__name__", "<lambda>")
    return "the claim" if name == "<lambda>" else name, partial(ask_predicate, Portable(claim))


def _read_kind(kind: str, endowments: str, goods: Any) -> Kind:
    exchange: dict[str, Kind] = {"own": "own", "general": "general"}
    kinds: dict[str, Kind] = {
        "exchange": pick(exchange, endowments, "endowments"),
        "fisher": "fisher",
        "chores": "chores",
    }
    markets = pick(kinds, kind, "kind")
    if endowments != "own" and kind != "exchange":
        raise InvalidInputError("endowments (--endowments) is for exchange markets. Leave it out.")
    if goods is not None and markets == "own":
        raise InvalidInputError(
            "goods does not apply where each agent owns one good. Leave it out, search Fisher "
            'markets with kind="fisher" (--fisher), or pass endowments="general" (--endowments).'
        )
    return markets


def _at_most(value: Any, name: str, least: int, most: int) -> int:
    if (number := read_count(value, name, least)) > most:
        raise InvalidInputError(
            f"{name} is {value}, but the search is for small markets. Give at most {most:,}."
        )
    return number


def _cases(space: Space, tops: dict[Shape, int], draws: Iterator[SmallMarket]) -> Iterator[_Batch]:
    def labelled() -> Iterator[tuple[_Layer, SmallMarket]]:
        for shape, largest in tops.items():
            for top in range(1, largest + 1):
                yield from (((shape, top), case) for case in space.grid(shape, top))
        yield from ((None, case) for case in draws)

    stream = labelled()
    return iter(lambda: list(islice(stream, _BATCH)), [])


@dataclass(frozen=True)
class _Trial:
    """The job that executors run: it holds no state, and returns plain values."""

    space: Space
    test: Callable[[Market], Outcome]

    def outcome(self, case: SmallMarket) -> Outcome:
        try:
            return self.test(self.space.build(case))
        except Exception as error:
            error.add_note(f"The search was trying {self.space.in_words(case)}.")
            raise

    def __call__(self, batch: _Batch) -> _Verdicts:
        verdicts = []
        for _, case in batch:
            outcome = self.outcome(case)
            verdicts.append((outcome.refuted, outcome.caveat))
            if outcome.refuted:
                break
        return verdicts


def _verdicts(
    trial: _Trial, batches: Iterator[_Batch], where: tuple[Any, Any, Any]
) -> Generator[tuple[_Batch, _Verdicts], None, None]:
    """Yield each batch with its verdicts, in the batches' own order wherever they run."""
    if all(setting is None for setting in where):
        deadline = time.monotonic() + _ALONE_SECONDS
        for batch in batches:
            yield batch, trial(batch)
            if time.monotonic() > deadline:
                break
        else:
            return
    with open_executor(*where, payload=trial) as executor:
        yield from _in_order(executor, trial, batches)


def _in_order(
    executor: Executor, trial: _Trial, batches: Iterator[_Batch]
) -> Iterator[tuple[_Batch, _Verdicts]]:
    pending: deque[tuple[_Batch, Future[_Verdicts]]] = deque()
    ahead, most = 1, 1 if isinstance(executor, SerialExecutor) else _AHEAD
    try:
        while True:
            ahead = min(4 * ahead, most)  # An early find leaves little work to cancel.
            pending += (
                (b, executor.submit(trial, b)) for b in islice(batches, ahead - len(pending))
            )
            if not pending:
                return
            batch, future = pending.popleft()
            yield batch, wait_for(executor, future).result()
    finally:
        for _, future in pending:
            future.cancel()


class _Tally:
    """Counts the markets tried, up to the first find."""

    def __init__(self) -> None:
        self.layers: Counter[_Layer] = Counter()
        self.caveats: Counter[str] = Counter()
        self.sampled: Counter[Shape] = Counter()
        self.find: tuple[_Layer, SmallMarket] | None = None

    def add(self, space: Space, batch: _Batch, verdicts: _Verdicts) -> bool:
        for (layer, case), (refuted, caveat) in zip(batch, verdicts, strict=False):
            self.layers[layer] += 1
            if layer is None:
                self.sampled[len(case.rows), len(space.split(case.rows)[0][0])] += 1
            self.caveats.update([caveat] if caveat else [])
            if refuted:
                self.find = layer, case
        return self.find is not None

    def coverage(
        self, space: Space, tops: dict[Shape, int], random_top: int, seed: int
    ) -> Coverage:
        stop = self.find[0] if self.find else None
        grid = {}
        for shape, largest in tops.items():
            last = stop is not None and stop[0] == shape
            top = stop[1] - 1 if stop and last else largest
            if top:
                grid[shape] = top, sum(self.layers[shape, k] for k in range(1, top + 1))
            if last:
                break
        counts = self.layers[None], random_top, seed, self.layers.total()
        left_out = {shape: self.sampled[shape] for shape, largest in tops.items() if not largest}
        return Coverage(space.describe(), grid, *counts, dict(self.caveats), left_out)


def _shrink(trial: _Trial, case: SmallMarket) -> tuple[Market, Outcome]:
    """Take simpler cases for as long as one refutes the claim. Each step lowers a finite size."""
    outcome = trial.outcome(case)
    if not outcome.refuted:
        raise InvalidInputError(
            f"the claim failed on {trial.space.in_words(case)} once, and held when asked again. "
            "Make it depend on the market alone, and seed any randomness in it."
        )
    while True:
        attempts = ((smaller, trial.outcome(smaller)) for smaller in trial.space.smaller(case))
        step = next((attempt for attempt in attempts if attempt[1].refuted), None)
        if step is None:
            return trial.space.build(case), outcome
        case, outcome = step
