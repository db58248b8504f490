import pytest

import marketeq as mq

PRICES = {
    "fisher": "6 18/5 12/5",
    "two-buyers": "26/3 13/3",
    "three-goods": "1200/23 600/23 500/23",
    "equal-budgets": "1 3/5 2/5",
    "identical-buyers": "50 30 20",
    "four-goods": "70/123 80/123 32/41 1",
    "unwanted-good": "93/100 0 107/100",
    "four-agents": "1/4 1/4 1/4 1/4",
}


@pytest.mark.parametrize("name", PRICES)
def test_known_prices(name):
    assert " ".join(map(str, mq.solve(mq.example(name), exact=True).prices)) == PRICES[name]


@pytest.mark.parametrize("name", mq.examples())
def test_every_example_is_what_its_name_says(name):
    market = mq.example(name)
    assert isinstance(market, mq.FisherMarket) == mq.examples()[name].startswith(
        ("Fisher", "Quasi")
    )
    if name.startswith("no-equilibrium"):
        with pytest.raises(mq.NoEquilibriumError):
            mq.solve(market)
    else:
        result = mq.solve(market, exact=market._kind.rational)
        assert mq.check_allocation(market, result.allocation, result.tol)


@pytest.mark.parametrize("ratio", ["1/3", 1, 1.5, 7])
def test_the_swap_is_an_equilibrium_only_at_ratio_one(ratio):
    market, held = mq.example("cycle", ratio=ratio), mq.example_allocation("cycle", ratio=ratio)
    assert mq.check_local_maximin(market, held, 0)
    assert bool(mq.check_allocation(market, held, 0)) == (ratio == 1)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("five-agents", {}, "Choose from 'fisher'"),
        ("cycle", {"agents": 5}, "even"),
        ("cycle", {"ratio": 0}, "ratio is 0"),
        ("cycle", {"size": 4}, "It takes 'agents', 'ratio'"),
        ("fisher", {}, "no notable allocation"),
    ],
)
def test_bad_input(name, parameters, message):
    with pytest.raises(mq.InvalidInputError, match=message):
        mq.example_allocation(name, **parameters)
