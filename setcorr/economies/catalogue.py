"""Find a model by built-in name or by path.

The built-in models are the files in `models/`, and the builders that the modules in `families/`
list in `BUILT_IN`.
"""

import importlib
import inspect
import os
import pkgutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from setcorr.economies import families
from setcorr.errors import ModelError, suggestion
from setcorr.imports.files import SUFFIXES, imported, is_foreign
from setcorr.model import limits
from setcorr.model.compile.period import check_periods
from setcorr.model.fields import (
    Fields,
    Value,
    decimal_value,
    entry,
    located,
    plain,
    plain_fields,
    require_known,
)
from setcorr.model.io.shock_files import with_shock_files_read
from setcorr.model.io.toml_reader import read_fields
from setcorr.model.language.parameters import Parameters, replaced_parameters
from setcorr.model.language.parser import parse_expression
from setcorr.model.language.syntax import names_in
from setcorr.model.model import Model

Builder = Callable[..., Model]

_FILES = Path(__file__).parent / "models"


def load_model(
    source: str | os.PathLike[str], parameters: Mapping[str, Any] | None = None
) -> Model:
    """Load a built-in model or a model file, with some parameters replaced.

    Args:
        source: the path of a TOML file, of Dynare's .mod or of dolo's .yaml; or a name that
            `setcorr models` lists.
        parameters: numbers or expressions, by name. A built-in family also takes its options here,
            such as a number of periods, and an imported file its macros and choices.

    Raises:
        ModelError: if there is no such model or parameter, or the model has a mistake.

    Examples:
        >>> setcorr.load_model("growth", {"beta": 0.98}).parameters["beta"]
        0.98
        >>> setcorr.load_model("basak_cuoco", {"T": 2}).horizon
        2
    """
    if not isinstance(source, str | os.PathLike):
        raise ModelError(
            f"cannot load a model from a {type(source).__name__}. Give a built-in name or a path."
        )
    if not isinstance(parameters, Mapping | None):
        raise ModelError('parameters are given by name. Write them as {"beta": 0.98}.')
    return _load(os.fspath(source), _find(os.fspath(source), Path()), dict(parameters or {}))


def built_in(name: str, parameters: Mapping[str, Any] | None = None) -> Model:
    """A built-in model, even if a file in the working folder has its name."""
    if name not in _files():
        require_known([name], built_in_names(), "built-in model")
    return _load(name, _files().get(name) or _builders()[name], dict(parameters or {}))


def built_in_names() -> list[str]:
    return sorted({*_files(), *_builders()})


def built_in_options(name: str) -> dict[str, Any]:
    """The options of a built-in family, with their defaults; a model file has none."""
    options = {} if name in _files() else _options(_builders()[name])
    return {key: option.default for key, option in options.items()}


def built_in_text(name: str, parameters: Mapping[str, Any] | None = None) -> str:
    """A model file that loads, from any folder, to the built-in model."""
    model, path = built_in(name, parameters), _files().get(name)
    if path is None or parameters:
        return model.to_toml()
    written = plain_fields(read_fields(path))
    linked = [function["model"] for function in written.get("functions", {}).values()]
    stands_alone = all(written[key] == model.fields[key] for key in ("name", "shocks")) and all(
        isinstance(other, str) and other in built_in_names() for other in linked
    )
    # The file itself has the comments.
    return path.read_text(encoding="utf-8") if stands_alone else model.to_toml()


def _load(source: str, found: Path | Builder, changes: Fields) -> Model:
    if not isinstance(found, Path):
        with located(source):
            model, rest = _build(found, changes)
            model.is_provided = True
            return model.with_parameters(rest) if rest else model
    if is_foreign(found):  # its bounds and steady state follow the parameters
        fields, changes = imported(found, changes).fields, {}
    else:
        fields = _Linker().read(found)
    with located(source):
        fields["parameters"] = replaced_parameters(fields["parameters"], changes)
        model = Model(**fields)
        check_periods(model, range(1, model.shock_count))
    model.source, model.is_provided = source, found.parent == _FILES
    return model


def _files() -> dict[str, Path]:
    return {path.stem: path for path in _FILES.glob("*.toml")}


