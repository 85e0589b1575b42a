import numpy as np
import pytest

import setcorr
from setcorr import InputError, check
from setcorr.errors import SetcorrWarning


@pytest.fixture(scope="module")
def truth(enclosed):
    """Rows of the true policy, at every cell edge among others."""
    result = enclosed("growth")
    k = np.tile(np.append(result.states[0].edges, np.linspace(29, 47, 100)), 2)
    shock = np.arange(len(k)) * 2 // len(k)
    return {
        "shock": shock,
        "k": k,
        **setcorr.solve_policy(result.model, threads=1).at({"k": k}, shock),
    }


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "candidate.csv").write_text(text, encoding="utf-8")
        return tmp_path / "candidate.csv"

    return write


def test_the_truth_is_never_wrong(enclosed, truth):
    found = check(enclosed("growth"), truth)
    assert found.passed and set(found.verdicts) == {"possible"}
    assert found.tested == ["m", "c", "R", "k(+1)"]


@pytest.mark.filterwarnings("ignore:k has so few digits")
@pytest.mark.parametrize("form", [".2f", ".4f", ".3g", ".6g", ".3e", ".17g"])
@pytest.mark.parametrize("name", ["growth", "brock_mirman"])
def test_nor_is_the_truth_rounded(enclosed, truth, written, form, name):
    k = np.linspace(0.05, 0.5, 97)
    table = truth if name == "growth" else {"k": k, "m": 0.36 / 0.658 / k, "c": 0.658 * k**0.36}
    rows = (",".join(format(v, form) for v in row) for row in zip(*table.values(), strict=True))
    file = written("\n".join([",".join(table), *rows]))
    assert check(enclosed(name), file).passed
    assert form != ".2f" or not check(enclosed(name), file, exact=True).passed


@pytest.mark.parametrize("name", ["m", "c", "k(+1)"])
def test_a_small_error_is_found_and_measured(enclosed, truth, name):
    table = {"shock": truth["shock"], "k": truth["k"], name: truth[name] * 0.999}
    found = check(enclosed("growth"), table)
    tested = ~found.outside
    assert found.wrong[tested].all() and set(found.name[tested]) == {name}
    assert (found.distance <= 0.001 * truth[name])[tested].all()
    assert found.relative[tested].min() > 0.0008
    assert check(enclosed("growth"), table, tolerance=0.0011).passed


def test_whole_numbers_for_states_are_exact(enclosed, written):
    file = written("A;K;m\n0,95613;38;0,1346031966\n1,0448;38;0,1327564021\n")
    found = check(enclosed("growth"), file)
    assert found.wrong.tolist() == [False, True] and found.row(1)["line"] == 3
    assert found.distance[1] == pytest.approx(0.001, rel=0.02)


def test_rows_beyond_the_bounds_are_not_condemned(enclosed):
    found = check(enclosed("growth"), {"k": [20, 38, 38], "m": [0.2, 5, 0.2]}, shock=0)
    assert found.verdicts.tolist() == ["outside", "outside", "wrong"]


def test_gaps_between_pieces_and_empty_states(enclosed):
    table = {"b": [0.5, 0.5, 0.5, 1.5], "b_next": [0.02556533, 0.2, 0.36358479, 0.2]}
    found = check(enclosed("money_olg"), table, tolerance=1e-6)
    assert found.wrong.tolist() == [False, True, False, True] and found.distance[3] == np.inf


def test_paths_from_a_set_pass(enclosed):
    for name in ("two_good_olg", "new_keynesian"):
        assert check(enclosed(name), setcorr.simulate(enclosed(name), 50, rule="random")).passed
    assert not check(enclosed("new_keynesian"), {"y": 0.0094, "pi": 0.006938}, shock=1).passed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k,m\n38,0.13\n", "does not say which"),
        ("shock,m\n0,0.13\n", "no column for the state 'k'"),
        ("shock,k,x\n0,38,0.13\n", "no values to test"),
        ("shock,k,m\n2,38,0.13\n", "count from 0"),
        ("A,k,m\n1.000,38,0.13\n", "fits no shock"),
        ("shock,A,k,m\n1,0.95613,38,0.13\n", "another shock than 1"),
        ("shock,k,m\n0,38,0.13\n0,39,about 0.1\n0,40,0.12\n", "line 3, column m"),
    ],
)
def test_bad_candidates(enclosed, written, text, message):
    with pytest.raises(InputError, match=message):
        check(enclosed("growth"), written(text))


def test_a_call_beyond_its_function_in_a_definition_rules_out_nothing():
    model = setcorr.Model(
        states={"k": [0.1, 2]},
        variables={"v": [0, 5]},
        functions={"M": {"model": setcorr.load_model("brock_mirman"), "variable": "m"}},
        definitions={"spare": "M(k)"},
        equations={"law": "k(+1) = k", "value": "v = 2*k"},
    )
    found = check(setcorr.solve(model, {"k": 8}, threads=1), {"k": 1.5, "v": [3, 3.1]})
    assert found.wrong.tolist() == [False, True]


def test_unknown_columns_are_named(enclosed):
    with pytest.warns(SetcorrWarning, match="cons"):
        check(enclosed("growth"), {"k": 38, "m": 0.1346, "cons": 2}, shock=0)


def test_a_recurrent_part_cannot_condemn(enclosed):
    with pytest.raises(InputError, match="whole set"):
        check(setcorr.recurrent(enclosed("money_olg")), {"b": 0.5, "b_next": 0.36})
