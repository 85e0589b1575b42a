import json

import pytest

from setcorr.cli.main import run

CASES = {"benchmark": 0, "tax": 0.25}


@pytest.mark.parametrize("case", CASES)
def test_policies_match_the_reference(case, policy_of, reference):
    policy = policy_of("olg_production", tax=CASES[case])
    for point in reference[case]["policy_points"]:
        wanted = dict(point)
        shock = ["low", "high"].index(wanted.pop("shock"))
        values = policy.at({"K": wanted.pop("K"), "x": wanted.pop("x")}, shock)
        assert {name: values[name] for name in wanted} == pytest.approx(wanted, abs=1e-8)


@pytest.mark.long
def test_the_experiment_matches_the_reference_and_certifies_it(reference, tmp_path):
    assert run(["reproduce", "olg-production", "-o", str(tmp_path), "--threads", "1"]) == 0
    found = json.loads((tmp_path / "results.json").read_text("utf-8"))
    for case, table in zip(CASES, ("table2", "table3"), strict=True):
        # Both forget all but 14 shocks, from different starts; the reference puts that at 3e-6.
        wanted = reference[case]
        assert found["expected_utility"][case] == pytest.approx(wanted["expected_utility"], 5e-6)
        for row in found["tables"][table]:
            moments = wanted["moments"][row["shock"]][row["series"]]
            assert {name: row[name] for name in moments} == pytest.approx(moments, abs=5e-6)
            printed = reference["paper"][case]
            column = printed["columns"].index(row["series"])
            for name in moments:
                assert row[f"printed_{name}"] == printed[f"{row['shock']}_{name}"][column]
    sets = found["tables"]["sets"]
    assert [row["variable"] for row in sets] == ["c_y", "c_m"] * 2
    assert all(row["verdict"] == "unique" and row["proved_width"] < 1e-8 for row in sets)
    assert all(row["width"] < 1e-3 and row["policy_inside"] == 1 for row in sets)
    assert (tmp_path / "figure1.png").stat().st_size > 10_000
