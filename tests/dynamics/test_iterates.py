"""Each method's iterates against its definition."""

from fractions import Fraction
from itertools import islice

import numpy as np
import pytest
from scipy.sparse import csr_array

import marketeq as mq
from tests.dynamics.cases import close, exact, fisher, instance, parts, project, respond


def states(trace, count):
    return islice(trace.iterate(), count)


def test_the_favourite_bid_has_a_closed_form(kernels):
    market = mq.FisherMarket([[2, 1], [1, 2]])
    for t in (0, 1, 2, 7, 40):
        close(mq.proportional_response(market, t).spending.toarray()[0, 0], 2**t / (2**t + 1))


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("start", ["uniform", "neighbours"])
def test_response_on_instances(kernels, side, start):
    for seed in range(6):
        graph = instance(seed, 0, 4)
        linked, own, other = parts(graph if side == "left" else graph.transposed())
        split = np.ones_like(linked) if start == "uniform" else linked
        sent = split * (own / split.sum(axis=1))[:, None]
        for state in states(mq.proportional_response(graph, 0, start=start, side=side), 4):
            sent = respond(respond(sent, linked, other), linked.T, own)
            close(state.spending.toarray(), sent)
            close(state.densities, sent.sum(axis=0) / other)
            close(state.utilities, respond(sent, linked, other).sum(axis=0))


def test_sellers_can_begin_in_a_market():
    graph = instance(3, 0)
    linked, left, right = parts(graph)
    bids = respond(np.ones_like(linked.T) * right[:, None], linked.T, left)
    for steps in range(3):
        trace = mq.proportional_response(graph.to_market(), steps, side="right")
        close(trace.spending.toarray(), bids)
        bids = respond(respond(bids, linked, right), linked.T, left)
    again = mq.proportional_response(trace.market, 0, start=trace.allocation, side="right")
    close(again.spending.toarray(), bids)


@pytest.mark.parametrize("schedule", ["synchronous", "asynchronous"])
def test_response_in_general_markets(kernels, schedule):
    for seed in range(8):
        market = fisher(seed, 0, 4)
        values, budgets, supplies = map(exact, (market.valuations, market.budgets, market.supplies))
        bids = (values > 0) * budgets[:, None] / len(supplies)
        first = mq.proportional_response(market, 0, schedule=schedule, seed=seed)
        for step, state in enumerate(states(first, 4)):
            gains = values * bids / bids.sum(axis=0) * supplies
            awake = np.random.default_rng([seed, step]).random(len(budgets)) < 0.5
            moves = awake[:, None] | (schedule == "synchronous")
            bids = np.where(moves, gains * (budgets / gains.sum(axis=1))[:, None], bids)
            close(state.spending.toarray(), bids)
            close(state.prices, bids.sum(axis=0) / supplies)
            close(state.allocation.toarray(), bids / bids.sum(axis=0) * supplies)


def test_frank_wolfe(kernels):
    for seed in range(6):
        graph = instance(seed)
        linked, left, right = parts(graph)
        sent = linked * (left / linked.sum(axis=1))[:, None]
        for state in states(mq.frank_wolfe(graph, 0), 6):
            density, rate = sent.sum(axis=0) / right, Fraction(2, state.steps + 2)
            sent = sent * (1 - rate)
            for e, row in enumerate(linked):
                sent[e, min(np.flatnonzero(row), key=density.__getitem__)] += rate * left[e]
            close(state.spending.toarray(), sent)


def test_fista(kernels):
    for seed in range(6):
        graph = instance(seed)
        linked, left, right = parts(graph)
        rate = 1 / (2 * max(linked.sum(axis=0) / right))
        sent = ahead = linked * (left / linked.sum(axis=1))[:, None]
        for state in states(mq.fista(graph, 0), 6):
            moved, before = ahead - rate * 2 * ahead.sum(axis=0) / right, sent
            sent = np.zeros_like(before)
            for e, row in enumerate(linked.astype(bool)):
                sent[e, row] = project(moved[e, row], left[e])
            ahead = sent + Fraction(state.steps - 1, state.steps + 2) * (sent - before)
            close(state.spending.toarray(), sent, 1e-10)


