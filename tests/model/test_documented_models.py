import re
from pathlib import Path

import pytest

from setcorr import load_model

DOCS = Path(__file__).parents[2] / "docs"
BLOCKS = [
    pytest.param(block, id=f"{page}-{index}")
    for page in ("language.md", "shocks.md")
    for index, block in enumerate(
        re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    )
]
FILLER = '[variables]\nx = [0, 1]\n[equations]\ne = "x = 1"\n'


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("block", BLOCKS)
def test_the_examples_load(block, tmp_path):
    path = tmp_path / "example.toml"
    path.write_text(block + FILLER * ("[equations]" not in block), encoding="utf-8")
    assert load_model(path).shock_count > 1
