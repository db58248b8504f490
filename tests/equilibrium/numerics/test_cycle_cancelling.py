from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from equilibrium._numerics import cycle_cancelling
from markets._base.deadline import OutOfTime, time_limited

pytestmark = pytest.mark.usefixtures("kernels")


def random_flow():
    rng = np.random.default_rng(0)
    tails, heads = np.nonzero(rng.random((25, 20)) < 0.3)
    return tails.copy(), heads + 25, rng.integers(0, 5, len(tails)).astype(float)


@pytest.mark.parametrize("unit", [Fraction(1, 3), 1.0, 1, 2**55 + 1, 2**70 + 1])
def test_rerouting_in_batches_keeps_totals_and_leaves_a_forest(unit, monkeypatch):
    monkeypatch.setattr(cycle_cancelling, "_BATCH", 20)
    tails, heads, amounts = random_flow()
    before = np.array([int(x) * unit for x in amounts])
    flow = before.copy()
    cycle_cancelling.reroute_onto_forest(tails, heads, flow, 45)
    assert (flow >= 0).all()
    for node in range(45):
        incident = (tails == node) | (heads == node)
        assert flow[incident].sum() == before[incident].sum()
    assert nx.is_forest(nx.Graph(zip(tails[flow > 0], heads[flow > 0], strict=True)))


def test_rerouting_obeys_the_time_limit(monkeypatch):
    monkeypatch.setattr(cycle_cancelling, "_BATCH", 20)
    with time_limited(0), pytest.raises(OutOfTime):
        cycle_cancelling.reroute_onto_forest(*random_flow(), 45)
