import json

import pytest

from setcorr.cli.main import run


@pytest.mark.long
def test_the_figures_are_drawn_and_the_sets_hold_the_policies(tmp_path, capsys):
    line = ["reproduce", "event-trees", "--quick", "--threads", "1", "--json", "-o", str(tmp_path)]
    assert run(line) == 0
    tables = json.loads(capsys.readouterr().out)["tables"]
    assert {path.stem for path in tmp_path.glob("*.png")} == {
        f"figure{number}" for number in (4, 5, 6, 8, 9, 10)
    }
    assert [row["solutions"] for row in tables["fold_search"] if row["T"] == 7] == [1, 1]
    assert len(tables["fold_sets"]) == 2
    for row in tables["fold_sets"]:
        assert row["lower"] <= row["policy"] <= row["upper"] < row["lower"] + 0.02
    proved = [(row["paper"], row["verdict"], row["states_settled"]) for row in tables["fold_proof"]]
    assert proved == [("no fold", "no fold; unique", "8 of 8")] * 2
