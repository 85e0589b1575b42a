"""Limits on a model, far above real use. Past one, the answer is a quick refusal."""

from setcorr.errors import ModelError

MODEL_FILE_BYTES = 16 * 2**20
TABLE_FILE_BYTES = 256 * 2**20
TABLE_NESTING = 24
EXPRESSION_CHARACTERS = 100_000
EQUATION_CHARACTERS = 1_000_000
EXPRESSION_NESTING = 100
NUMBER_CHARACTERS = 2_000
PERIOD_TERMS = 2_000_000
UNKNOWNS = 2_000
NAMES = 20_000
SHOCKS = 1_000
DISCRETISED_POINTS = 101
TREE_NODES = 100_000
TREE_BRANCHES = 2_000_000
AXIS_CELLS = 2**24
LINKED_MODELS = 64


def require_at_most(count: int, limit: int, things: str, remedy: str) -> None:
    if count > limit:
        raise ModelError(f"{count:,} {things} are more than the limit of {limit:,}. {remedy}")
