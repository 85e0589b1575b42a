import json
from pathlib import Path

import pytest

from setcorr.cli.main import run


@pytest.fixture
def cli(enclosed, tmp_path, monkeypatch, capsys):
    """Runs a command beside two stores, and gives its JSON or its text."""
    monkeypatch.chdir(tmp_path)
    enclosed("money_olg").save("money.zarr")
    enclosed("growth").save("growth.zarr")

    def call(line, code=0):
        assert run(line.split()) == code
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in line else out + err

    return call


def test_paths_and_cycles_go_into_plots(cli):
    about = cli("simulate money.zarr -o path.csv --start b=0.8 --rule highest --periods 30 --json")
    assert about["residual"] < 1e-12
    found = cli("cycles money.zarr -o cycles.csv --json")
    assert found["complete"] and [c["period"] for c in found["cycles"]] == [1, 1, 2]
    assert len(found["recurrent"][0]["ranges"]["b"]) == 4
    cli("recurrent money.zarr -o part.zarr")
    cli("plot money.zarr --overlay path.csv --overlay cycles.csv --overlay part.zarr")
    assert Path("money.png").stat().st_size > 10_000
    assert len(cli("continuations money.zarr b=0.5 --json")) == 2
    assert cli("moments money.zarr b --rule highest --periods 50 --burn 200 --json")["mean"] == {
        "b": pytest.approx(0.41814256)
    }


def test_cycles_of_a_model(cli):
    assert cli("cycles money_olg --set gamma=12 --period 3").count("3-cycle") == 2
    assert "shock 1: k in [" in cli("cycles growth.zarr")
    assert "fixed" in cli("cycles money.zarr --set gamma=8", 2)


def test_check_exit_codes(cli):
    Path("good.csv").write_text("shock,k,m\n0,38,0.1346031966\n0,60,0.08\n")
    Path("bad.csv").write_text("shock,k,m\n0,38,0.1346031966\n1,38,0.1346031966\n")
    assert "No row of 2" in cli("check growth.zarr good.csv")
    cli("check growth.zarr good.csv --strict", 1)
    (wrong,) = cli("check growth.zarr bad.csv --json -o verdicts.csv", 1)["wrong"]
    assert wrong["line"] == 3 and wrong["relative"] == pytest.approx(0.0216, abs=1e-4)
    assert Path("verdicts.csv").read_text().count("wrong") == 1
    cli("check growth.zarr bad.csv --tolerance 0.03")
    assert "candidate itself" in cli("check growth.zarr bad.csv -o bad.csv --force", 2)


def test_offer_curve(cli):
    tables = cli("reproduce offer-curve --quick -o out --threads 1 --json")["tables"]
    assert [row["3-cycles"] for row in tables["cycles"][1:]] == [0, 0, 2]
    assert (
        "several" in tables["verdicts"][0]["verdict"] and tables["verdicts"][0]["proved_width"] > 0
    )
    assert 0.86288956 < tables["cycles"][1]["largest_b"] < 0.88
    assert {"figure1.png", "figure2.png"} < {file.name for file in Path("out").iterdir()}


@pytest.mark.long
def test_two_good_olg(cli):
    line = "reproduce two-good-olg --quick --grid theta=51 -o out --threads 1 --json"
    tables = cli(line)["tables"]
    means = {row["series"]: row for row in tables["table1_means"]}
    assert means["type 1, good 1"]["true"] == pytest.approx((10.4 + 8.6313) / 2)
    assert abs(means["theta"]["true"]) < 1e-6 < 0.01 < abs(means["theta"]["projection"])
    assert tables["verdicts"][0]["verdict"].startswith("several")
    best = tables["fits"][0]
    assert (
        best["residual_at_nodes"] < 1e-10 < 1e-3 < best["residual_on_path"] and best["wrong_of_4"]
    )
