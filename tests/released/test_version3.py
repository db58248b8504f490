"""Files in version 3 of the JSON format. Never edit or regenerate them."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import marketeq as mq

FOLDER = Path(__file__).with_name("version3")
UTILITIES = [
    mq.Linear([1, 2]),
    mq.CES([1, 3], "1/3"),
    mq.CES.from_shares([2, 1], 0.5),
    mq.Leontief([1, 0]),
]
MARKET = mq.FisherMarket(UTILITIES, [1, 2, 3, 4], [2, 1], goods=["tea", "milk"])


def test_a_mixed_market():
    assert mq.load(FOLDER / "mixed.json") == MARKET


def test_a_mixed_result():
    result = mq.load(FOLDER / "mixed-result.json")
    assert result.prices.tolist() == pytest.approx([1, 9 / 5]) and result.numeraire == 0


def test_todays_files_are_the_same(tmp_path):
    mq.save(MARKET, tmp_path / "mixed.json")
    document = json.loads((tmp_path / "mixed.json").read_text())
    assert document == json.loads((FOLDER / "mixed.json").read_text())
    jsonschema.validate(document, mq.json_schema())


@pytest.mark.parametrize(
    ("utilities", "words"),
    [
        ([{"family": "linear"}], "utilities has length 1"),
        ([{"family": "ces", "rho": 2}] * 4, r"utilities\[0\]: rho is 2"),
        ([{"family": "ces"}] * 4, r"utilities\[0\]: CES utilities need"),
        ([{"family": "function"}] * 4, r"utilities\[0\].family is wrong"),
    ],
)
def test_a_faulty_list_is_named(tmp_path, utilities, words):
    document = json.loads((FOLDER / "mixed.json").read_text())
    document["market"]["utilities"] = utilities
    (tmp_path / "faulty.json").write_text(json.dumps(document))
    with pytest.raises(mq.InvalidInputError, match=words):
        mq.load(tmp_path / "faulty.json")


def test_no_file_holds_code(tmp_path):
    with pytest.raises(mq.InvalidInputError, match="agent 1 is your own code"):
        mq.save(mq.FisherMarket([mq.Linear([1, 2]), np.prod]), tmp_path / "own.json")
    assert not list(tmp_path.iterdir())


def test_a_trace_of_a_mixed_market_says_that_it_needs_version_3(tmp_path):
    market = mq.FisherMarket([mq.CobbDouglas([1, 1]), mq.CES([1, 2], 0.5)])
    mq.save(mq.tatonnement(market, steps=2), tmp_path / "trace.json")
    assert json.loads((tmp_path / "trace.json").read_text())["version"] == 3
    assert mq.load(tmp_path / "trace.json").market == market