def _builders() -> dict[str, Builder]:
    builders: dict[str, Builder] = {}
    for family in pkgutil.iter_modules(families.__path__):
        module = importlib.import_module(f"{families.__name__}.{family.name}")
        builders |= getattr(module, "BUILT_IN", {})
    return builders


def _find(source: str, folder: Path) -> Path | Builder:
    path = folder / os.path.expanduser(source)
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if source in _files():
        return _files()[source]
    if source in _builders():
        return _builders()[source]
    if source and os.path.isdir(path):
        raise ModelError(f"{path} is a folder. Give a model file, or a built-in model's name.")
    nearby = [str(Path(source).parent / other.name) for other in _model_files_in(path.parent)]
    hint = suggestion(source, [*built_in_names(), *nearby])
    raise ModelError(f"'{source}' is neither a file nor a built-in model. {hint}")


def _model_files_in(folder: Path) -> list[Path]:
    return sorted(p for p in folder.glob("*.*") if p.suffix in (".toml", *SUFFIXES))


def _options(builder: Builder) -> dict[str, inspect.Parameter]:
    return {
        name: option
        for name, option in inspect.signature(builder).parameters.items()
        if option.kind in (option.KEYWORD_ONLY, option.POSITIONAL_OR_KEYWORD)
    }


def _build(builder: Builder, given: Fields) -> tuple[Model, Fields]:
    """The model for those of the given values that are the builder's options, and the others."""
    options, chosen = _options(builder), {}
    for name in options.keys() & given.keys():
        with located(name):
            chosen[name] = _option_value(options[name], given[name])
    model = builder(**chosen)
    require_known(given, list(dict.fromkeys([*model.constants, *options])), "parameter")
    return model, {name: value for name, value in given.items() if name not in options}


def _option_value(option: inspect.Parameter, value: Any) -> Any:
    """The value, perhaps text from a shell, as the type that the builder declares."""
    kind = getattr(option.annotation, "__name__", option.annotation)
    if option.annotation is option.empty:
        kind = type(option.default).__name__
    if kind in ("int", "float") and isinstance(value, str):
        names = [name.name for name in names_in(parse_expression(value))]
        if names:
            raise ModelError(f"this option shapes the model. Give a number, not '{names[0]}'.")
    if kind == "int":
        return Parameters({}).whole(plain(value), 0, limits.TREE_NODES)
    if kind == "float":
        return float(Parameters({}).constant(plain(value)))
    if kind == "bool":
        answers = {"true": True, "false": False, "1": True, "0": False}
        require_known([str(value).lower().removesuffix(".0")], answers, "value")
        return answers[str(value).lower().removesuffix(".0")]
    number: Value = decimal_value(value) if isinstance(value, str) and kind != "str" else value
    return number


class _Linker:
    """Reads a model file, and brings in the files and models that it names."""

    def __init__(self) -> None:
        self._open: list[Path] = []
        self._count = 0

    def read(self, path: Path) -> Fields:
        if path.resolve() in self._open:
            raise ModelError(f"{path} uses itself as a function. Break the circle.")
        written = read_fields(path)
        self._open.append(path.resolve())
        with located(str(path)):
            fields = self._linked({"name": path.stem} | written, path.parent)
        self._open.pop()
        return fields

    def _linked(self, written: Fields, folder: Path) -> Fields:
        self._count += 1
        limits.require_at_most(self._count, limits.LINKED_MODELS, "linked models", "Use fewer.")
        fields = with_shock_files_read(plain_fields(written), folder)
        for name, function in fields.get("functions", {}).items():
            if isinstance(function, dict):
                with entry("functions", name):
                    self._link(function, folder)
        return fields

    def _link(self, function: Fields, folder: Path) -> None:
        source = function.get("model")
        if isinstance(source, dict):
            function["model"] = self._linked(source, folder)
        elif isinstance(source, str):
            found = _find(source, folder)
            function["model"] = (
                self.read(found) if isinstance(found, Path) else _built_for(function, found).fields
            )


def _built_for(function: Fields, builder: Builder) -> Model:
    """Build a function's model. The options among its parameters are used up in doing so."""
    given = function.get("parameters")
    if not isinstance(given, dict):
        return builder()
    model, function["parameters"] = _build(builder, given)
    return model
