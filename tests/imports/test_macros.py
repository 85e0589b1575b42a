"""Dynare's macro language."""

import pytest
from pytest import approx

from setcorr.errors import ModelError
from setcorr.imports.dynare.macros import expanded
from setcorr.imports.economy import Overrides


@pytest.fixture
def expand(tmp_path):
    def words(text, **given):
        lines = expanded(text, tmp_path / "m.mod", Overrides(given))
        return " ".join(word for line in lines for word in line.text.split())

    return words


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2*3^2", "19"),
        ("-2^2", "-4"),
        ("1/4", "0.25"),
        ('"a" + "b"', "ab"),
        ('"hello"[2:3]', "el"),
        ("1:2:6", "[1, 3, 5]"),
        ("[1, 2, 3] - [2]", "[1, 3]"),
        ("[1, 2] | [2, 3]", "[1, 2, 3]"),
        ('[1, 2]*["a"]', "[(1, a), (2, a)]"),
        ("[j^2 for j in 1:4 when j != 2]", "[1, 9, 16]"),
        ("[j in 1:4 when mod(j, 2) == 0]", "[2, 4]"),
        ("2 in [1, 2] && !(1 > 2)", "true"),
        ("defined(x) && x > 1", "false"),
        ("length([4, 5]) + sum(1:3) + normcdf(0)", "8.5"),
        ('(string) 3 + "x"', "3x"),
    ],
)
def test_values(expand, expression, expected):
    assert expand(f"@{{{expression}}}") == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('@#for c in ["H", "F"]\n@#for j in 1:2\ny@{c}@{j}\n@#endfor\n@#endfor', "yH1 yH2 yF1 yF2"),
        ("@#for (i, j) in (1:2)^2 when i != j\na@{i}@{j}\n@#endfor", "a12 a21"),
        ("@#define n = 2 // two\n@#if n == 1\na\n@#elseif(n == 2)\nb\n@#else\nc\n@#endif", "b"),
        ("@#ifndef n\n@#define n = 1\n@#endif\n  @# ifdef n\n@{n}\n@#endif", "1"),
        ("@#define f(x, y) = x*y\n@{f(2, 3)}", "6"),
        ("@#define v = [1, \\\\\n 2]\n@{v[2]}", "2"),
        ("@#define s = 0\n@#for j in 1:3\n@#define s = s + j\n@#endfor\n@{s}", "6"),
        ("@#define n = 3 /* three */\n@{n}", "3"),
        ("a // @{unknown}", "a // @{unknown}"),
    ],
)
def test_directives(expand, text, expected):
    assert expand(text) == expected


def test_a_given_value_goes_before_the_file(expand):
    text = '@#define n = 1\n@#define rule = "a"\n@{n} @{rule} @{more[2]}'
    assert expand(text, n=3, rule="taylor", more="[4, 5]") == "3 taylor 5"


def test_included_files(files):
    (files.folder / "parts").mkdir()
    (files.folder / "parts" / "law.inc").write_text("y@{j} = 0.5*y@{j}(+1) + @{j};")
    text = """@#includepath "parts"
    var y1 y2; model;
    @#for j in 1:2
    @#include "law.inc"
    @#endfor
    end;"""
    assert files.steady(text) == approx({"y1": 2, "y2": 4})


def test_a_mistake_keeps_its_line(files):
    text = "var y;\n@#for j in 1:9\n// @{j}\n@#endfor\nmodel; y = x; end;"
    assert files.refusal(text).startswith("line 5: 'x' is not declared")


def test_a_file_that_includes_itself(files):
    assert "without end" in files.refusal('@#include "m.mod"')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n@#if 1", "line 2: @#if never ends. Add @#endif."),
        ("@#endfor", "line 1: @#endfor has no opening. Add one, or remove it."),
        ("@{n}", "line 1: the macro 'n' has no value. Give it one, as in --set n=1."),
        ("@#define f(x) = x\n@{f}", "line 2: the macro 'f' is a function. Give it its arguments."),
        ('@#error "no rule"', "line 1: the file stops itself with 'no rule'."),
        ("@#defin n = 1", "line 1: @#defin is no directive. Correct it."),
        ("@{[1][0]}", "line 1: a macro cannot be worked out (places count from 1). Correct it."),
        (
            '@#include "gone.mod"',
            "line 1: the included file 'gone.mod' is not there. Put it beside this one.",
        ),
    ],
)
def test_refusals(expand, text, message):
    with pytest.raises(ModelError) as caught:
        expand(text)
    assert str(caught.value) == message
