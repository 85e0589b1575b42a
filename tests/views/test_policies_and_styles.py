"""Views of a policy, and what every figure takes."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import setcorr
from setcorr.cli import main


def axes():
    return Figure().subplots()


def test_a_policy_is_drawn_as_a_curve_for_each_shock(solved):
    policy = solved("growth")
    ax = setcorr.plot(policy, y="c", ax=axes())
    for shock, line in enumerate(ax.lines):
        k, c = line.get_data()
        assert c.tolist() == policy.at({"k": k}, shock)["c"].tolist()
    assert len(ax.lines) == 2 and "not proved" in ax.get_title()
    with pytest.raises(setcorr.InputError, match="Did you mean 'c'"):
        setcorr.plot(policy, y="cc", ax=axes())


def test_a_policy_without_states_is_drawn_against_the_shock(solved):
    (line,) = setcorr.plot(policy := solved("new_keynesian"), y="pi", ax=axes()).lines
    assert line.get_ydata().tolist() == policy.at({}, [0, 1])["pi"].tolist()


def test_the_commands_take_a_policy_and_its_table_passes_a_check(solved, enclosed, tmp_path):
    solved("growth").save(store := tmp_path / "policy.zarr")
    for name in ("table.csv", "table.mat"):
        assert main.run(["export", str(store), "-o", str(tmp_path / name)]) == 0
        found = setcorr.check(enclosed("growth"), tmp_path / name)
        assert found.passed and len(found.verdicts) == 202 and {"c", "k(+1)"} < {*found.tested}
    assert main.run(["report", str(store)]) == 0
    page = (tmp_path / "policy.html").read_text(encoding="utf-8")
    assert page.count("<img") == 4 and "not proved" in page and "euler" in page
    assert main.run(["plot", str(store), "--size", "3x2", "--dpi", "50", "--xlim", "30:40"]) == 0
    assert (tmp_path / "policy.png").read_bytes()[16:24] == bytes([0, 0, 0, 150, 0, 0, 0, 100])


def test_a_figure_takes_a_title_labels_limits_and_a_size(enclosed, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    style = {"title": "Mine", "xlabel": "$k_t$", "ylabel": "", "xlim": (30, 40), "ylim": (0.1, 0.2)}
    ax = setcorr.plot(enclosed("growth"), size=(3, 2), **style)
    assert {key: getattr(ax, f"get_{key}")() for key in style} == style
    assert ax.figure.get_size_inches().tolist() == [3, 2]
    for bad in ({"xlim": (1, 1)}, {"size": (0, 2)}, {"ylim": "no"}):
        with pytest.raises(setcorr.InputError, match=next(iter(bad))):
            setcorr.plot(enclosed("growth"), **bad)


def test_the_axes_fit_the_set(enclosed):
    result = enclosed("money_olg")
    extent, limits = result.summary().extent["b"], setcorr.plot(result, ax=axes()).get_xlim()
    assert (
        limits[0] <= extent[0] and extent[1] <= limits[1] and np.ptp(limits) < 1.1 * np.ptp(extent)
    )
