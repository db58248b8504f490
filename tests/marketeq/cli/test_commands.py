import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import marketeq as mq

MARKET = "buyer,tea,milk,budget\nann,2,1,5\nbob,3,1,8\n"
FILES = {
    "market.csv": MARKET,
    "prices.csv": "good,price\nmilk,13/3\ntea,26/3\n",
    "bad-prices.csv": "good,price\ntea,8\nmilk,5\n",
    "held.csv": "buyer,tea,milk\nann,1/13,1\nbob,12/13,0\n",
    "bad-held.csv": "buyer,tea,milk\nann,0,1\nbob,1,0\n",
    "paid.csv": "buyer,tea,milk\nann,2/3,13/3\nbob,8,0\n",
    "bad-paid.csv": "buyer,tea,milk\nann,0,5\nbob,8,0\n",
    "swap.csv": "0,1,0,0\n1,0,0,0\n0,0,0,1\n0,0,1,0\n",
}


@pytest.fixture(autouse=True)
def files(cli):
    for name, text in FILES.items():
        Path(name).write_text(text)


def run(*arguments, **options):
    return subprocess.Popen([sys.executable, *arguments], stderr=subprocess.PIPE, **options)


class TestFrame:
    def test_every_command_has_help(self, cli):
        names = "solve check counterexample decompose match refine dynamics sweep example"
        for name in names.split():
            assert name in cli("--help") and f"marketeq {name}" in cli(f"{name} --help")
        assert "Choose from solve, check" in cli("slove", status=2)

    @pytest.mark.parametrize(
        ("words", "message"),
        [
            ("solve absent.csv", "cannot read absent.csv"),
            ("solve market.csv --tol nan", "tol is 'nan'"),
            ("solve market.csv --method magic", "Choose from"),
            ("solve market.csv -o absent/r.json", "no folder absent"),
            ("solve market.csv --output=./market.csv", "would replace an input"),
            ("solve market.csv -o r.doc", "Use .json"),
            ("solve market.csv --plot r.doc", "Use .png"),
            ("solve market.csv --largest-part", "--exchange"),
            ("solve market.csv --table prices", "needs --output"),
            ("solve market.csv --tolerance 1", "No such option"),
            ("example no-trade --ratio 0 tea", "names no good"),
            ("example bazaar", "Choose from 'fisher'"),
            ("example cycle --set agents", "Name a parameter"),
            ("check market.csv", "nothing to check"),
            ("check market.csv --allocation held.csv --spending paid.csv", "only one"),
            ("check market.csv --prices prices.csv --exact --tol 0.1", "only one"),
            ("check market.csv --prices prices.csv --local-maximin", "--exchange"),
        ],
    )
    def test_bad_input_is_status_2_with_or_without_json(self, cli, words, message):
        assert message in cli(words, status=2)
        document = cli(words, "--json", status=2)
        assert document["status"] == "bad-input" and message in document["message"]

    def test_doubles_that_cannot_hold_the_answer_are_status_3(self, cli):
        Path("huge.csv").write_text("buyer,tea,budget\nann,1,1e400\n")
        assert "--exact" in cli("solve huge.csv --json", status=3)["message"]
        assert cli("solve huge.csv --exact --json")["prices"] == {"tea": "1" + "0" * 400}

    def test_ctrl_c_is_quiet(self, cli, monkeypatch):
        def interrupted(*arguments, **settings):
            raise KeyboardInterrupt

        monkeypatch.setattr("equilibrium.solve", interrupted)
        assert cli("example --solve", status=130) == "interrupted\n"

    def test_a_closed_pipe_is_quiet(self):
        reader, writer = os.pipe()
        os.close(reader)
        with run("-m", "marketeq", "example", stdout=writer) as process:
            os.close(writer)
            assert process.communicate(timeout=120) == (None, b"") and process.returncode == 141

    def test_the_first_example_loads_nothing_heavy(self):
        words = ("-X", "importtime", "-m", "marketeq", "example", "--solve")
        with run(*words, stdout=subprocess.PIPE, text=True) as process:
            printed, imports = process.communicate(timeout=120)
        loaded = {line.split()[-1] for line in imports.splitlines()}
        assert "cheese" in printed and "numpy" in loaded
        assert not loaded & {"scipy", "pydantic", "pandas", "matplotlib", "networkx"}


