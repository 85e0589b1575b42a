"""Tables as R, MATLAB, spreadsheets and Dynare save them."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.io import loadmat, savemat

import setcorr
from setcorr.analysis.checks.candidates import read_candidate
from setcorr.cli import main

ROOT = Path(__file__).parents[3]
RESULTS = ROOT / "data" / "dynare_rbc_results.mat"  # Dynare 5.3 on rbc.mod, at order 3
K = np.array([0.125, 0.25, 0.4375])
M = (0.36 / ((1 - 0.36 * 0.95) * K)).round(6)
ROWS = list(zip(K.tolist(), M.tolist(), strict=True))


def lines(form, head=""):
    return head + "".join(form.format(at + 1, *row) + "\n" for at, row in enumerate(ROWS))


SCALED = "".join(f"   {k / 1e3:.9f}   {m / 1e3:.9f}\n" for k, m in ROWS)
NAMED = {
    "write.table": lines('"{}" {} {}', '"k" "m"\n'),
    "write.table with commas": lines('"row{}",{},{}', '"k","m"\n'),
    "write.table unquoted": lines("{}\t{}\t{}", "k\tm\n"),
    "a MATLAB table": lines(
        "    {1}    {2}", "T =\n\n  3×2 table\n\n    k    m\n    ___    ___\n\n"
    ),
    "units": lines("{1},{2}", "k,m\nunits,-\n"),
    "wide digits": lines("{1},{2}", "k,m\n").replace("0.1", "０．１"),
}
UNNAMED = {
    "V1 and V2": lines('"{}" {} {}', '"V1" "V2"\n'),
    "write.csv": lines('"{}",{},{}', '"","V1","V2"\n'),
    "-ascii": lines("   {1:.7e}   {2:.7e}"),
    "a display": "ans =\n\n   1.0e+03 *\n\n" + SCALED,
    "wrapped": lines("  {1}", "x =\n\n  Column 1\n\n") + lines("  {2}", "\n  Column 2\n\n"),
}


@pytest.fixture
def brock_mirman(enclosed):
    return enclosed("brock_mirman")


def assert_read(path, model, columns=None):
    values = read_candidate(path, model, None, True, columns=columns).values
    assert values["k"] == pytest.approx(K, rel=1e-12) and values["m"] == pytest.approx(M, rel=1e-12)


@pytest.mark.parametrize("form", NAMED)
def test_a_table_with_names(form, brock_mirman, tmp_path):
    (path := tmp_path / "table.txt").write_text(NAMED[form], encoding="utf-8")
    assert_read(path, brock_mirman.model)


@pytest.mark.parametrize("form", UNNAMED)
def test_columns_without_names_are_named_by_the_user_or_by_the_one_fit(
    form, brock_mirman, tmp_path
):
    (path := tmp_path / "table.mat").write_text(UNNAMED[form])
    names = "_,k,m" if form == "write.csv" else "k,m"
    assert_read(path, brock_mirman.model, names)
    with pytest.warns(setcorr.SetcorrWarning, match=f"--columns {names}"):
        found = setcorr.check(brock_mirman, path)
    assert found.passed and found.guessed


def test_a_guess_at_the_names_never_convicts(brock_mirman, tmp_path):
    np.savetxt(path := tmp_path / "wrong.txt", np.c_[K, 1.1 * M])
    with pytest.raises(setcorr.InputError, match="ambiguous.*--columns k,m"):
        setcorr.check(brock_mirman, path)
    assert setcorr.check(brock_mirman, path, columns=["k", "m"]).wrong.all()
    for columns, words in {"k": "1 names are given for 2", "k,k": "once", "k,mm": "'m'"}.items():
        with pytest.raises(setcorr.InputError, match=words):
            setcorr.check(brock_mirman, path, columns=columns)


def test_a_decimal_comma_is_not_taken_for_a_row_name(brock_mirman, tmp_path):
    (path := tmp_path / "table.csv").write_text("k,m\n1,5,2\n2,5,3\n")
    with pytest.raises(setcorr.InputError, match="3 cells under 2"):
        setcorr.check(brock_mirman, path)


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(brock_mirman, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["alpha", 0.36])
    sheet = book.create_sheet("policy")
    for row in [["My solution"], [], [None, "k", "m"], *([None, *row] for row in ROWS)]:
        sheet.append(row)
    book.save(path := tmp_path / "table.xlsx")
    assert_read(path, brock_mirman.model)


def test_a_mat_file_has_vectors_a_struct_or_one_matrix(brock_mirman, tmp_path):
    path, vectors = tmp_path / "table.mat", {"k": K[:, None], "m": M[None], "note": "mine"}
    for content, columns in ((vectors, None), ({"s": vectors}, None), ({"x": np.c_[K, M]}, "k,m")):
        savemat(path, content)
        assert_read(path, brock_mirman.model, columns)
    for damaged, words in ((b"MATLAB 7.3 MAT-file", "-v7"), (path.read_bytes()[:150], "again")):
        path.write_bytes(damaged)
        with pytest.raises(setcorr.InputError, match=words):
            setcorr.check(brock_mirman, path)


def test_a_matrix_beside_a_grid_has_a_column_for_each_shock(solved, enclosed, tmp_path):
    k = np.array([30.0, 38.0, 45.0])
    c = solved("growth").at({"k": k[:, None]}, shock=[0, 1])["c"]
    for matrix, passes in ((c, True), (c.T, True), (c[:, ::-1], False)):
        savemat(tmp_path / "policy.mat", {"k": k, "c": matrix})
        assert setcorr.check(enclosed("growth"), tmp_path / "policy.mat").passed == passes


@pytest.mark.parametrize("gap", ["NaN", "NA", "", "#DIV/0!", "-Inf"])
@pytest.mark.parametrize("row", ["{},3.3", "0.3,{}"])
def test_a_row_with_a_gap_is_untested_and_the_others_are_tested(gap, row, brock_mirman, tmp_path):
    (path := tmp_path / "t.csv").write_text(
        lines("{1},{2}", "k,m\n") + row.format(gap) + "\n0.25,9\n"
    )
    with pytest.warns(setcorr.SetcorrWarning, match="not tested; there are 1"):
        found = setcorr.check(brock_mirman, path, exact=True, tolerance=1e-5)
    assert found.verdicts.tolist() == ["possible"] * 3 + ["untested", "wrong"]


def test_a_gap_is_not_outside_because_another_row_is(brock_mirman):
    found = setcorr.check(brock_mirman, {"k": [9, np.nan, K[0]], "m": [1, 2, M[0]]}, tolerance=1e-5)
    assert found.verdicts.tolist() == ["outside", "untested", "possible"]


@pytest.fixture(scope="module")
def rbc():
    with warnings.catch_warnings(action="ignore"):
        model = setcorr.load_model(ROOT / "docs" / "examples" / "rbc.mod")
    return setcorr.solve(model, {"k_lag": 32}, threads=1)


def changed_results(path, **changes):
    found = loadmat(RESULTS, simplify_cells=True)
    for struct, fields in changes.items():
        found[struct] |= fields
    savemat(path, {name: found[name] for name in ("M_", "oo_", "options_")})
    return path


def test_each_order_of_dynares_rules_is_nearer_to_the_proved_equilibrium(rbc, tmp_path):
    files = (changed_results(tmp_path / f"{n}.mat", options_={"order": n}) for n in (1, 2, 3))
    first, second, third = (setcorr.check(rbc, file).errors["c"]["largest"] for file in files)
    assert first[0] > 5 * second[1] > 25 * third[1] > 0 and first[1] < 1.0001 * first[0]
    # The first-order rule by hand: Dynare's rows are n, k, z, c, y, and its states k and z.
    rules = loadmat(RESULTS, simplify_cells=True)["oo_"]["dr"]
    row, (c, k), policy = (
        list(rules["order_var"]).index(1),
        rules["ys"][:2],
        setcorr.solve_policy(rbc.model),
    )
    lower, upper = rbc.model.states["k_lag"]
    states = np.linspace(0.9 * lower + 0.1 * upper, 0.1 * lower + 0.9 * upper, 21)[:, None]
    z = np.array([*map(float, rbc.model.shocks["z"])])
    linear = c + rules["ghx"][row, 0] * (states - k) + rules["ghu"][row] * z
    error = np.abs(linear - policy.at({"k_lag": states}, shock=[0, 1, 2])["c"]).max()
    assert first[0] - 1e-8 < error < first[1] + 1e-8


def test_results_of_another_calibration_or_without_rules_are_refused(rbc, tmp_path):
    other = {"params": [0.33, 0.98, 0.025, 1.75, 0.95, 0.01]}
    with pytest.raises(setcorr.InputError, match="beta = 0.98, not 0.99"):
        setcorr.check(rbc, changed_results(tmp_path / "a.mat", M_=other))
    with pytest.raises(setcorr.InputError, match="Run stoch_simul"):
        setcorr.check(rbc, changed_results(tmp_path / "b.mat", oo_={"dr": []}))


def test_one_command_gives_the_verdict_and_dynares_error(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "docs" / "examples" / "rbc.mod", ".")
    Path("rbc/Output").mkdir(parents=True)
    shutil.copy(RESULTS, "rbc/Output/rbc_results.mat")
    assert main.run(["solve", "rbc.mod", "--grid", "k_lag=32"]) == 0
    said = capsys.readouterr().out
    assert "unique: exactly one" in said and "Dynare's rules of order 3, beside a proved" in said
    assert setcorr.open("rbc.zarr").status == "converged"
