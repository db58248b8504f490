import json
from datetime import UTC, date, datetime, time
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import marketeq as mq

VERSION_1 = Path(__file__).resolve().parents[1] / "released" / "version1"
SCHEMA = Path(__file__).resolve().parents[2] / "docs" / "marketeq.schema.json"
VALIDATOR = jsonschema.Draft202012Validator(mq.json_schema())


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("documents") / "saved.json"


def saved_again(thing, path):
    mq.save(thing, path)
    VALIDATOR.validate(json.loads(path.read_bytes(), parse_constant=pytest.fail))
    return mq.load(path)


def test_the_published_schema_is_current():
    jsonschema.Draft202012Validator.check_schema(mq.json_schema())
    remedy = f"run: marketeq check --schema > docs/{SCHEMA.name}"
    assert json.loads(SCHEMA.read_text()) == mq.json_schema(), remedy


def test_version_1_files_still_open():
    """These files stand for the ones that users have saved. Never edit or regenerate them."""
    for file in VERSION_1.iterdir():
        VALIDATOR.validate(json.loads(file.read_bytes()))
    assert mq.load(VERSION_1 / "minimal.json") == mq.FisherMarket([[2, 1], [3, 1]])
    labelled = mq.load(VERSION_1 / "labels.json")
    assert labelled.goods == (
        *("0101", 7, (1, "é"), None, 1.5, Fraction(1, 3), 2**70, date(2024, 2, 29)),
        *(datetime(2024, 2, 29, 12, tzinfo=UTC), time(9), Decimal("2.50"), b"\xff", frozenset("a")),
    )
    assert labelled.dropped == ("idle",) and labelled.budgets.tolist() == [Fraction(1, 3)]
    assert sparse.issparse(labelled.valuations) and labelled.valuations[0, 2] == 0.1
    symmetric = mq.load(VERSION_1 / "symmetric.json")
    assert symmetric == mq.SymmetricFisherMarket([[0, 0], [1, 0], [1, 1]], [1, 2], [3, "1/2", 4])
    assert symmetric.values.tolist() == [3, 0.5, 4]
    exchange = mq.load(VERSION_1 / "exchange-result.json")
    assert exchange.market.sides == (("bob",), ("ann",)) and exchange.utilities.tolist() == [12, 6]
    assert (exchange.exact, exchange.tol, exchange.prices_unique) == (False, 1e-9, True)
    fisher = mq.load(VERSION_1 / "fisher-result.json")
    assert fisher.prices.tolist() == [Fraction(26, 3), Fraction(13, 3)] and fisher.tol == 0


NUMBERS = st.one_of(
    st.integers(1, 9),
    st.integers(2**53 - 2, 2**53 + 2),
    st.integers(1, 10**400),
    st.floats(min_value=0, exclude_min=True, allow_infinity=False),
    st.fractions(min_value=Fraction(1, 99)),
    st.sampled_from(["0.1", "1e-400", "1e23", "0.10000000000000001"]),
)
LABELS = st.recursive(
    st.one_of(
        *(
            st.text('a1 "\\\né茶', max_size=4),
            st.integers(),
            st.booleans(),
            st.none(),
            st.binary(max_size=2),
        ),
        *(st.floats(allow_nan=False), st.fractions(), st.dates(), st.datetimes(), st.times()),
        st.decimals(allow_nan=False, places=2),
    ),
    lambda inner: st.tuples(inner, inner) | st.frozensets(inner, max_size=1),
    max_leaves=3,
)


@settings(max_examples=60)
@given(
    st.lists(NUMBERS, min_size=6, max_size=6),
    st.lists(LABELS, min_size=2, max_size=2, unique=True),
    st.sampled_from(["fisher", "symmetric", "exchange"]),
)
def test_numbers_and_labels_come_back_exactly(path, numbers, labels, kind):
    a, b, c, d, e, f = numbers
    if kind == "fisher":
        market = mq.FisherMarket([[a, 0], [b, c]], [d, e], [f, 0], goods=labels)
    elif kind == "symmetric":
        market = mq.SymmetricFisherMarket([[0, 1], [1, 1]], [a, b], [c, d], goods=labels)
    else:
        market = mq.ArrowDebreuMarket([[a, b], [c, 0]], [[d, 0], [e, f]], goods=labels)
    loaded = saved_again(market, path)
    assert type(loaded) is type(market) and loaded == market
    assert list(map(type, loaded.goods)) == list(map(type, labels))
    text = path.read_bytes()
    mq.save(loaded, path)
    assert kind == "symmetric" or path.read_bytes() == text


@pytest.mark.parametrize("name", mq.examples())
@pytest.mark.parametrize("exact", [False, True])
def test_every_example_and_its_result_come_back(path, name, exact):
    market = mq.example(name)
    assert saved_again(market, path) == market == mq.read_market(path)
    if name.startswith("no-equilibrium"):
        return
    result = mq.solve(market, exact=exact and market._kind.rational)
    loaded = saved_again(result, path)
    assert loaded.prices.dtype == result.prices.dtype and (loaded.prices == result.prices).all()
    assert loaded.allocation == result.allocation and loaded.report and loaded.market == market
    for field in ("method", "exact", "tol", "iterations", "prices_unique"):
        assert getattr(loaded, field) == getattr(result, field)


