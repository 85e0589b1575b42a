"""The code in the manual runs as written, a page at a time, in an empty folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|sh|toml file=\S+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
LONG = {"simulation.md", "olg-production.md", "negishi.md", "cycles.md"}
PAGES = [
    pytest.param(page, marks=[pytest.mark.long] * (page.name in LONG))
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("MPLBACKEND", "Agg")
    for linked in re.findall(r"\]\(((?:docs/)?examples/[^)]+)", page.read_text(encoding="utf-8")):
        shutil.copy(page.parent / linked, tmp_path)
    names = {}
    for kind, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
        elif kind == "sh":
            done = subprocess.run(
                ["bash", "-ec", code], capture_output=True, text=True, timeout=900
            )
            assert done.returncode == 0, f"{code}\n{done.stderr}"
        else:
            Path(kind.partition("=")[2]).write_text(code, encoding="utf-8")


def test_the_notebook_runs_and_shows_tables_and_figures(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    shutil.copytree(ROOT / "docs" / "examples", tmp_path, dirs_exist_ok=True)
    notebook = nbclient.execute(nbformat.read(tmp_path / "rbc.ipynb", 4), tmp_path, timeout=900)
    shown = [own.get("data", {}) for cell in notebook.cells for own in cell.get("outputs", ())]
    pages = [own["text/html"] for own in shown if "text/html" in own]
    assert len(pages) == 3 and "euler" in pages[0] and "exactly one" in pages[1]
    assert sum("image/png" in own for own in shown) == 2


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