def test_greedy_plus_plus(kernels):
    for seed in range(6):
        graph = instance(seed)
        linked, left, right = parts(graph)
        loads = np.zeros_like(right)
        for state in states(mq.greedy_plus_plus(graph, 0), 5):
            offers, nodes = linked * left[:, None], list(range(len(right)))
            while nodes:
                node = min(nodes, key=lambda j: (loads[j] + offers[:, j].sum()) / right[j])
                loads[node] += offers[:, node].sum()
                offers[offers[:, node] > 0] = 0
                nodes.remove(node)
            close(state.prices, loads / state.steps)


def test_tatonnement():
    market = fisher(5)
    prices = np.arange(1.0, market.shape[1] + 1)
    for state in states(mq.tatonnement(market, 0, start=prices, rate=0.3, decay=0.5), 20):
        best = (market.valuations / prices).argmax(axis=1)
        demand = np.bincount(best, market.budgets, len(prices)) / prices
        prices = prices * (1 + 0.3 / state.steps**0.5 * (demand / market.supplies - 1))
        close(state.prices, prices)
    assert mq.tatonnement(market, tol=0.02).converged


@pytest.mark.parametrize("density", [1.0, 0.4])
def test_threads_and_pauses_change_no_bit(kernels, monkeypatch, density):
    monkeypatch.setattr("markets._base.threads._CHUNK", 500)
    rng = np.random.default_rng(0)
    values = rng.random((300, 37)) * (rng.random((300, 37)) < density)
    market, results = mq.FisherMarket(csr_array(values)), []
    for threads in "123":
        monkeypatch.setenv("MARKETEQ_THREADS", threads)
        results.append(mq.proportional_response(market, int(threads)).resume(30 - int(threads)))
    assert len(results[0]._process.buyers.chunks) > 2
    assert all(np.array_equal(other.spending, results[0].spending) for other in results)
    bids = (values > 0) * 1.0
    for _ in range(30):
        gains = values * bids / bids.sum(axis=0)
        bids = gains / gains.sum(axis=1, keepdims=True)
    close(results[0].prices, bids.sum(axis=0))


def test_decayed_bids_never_become_subnormal(kernels):
    trace = mq.proportional_response(mq.FisherMarket([[2, 1], [1, 2]]), 1050)
    assert trace._process.bids.shares.min() > 1e-250
    assert trace.allocation.to_dict() == {0: {0: 1.0}, 1: {1: 1.0}}


def test_compiling_changes_no_bit(monkeypatch):
    monkeypatch.setattr("markets._base.threads._CHUNK", 500)
    rng = np.random.default_rng(0)
    dense = mq.FisherMarket(rng.random((200, 37)), rng.random(200))
    sparse = mq.random_fisher_market(300, 20, "log-normal", degree=12)
    edges = np.argwhere(rng.random((40, 30)) < 0.4)
    graph = mq.BipartiteInstance(edges, rng.random(40), rng.random(30))
    for method, market, options in [
        (mq.proportional_response, dense, {}),
        (mq.proportional_response, dense, {"schedule": "asynchronous"}),
        (mq.proportional_response, sparse, {}),
        (mq.proportional_bidding, mq.random_exchange_market(30), {}),
        (mq.frank_wolfe, graph, {}),
        (mq.fista, graph, {}),
        (mq.greedy_plus_plus, graph, {}),
    ]:
        fast = method(market, 20, stride=7, **options)
        with monkeypatch.context() as patch:
            patch.setenv("MARKETEQ_INTERPRET", "1")
            slow = method(market, 20, stride=7, **options)
        assert fast.history == slow.history and fast.allocation == slow.allocation