def test_fractions_of_any_length_survive(path):
    result = mq.solve(mq.FisherMarket([[3**20_000, 7**9_000]]), exact=True)
    assert (saved_again(result, path).prices == result.prices).all()


def test_sparse_stays_sparse_and_dense_stays_dense(path):
    market = mq.random_fisher_market(10_000, 10**5, "sparse", degree=3)
    packed = path.with_suffix(".json.gz")
    mq.save(market, packed)
    assert mq.load(packed) == market and sparse.issparse(mq.load(packed).valuations)
    assert isinstance(saved_again(mq.FisherMarket(np.eye(90)), path).valuations, np.ndarray)
    assert path.stat().st_size < 90 * 90


def test_pandas_labels_come_back_equal_or_are_refused(path):
    frame = pd.DataFrame(np.eye(2), pd.date_range("2024", periods=2), np.array([3, 4]))
    assert saved_again(mq.FisherMarket(frame), path) == mq.FisherMarket(frame)
    before = path.read_bytes()
    for label in (object(), pd.Timestamp("2024-01-01 00:00:00.000000001")):
        with pytest.raises(mq.InvalidInputError, match="would not read back"):
            mq.save(mq.FisherMarket([[1]], goods=[label]), path)
    assert path.read_bytes() == before


def test_a_number_means_what_is_written(path):
    text = (VERSION_1 / "minimal.json").read_text()
    path.write_text(text.replace("[2, 1]", "[1.00000000000000000001, 1e-400]"))
    expected = [1 + Fraction(1, 10**20), Fraction(1, 10**400)]
    assert mq.load(path).valuations[0].tolist() == expected


ENTRIES = {"rows": [0, 1], "columns": [0, 1], "values": [1, 1]}


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("version", 4, "version 4 of the format.*Upgrade marketeq"),
        ("version", "1", "version is wrong"),
        ("format", "other", "use read_market|Use read_market"),
        ("market", [], "market is wrong"),
        ("market.kind", "leontief", "'fisher', 'symmetric', 'exchange'"),
        ("market.budget", [1, 1], "market.budget is not a field"),
        ("market.budgets", [1], "market.budgets has shape"),
        ("market.budgets", [1, True], r"market.budgets\[1\] is true"),
        ("market.budgets", [1, None], r"market.budgets\[1\] is None"),
        ("market.budgets", [1, "1/0"], "divides by zero"),
        ("market.budgets", [1, "1e999999999"], "digits"),
        ("market.budgets", [1, "inf"], "not a finite number"),
        ("market.buyers", 10**12, "past the limit"),
        ("market.buyers", [], "is empty"),
        ("market.goods", ["a", "a"], "repeats the label 'a'"),
        ("market.goods", ["a", {"date": "soon"}], r"market.goods\[1\] is not a label"),
        ("market.goods", ["a", {"decimal": "sNaN"}], "label"),
        ("market.valuations", [[1, 1], [1]], r"market.valuations\[1\] has length 1"),
        ("market.valuations", [[1, 1], 3], r"market.valuations\[1\] is wrong"),
        ("market.valuations", [[1, 1], [1, -2]], r"market.valuations\[1\]\[1\] is -2"),
        ("market.valuations", {**ENTRIES, "rows": [0, 2]}, r"rows\[1\] is 2"),
        ("market.valuations", {**ENTRIES, "values": [1]}, "values has length 1"),
        ("market.valuations", {"rows": []}, "market.valuations.columns is missing"),
        ("market.valuations", {**ENTRIES, "rows": [0, 0], "columns": [1, 1]}, "twice"),
        ("result.prices", ["26/3", "13000000000000000001/3000000000000000000"], "no equilibrium"),
        ("result.allocation", [[1, 0], [0, 1]], "no equilibrium"),
        ("result.tol", 2, "result.tol is wrong"),
    ],
)
def test_a_bad_document_is_refused_with_its_place(path, place, value, message):
    document = part = json.loads((VERSION_1 / "fisher-result.json").read_text())
    *parents, name = place.split(".")
    for parent in parents:
        part = part[parent]
    part[name] = value
    path.write_text(json.dumps(document))
    with pytest.raises(mq.InvalidInputError, match=f"saved.json.*({message})"):
        mq.load(path)


@pytest.mark.parametrize("text", ["", "1,2", '{"format": "marketeq"', "[" * 10**5, "[1]"], ids=len)
def test_other_files_are_refused(path, text):
    path.write_text(text)
    with pytest.raises(mq.InvalidInputError, match=r"saved\.json"):
        mq.load(path)


def test_what_cannot_be_saved_says_why(tmp_path):
    market = mq.example()
    for arguments, message in [
        (("a.json", market), "not a str"),
        ((market, tmp_path / "a.pickle"), "Use .json"),
        ((market, tmp_path / "a.csv.gz"), "only JSON is compressed"),
        ((market, tmp_path / "absent" / "a.json"), "no folder"),
        ((mq.example("no-trade"), tmp_path / "a.csv"), "no place for endowments"),
    ]:
        with pytest.raises(mq.InvalidInputError, match=message):
            mq.save(*arguments)
    assert not list(tmp_path.iterdir())
