"""Sharded proportional response, on a two-worker cluster on the loopback interface."""

import pickle
from contextlib import contextmanager

import numpy as np
import pytest

import marketeq as mq
from dynamics._cluster import fleet as _cluster
from dynamics._cluster.shards import Moment, Shard, Stale, bids_at
from dynamics._saving import trace_from_section, trace_section
from markets._base import executors as _executors
from tests.dynamics.cases import close

distributed = pytest.importorskip("distributed")

RNG = np.random.default_rng(0)
VALUES = RNG.lognormal(0, 1, (90, 12)) * (RNG.random((90, 12)) < 0.7) * (np.arange(12) != 5)
BUDGETS, SUPPLIES = RNG.lognormal(0, 3, 90) * (np.arange(90) != 7), RNG.random(12) + 0.5
MARKET = mq.FisherMarket(VALUES, BUDGETS, SUPPLIES)


def sharded():
    values, budgets, supplies = VALUES, BUDGETS, SUPPLIES
    return mq.ShardedMarket(
        lambda k: mq.FisherMarket(values[30 * k :][:30], budgets[30 * k :][:30], supplies), 3
    )


@contextmanager
def cluster(workers=2, processes=True):
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=processes,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with cluster(processes=False) as client:
        yield client


def assert_same(trace, local):
    close(trace.history["prices"], local.history["prices"], 1e-10)
    close(trace.utilities, local.utilities, 1e-10)
    assert trace.error == pytest.approx(local.error, rel=1e-6)


@pytest.mark.parametrize("start", ["uniform", "neighbours"])
def test_shards_follow_the_local_iterates(client, start):
    local = mq.proportional_response(MARKET, 8, start=start)
    cut, built = (mq.proportional_response(m, 8, None, start, client) for m in (MARKET, sharded()))
    assert_same(cut, local)
    assert_same(built, local)
    close(cut.spending.toarray(), local.spending.toarray(), 1e-10)
    close(built.shard_allocation(1).toarray(), local.allocation.toarray()[30:60], 1e-10)
    with pytest.raises(mq.InvalidInputError, match="shard_allocation"):
        _ = built.allocation
    assert built.to_frame("utilities").shape == (90, 1) and "prices:0" in built._repr_html_()
    loaded = trace_from_section(trace_section(cut), MARKET)
    assert_same(loaded.resume(2), local.resume(2))
    with pytest.raises(mq.InvalidInputError, match="is a function"):
        trace_section(built)


def test_a_trace_can_be_resumed_twice_and_away_from_its_cluster(client):
    start = mq.proportional_response(MARKET, 2).spending
    early = mq.proportional_response(MARKET, 3, start=start, client=client)
    local = mq.proportional_response(MARKET, 6, start=start)
    for source in (early, early, pickle.loads(pickle.dumps(early))):
        assert_same(source.resume(3), local)


def test_tolerance(client):
    market = mq.FisherMarket([[2, 1], [1, 2], [1, 5]], [1, 1, 0.1])
    trace, best = mq.proportional_response(market, tol=0.01, client=client), mq.solve(market).prices
    assert trace.converged
    assert (trace.certificate.lower <= best).all() and (best <= trace.certificate.upper).all()


def kill_the_holder(client, future):
    victim = client.who_has([future])[future.key][0]
    (nanny,) = (w for w in client.cluster.workers.values() if w.worker_address == victim)
    nanny.status = distributed.core.Status.closing  # So that it starts no other.
    client.sync(nanny.process.process.kill)


@pytest.mark.parametrize("moment", ["between steps", "before the gather"])
def test_a_killed_worker_costs_no_correctness(moment):
    with cluster() as client:
        gather = client.gather

        def gather_too_late(futures, **options):
            client.gather = gather
            with client.as_current():
                distributed.wait(futures)
            kill_the_holder(client, futures[0])
            return gather(futures, **options)

        def kill(state):
            if state.steps == 6 and moment == "between steps":
                kill_the_holder(client, state._process.fleet.shards[0])
            elif state.steps == 6:
                client.gather = gather_too_late

        market = MARKET if moment == "between steps" else sharded()
        trace = mq.proportional_response(market, 14, client=client, callback=kill)
        assert len(client.nthreads()) == 1
        for nanny in client.cluster.workers.values():
            nanny.status = distributed.core.Status.running
    assert_same(trace, mq.proportional_response(MARKET, 14))


@pytest.mark.parametrize(
    "job",
    [
        lambda client: mq.proportional_response(MARKET, 1, client=client),
        lambda client: mq.sweep(lambda seed: seed, seeds=2, executor=client),
        lambda client: mq.find_counterexample(executor=client),
    ],
    ids=["dynamics", "sweep", "search"],
)
def test_a_cluster_without_workers_is_an_error(monkeypatch, job):
    monkeypatch.setattr(_executors, "_GRACE", 0.1)
    with cluster(0, False) as client, pytest.raises(mq.InvalidInputError, match="had no worker"):
        job(client)


def test_a_round_moves_nothing_longer_than_the_goods(client, monkeypatch):
    trace = mq.proportional_response(sharded(), 1, client=client)
    send, sizes = _cluster.Fleet._send, []

    def measured(self, shards, task):
        answers = send(self, shards, task)
        if task.args[0] == "respond":
            sizes.extend(len(pickle.dumps(part)) for part in (task.args, *answers))
        return answers

    monkeypatch.setattr(_cluster.Fleet, "_send", measured)
    trace.resume(3)
    assert len(sizes) == 3 * 4 and max(sizes) < 8 * 12 + 250


def test_the_closed_form_survives_a_long_run_in_doubles():
    first = mq.proportional_response(MARKET, 0)._process
    state, moment = first.copy(), Moment.first(12)
    for _ in range(30_000):
        moment = moment.after(state.signal)
        state.advance(1)
    assert moment.products.mantissas.dtype == np.float64
    close(bids_at(first.bids, moment).shares, state.bids.shares, 3e-11)
    assert isinstance(Shard(first.bids).ask("money", Moment(5, None), None), Stale)


def test_bad_shards(client):
    def run(build, steps=1):
        return mq.proportional_response(mq.ShardedMarket(build, 2), steps, client=client)

    with pytest.raises(mq.InvalidInputError, match="other goods"):
        run(lambda k: mq.FisherMarket(np.ones((1, k + 1))))
    with pytest.raises(mq.InvalidInputError, match=r"build\(.\) returned"):
        run(lambda k: k)
    with pytest.raises(mq.InvalidInputError, match="different market"):
        run(lambda k: mq.FisherMarket(np.random.default_rng().random((2, 2)))).shard_allocation(0)
    with pytest.raises(mq.InvalidInputError, match="Client"):
        mq.proportional_response(sharded())