class TestSolve:
    def test_it_prints_fractions_and_decimals(self, cli):
        assert "tea 26/3 8.6666667" in " ".join(cli("solve market.csv --exact").split())
        document = cli("solve - --exact --json", stdin=MARKET)
        assert document["prices"] == {"tea": "26/3", "milk": "13/3"}
        assert document["allocation"]["bob"] == {"tea": "12/13"}
        assert cli("solve market.csv --json")["prices"]["tea"] == pytest.approx(26 / 3)

    def test_no_equilibrium_is_status_1_with_its_witness(self, cli):
        cli("example no-equilibrium-group -o m.json")
        document = cli("solve m.json --json", status=1)
        assert (document["status"], document["witness"]) == ("no-equilibrium", [0, 1])
        assert "--largest-part" in cli("solve m.json", status=1)
        assert cli("solve m.json --largest-part --json")["dropped"] == [1, 2]

    def test_the_largest_part_leaves_out_agents_who_value_nothing(self, cli):
        Path("trade.csv").write_text("source,target,value\na,b,1\nb,a,2\nb,c,9\nd,a,1\n")
        found = cli("solve trade.csv --exchange --largest-part --json")
        assert (found["prices"], found["dropped"]) == ({"a": 0.5, "b": 0.5}, ["c", "d"])

    def test_it_says_when_prices_are_not_unique(self, cli):
        document = cli("example no-trade --exact --ratio 1 0 --json")
        assert document["ratio"] == {"good": 1, "other": 0, "low": "2/3", "high": "3/2"}
        assert not document["prices_unique"]
        assert "unique up to scale" in cli("example four-agents --solve")

    @pytest.mark.parametrize("name", ["fisher", "no-trade"])
    def test_it_draws(self, cli, name):
        cli(f"example {name} --plot p.svg")
        assert "<svg" in Path("p.svg").read_text()

    @pytest.mark.parametrize("file", ["r.csv", "r.xlsx"])
    def test_its_tables_pass_the_check(self, cli, file):
        cli(f"solve market.csv --exact -o {file}")
        for flag in ("--prices", "--allocation", "--spending"):
            assert "holds exactly" in cli(f"check market.csv {flag} {file} --exact")

    @pytest.mark.parametrize("flag", ["", "--exact"])
    def test_household_items(self, cli, data, flag):
        file = data / "household-items" / "household_items_understood.csv"
        printed = cli("solve", file, flag, "-o r.json")
        assert all(price in printed for price in ("60.960198", "43.833802", "43.810498"))
        assert [check["holds"] for check in cli("check r.json --json")["checks"]] == [True] * 3


class TestCheck:
    @pytest.mark.parametrize(
        ("flags", "checks"),
        [
            ("--prices {}prices.csv", ["equilibrium"]),
            ("--allocation {}held.csv", ["seller maximin"]),
            ("--spending {}paid.csv", ["buyer maximin"]),
            ("--prices prices.csv --allocation {}held.csv", ["equilibrium"]),
            ("--prices {}prices.csv --spending paid.csv", ["equilibrium", "buyer maximin"]),
        ],
    )
    def test_each_claim_meets_its_checker(self, cli, flags, checks):
        document = cli("check market.csv --exact --json", flags.format(""))
        assert [check["check"] for check in document["checks"]] == checks and document["holds"]
        spoiled = cli("check market.csv --json", flags.format("bad-"), status=1)
        assert spoiled["checks"][0]["violations"] and spoiled["status"] == "fails"

    def test_wrong_prices_have_a_witness_a_table_and_a_picture(self, cli):
        words = "check market.csv --prices bad-prices.csv -o v.csv --plot v.png --audit --json"
        witness = cli(words, status=1)["checks"][0]["witness"]
        assert (witness["kind"], witness["goods"]) == ("over-demanded", ["tea"])
        assert "over-demanded" in Path("v.csv").read_text() and Path("v.png").stat().st_size

    def test_a_tampered_result_is_reported_whatever_tolerance_it_claims(self, cli):
        cli("solve market.csv -o r.json")
        assert cli("check r.json").count("holds within 1e-09") == 3
        document = json.loads(Path("r.json").read_text())
        document["result"]["allocation"]["values"][0] *= 1.001
        document["result"]["tol"] = 0.5
        Path("r.json").write_text(json.dumps(document))
        assert cli("check r.json", status=1).count("does not hold") == 3
        cli("check r.json --tol 0.5")

    def test_a_result_is_matched_to_another_market_by_label(self, cli):
        cli("solve market.csv --exact -o r.json")
        Path("shuffled.csv").write_text("buyer,milk,tea,budget\nbob,1,3,8\nann,1,2,5\n")
        Path("richer.csv").write_text(MARKET.replace("8", "9"))
        assert cli("check shuffled.csv r.json").count("holds exactly") == 3
        assert "bob" in cli("check richer.csv r.json", status=1)

    def test_what_json_printed_is_checked_beside_its_market(self, cli):
        Path("r.json").write_text(json.dumps(cli("solve market.csv --exact --json")))
        assert "equilibrium holds exactly" in cli("check market.csv r.json --exact")
        assert "does not hold its market" in cli("check r.json", status=2)

    def test_the_swap_is_locally_maximin_and_no_equilibrium(self, cli):
        cli("example four-agents -o m.json")
        words = "check m.json --allocation swap.csv --local-maximin --audit --exact --json"
        document = cli(words, status=1)
        assert [check["holds"] for check in document["checks"]] == [False, True]
        assert document["checks"][0]["witness"] and document["audit"]["utilities"]

    def test_it_prints_the_schema(self, cli):
        assert json.loads(cli("check --schema")) == mq.json_schema()


def test_every_example_is_listed_printed_and_saved(cli):
    assert cli("example --json") == {"examples": mq.examples()}
    for name in mq.examples():
        assert name in cli("example") and mq.examples()[name] in cli(f"example {name}")
        Path("m.json").write_text(json.dumps(cli(f"example {name} --json")))
        assert mq.load("m.json") == mq.example(name)
    cli("example cycle --set agents=14 --set ratio=3/2 -o m.csv")
    assert mq.read_market("m.csv", exchange=True).valuations.max() == 1.5
