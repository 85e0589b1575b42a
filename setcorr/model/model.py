"""A model: the fields that the user wrote, checked, and what follows from them."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from setcorr.errors import ModelError, suggestion
from setcorr.model import limits
from setcorr.model.checked import Function
from setcorr.model.compile.period import check_periods
from setcorr.model.conditions import at_last_date, read_conditions, with_orders
from setcorr.model.declarations import check_size, declared_kinds, read_bounds
from setcorr.model.fields import (
    Fields,
    Value,
    entry,
    in_order,
    located,
    plain,
    plain_fields,
    require_known,
    shortened,
)
from setcorr.model.functions import read_function
from setcorr.model.io import display
from setcorr.model.io.shock_files import with_shock_files_read
from setcorr.model.io.toml_writer import toml_text
from setcorr.model.language.constants import Constant
from setcorr.model.language.parameters import Parameters, in_dependency_order, replaced_parameters
from setcorr.model.language.syntax import Condition, Expression
from setcorr.model.language.usage import Usage, UsageFinder, combined
from setcorr.model.shocks.events import Events, read_events

__all__ = ["Model", "Usage", "Value"]

DATE = "t"
_FIELDS_OF_EVENTS = ("parameters", "shocks", "tree", "horizon", "initial_shock")


class Model:
    """A dynamic economy. The arguments are the settings and tables of a model file.

    Wherever a number stands, so may a fraction, or text with an expression of the parameters.

    Args:
        name: for summaries and figures.
        description: any text.
        parameters: a number for each name.
        shocks: a list of values for each name, and `transition`, of shape (shocks, shocks).
        states: `[lower, upper]` for each name that is known when the period starts.
        variables: `[lower, upper]` for each name that is settled within the period.
        definitions: named expressions.
        equations: named conditions, such as `"p = d + beta*E[p(+1)]"`.
        grid: cells by axis.
        contingent: the names that take one value for each successor.
        functions: variables of other models, as functions of those models' states.
        horizon: the last date, if there is one.
        initial_shock: with a horizon, the chain's state at the root.
        tree: each node's `successors` and `probabilities`, in place of a chain and a horizon.
        terminal: the conditions at the last date.
        policy: the model's own defaults for `solve_policy`.
        steady: where `steady_state` starts, and what else it reports.
        **misspelt: any other name is an error, with a suggestion.

    Attributes:
        fields: the arguments as plain data that stands alone; `Model(**model.fields)` is the
            same model.
        source: the file that it was loaded from, or "".
        is_provided: whether setcorr wrote it. Its variants then share names that some do not use.
        states: each state's bounds, rounded outward.
        variables: each variable's bounds, rounded outward.
        contingent: states whose lead, and variables whose value, differs by successor.
        led: the variables that appear with a lead.
        shocks: each name's value in each shock. With a finite horizon the shocks are the nodes
            of the event tree, shock 0 is its root, and `t` holds the date.
        horizon: the last date, or None if there is none.
        dates: each shock's date; all 0 without a horizon.
        chain_states: each shock's place in the lists of `[shocks]`, or in their product.
        grid: the cells per axis that the model asks for, without defaults.
        doubt: why no period can be written out, or "". Such a model is refused when it is loaded
            from a file or solved, but can be built, so that a store that holds it opens.

    Raises:
        ModelError: for any mistake, with the entry and the remedy.

    Examples:
        >>> asset = setcorr.Model(
        ...     shocks={"d": [1, 2], "transition": [[0.8, 0.2], [0.2, 0.8]]},
        ...     variables={"p": [0, 100]},
        ...     equations={"price": "p = d + 0.9*E[p(+1)]"},
        ... )
        >>> asset.shock_count, asset.led
        (2, ('p',))
    """

    _events_as_read: Events | None = None

    def __init__(
        self,
        /,
        name: str = "model",
        description: str = "",
        *,
        parameters: Mapping[str, Value] | None = None,
        shocks: Mapping[str, Any] | None = None,
        states: Mapping[str, Sequence[Value]] | None = None,
        variables: Mapping[str, Sequence[Value]] | None = None,
        definitions: Mapping[str, Value] | None = None,
        equations: Mapping[str, str] | None = None,
        grid: Mapping[str, Value] | None = None,
        contingent: Sequence[str] = (),
        functions: Mapping[str, Mapping[str, Any]] | None = None,
        horizon: Value | None = None,
        initial_shock: Value | None = None,
        tree: Mapping[str, Any] | None = None,
        terminal: Mapping[str, str] | None = None,
        policy: Mapping[str, Any] | None = None,
        steady: Mapping[str, Any] | None = None,
        **misspelt: Any,
    ) -> None:
        given = {
            "name": name,
            "description": description,
            "contingent": contingent,
            "horizon": horizon,
            "initial_shock": initial_shock,
            "parameters": parameters,
            "shocks": shocks,
            "tree": tree,
            "states": states,
            "variables": variables,
            "functions": functions,
            "definitions": definitions,
            "equations": equations,
            "terminal": terminal,
            "grid": grid,
            "policy": policy,
            "steady": steady,
        }
        self.fields = with_shock_files_read(plain_fields(given | misspelt), Path())
        self.name: str = self.fields["name"]
        self.description: str = self.fields["description"]
        self.source = ""
        self.is_provided = False
        self._kinds = declared_kinds(self.fields)
        self._parameters = Parameters(self.fields["parameters"], self._kinds)
        self.constants = self._parameters.values
        self.states = read_bounds(self.fields, "states", self._parameters)
        self.variables = read_bounds(self.fields, "variables", self._parameters)
        self._read_events()
        self._read_functions()
        self._read_conditions()
        self._classify_names()
        self._inner_conditions = with_orders(self.conditions, self, self._parameters)
        self._terminal_conditions = with_orders(at_last_date(self), self, self._parameters)
        with located("[grid]"):
            self.grid = self.checked_grid(self.fields["grid"])
        with located("[policy]"):
            require_known(self.fields.get("policy", {}), ("basis", "points", "guess"), "key")
        with located("[steady]"):
            require_known(self.fields.get("steady", {}), ("names", "start", "equations"), "key")
        if not self.doubt:
            check_periods(self, [0])

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value, as a float."""
        return {name: float(value) for name, value in self.constants.items()}

    @property
    def shock_count(self) -> int:
        """The number of shocks; with a finite horizon, of the event tree's nodes."""
        return len(self._events.successors)

    @property
    def has_inexact_zeros(self) -> bool:
        """Whether a probability is 0, or may be, through irrational terms that cancel."""
        return bool(self.doubt or self._events.chain.cancelled)

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The lower and upper bound of each state, and then of each variable."""
        return self.states | self.variables

    @property
    def stages(self) -> list[list[int]]:
        """The shocks in groups, each of which leads only to itself and to earlier groups.

        With a finite horizon these are the nodes of each date, the last date first.
        """
        stages: list[list[int]] = [[] for _ in range(1 + (self.horizon or 0))]
        for shock, date in enumerate(self.dates):
            stages[-1 - date].append(shock)
        return stages

    def successors(self, shock: int) -> Mapping[int, Constant]:
        """The shocks that follow with positive probability, and their probabilities.

        Args:
            shock: today's, counted from 0.

        Returns:
            By next shock, an exact number that `float` converts. At a last date there are none.

        Examples:
            >>> {shock: float(chance) for shock, chance in model.successors(0).items()}
            {0: 0.9, 1: 0.1}
        """
        return self._events.successors[shock]

    def conditions_at(self, shock: int) -> dict[str, Condition]:
        """The equations; at a terminal node, those without leads and the terminal conditions.

        A two-sided `perp` whose bounds move is followed by the inequality that orders them.

        Args:
            shock: its number, counted from 0.

        Returns:
            Each condition's syntax tree, by name.

        Examples:
            >>> list(model.conditions_at(0))
            ['shadow', 'resources', 'euler']
        """
        return self._inner_conditions if self.successors(shock) else self._terminal_conditions

    def axes(self, grid: Mapping[str, Any] | None = None) -> tuple[str, ...]:
        """The states, then the variables that have a lead or are named in a grid.

        Args:
            grid: a grid to count beside the model's own.

        Examples:
            >>> model.axes(), model.axes({"c": 10})
            (('k', 'm'), ('k', 'm', 'c'))
        """
        named = {*self.led, *self.grid, *(grid or ())} - self.contingent
        return (*self.states, *(name for name in self.variables if name in named))

    def checked_grid(self, grid: Mapping[str, Any]) -> dict[str, int]:
        """The given numbers of cells, as whole numbers.

        Args:
            grid: by axis, a number or an expression of the parameters.

        Raises:
            ModelError: if a name cannot be an axis, or its cells are no whole number in range.

        Examples:
            >>> model.checked_grid({"k": "2*50"})
            {'k': 100}
        """
        if not isinstance(grid, Mapping):
            raise ModelError('a grid gives cells by name. Write it as {"k": 200}.')
        cells = {}
        for name, count in grid.items():
            self._check_axis(name)
            with located(f"cells of {name}"):
                cells[name] = self._parameters.whole(plain(count), 1, limits.AXIS_CELLS)
        return cells

    def constant(self, value: Value) -> Constant:
        """A value as an exact fraction, or a tight interval if irrational; `float` converts it.

        Args:
            value: a number, or an expression of the parameters.

        Raises:
            ModelError: if it holds any other name, or is undefined.

        Examples:
            >>> float(model.constant("1 - beta"))
            0.01
        """
        return self._parameters.constant(plain(value))

    def usage(self, subject: Expression | Condition) -> Usage:
        """The states and variables that a syntax tree refers to, today and tomorrow.

        Args:
            subject: a parsed expression or condition.

        Examples:
            >>> sorted(model.usage(model.conditions_at(0)["euler"]).tomorrow)
            ['m']
        """
        return self._usage.of(subject)

    def replace(self, /, **fields: Any) -> "Model":
        """A model like this one, with whole fields replaced.

        Args:
            **fields: any arguments of `Model`.

        Raises:
            ModelError: if the new model has a mistake.

        Examples:
            >>> model.replace(states={"k": [30, 45]}).states
            {'k': (30.0, 45.0)}
        """
        model = Model.__new__(Model)
        if fields.keys().isdisjoint(_FIELDS_OF_EVENTS):  # a large chain takes long to read again
            model._events_as_read = self._events_as_read
        with located(self.source):
            Model.__init__(model, **(self.fields | fields))
        model.source, model.is_provided = self.source, self.is_provided
        return model

    def with_parameters(
        self, parameters: Mapping[str, Value] | None = None, /, **more: Value
    ) -> "Model":
        """A model like this one, with some parameters replaced; all that uses them follows.

        Args:
            parameters: numbers or expressions, by name.
            **more: the same, as keywords.

        Raises:
            ModelError: if a name is no parameter, or the new model has a mistake.

        Examples:
            >>> round(model.with_parameters(beta=0.98).parameters["kss"], 1)
            25.4
        """
        changes = {**(parameters or {}), **more}
        return self.replace(parameters=replaced_parameters(self.fields["parameters"], changes))

    def to_toml(self) -> str:
        """The text of a model file that loads to an equal model.

        Examples:
            >>> model.to_toml().splitlines()[0]
            'name = "growth"'
        """
        return toml_text(self.fields)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and in_order(self.fields) == in_order(other.fields)

    def __hash__(self) -> int:
        return hash((self.name, *self.bounds.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.fields,), {"source": self.source, "is_provided": self.is_provided}

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {display.summary(self)}>"

    def _repr_html_(self) -> str:
        return display.html(self)

    def _read_events(self) -> None:
        events = self._events_as_read = self._events_as_read or read_events(
            self.fields, self._parameters
        )
        if events.horizon is not None and DATE not in self._kinds:
            self._kinds[DATE] = "shock"
            dates = [Constant.of(date) for date in range(events.horizon + 1)]
            values = events.values | {DATE: [dates[date] for date in events.dates]}
            events = dataclasses.replace(events, values=values)
        self._events, self.doubt = events, events.chain.doubt
        self.shocks, self.chain_states = events.values, events.origins
        self.horizon, self.dates = events.horizon, events.dates

    def _read_functions(self) -> None:
        self.functions: dict[str, Function[Model]] = {}
        for name, written in self.fields.get("functions", {}).items():
            with entry("functions", name):
                self.functions[name] = read_function(
                    written, self.fields, self._parameters, self._events, Model
                )

    def _read_conditions(self) -> None:
        if not self.bounds:
            raise ModelError("there is nothing to solve for. Add [states] or [variables].")
        if not self.fields["equations"]:
            raise ModelError('there are no equations. Add [equations], with lines name = "a = b".')
        check_size(self.fields, max(map(len, self._events.successors)))
        written = self.fields["definitions"]
        self.definitions = in_dependency_order("definitions", written, self.functions, self._kinds)
        self.conditions: dict[str, Condition] = read_conditions(self, "equations", self._kinds)
        self.terminal: dict[str, Condition] = read_conditions(self, "terminal", self._kinds)

    def _classify_names(self) -> None:
        with located("contingent"):
            require_known(self.fields["contingent"], self.bounds, "state or variable")
        declared = frozenset[str](self.fields["contingent"])
        self.contingent = declared & frozenset(self.states)
        total = self._total_usage()
        # A contingent variable that is written both with and without a lead is an ordinary one.
        if chosen := declared - self.contingent - (total.today & total.tomorrow):
            self.contingent |= chosen
            total = self._total_usage()
        led = total.tomorrow - self.contingent
        self.led = tuple(name for name in self.variables if name in led)

    def _total_usage(self) -> Usage:
        arguments = {name: list(f.model.states) for name, f in self.functions.items()}
        self._usage = UsageFinder(self._kinds, self.contingent, self.definitions, arguments)
        usages = []
        for table, conditions in (("equations", self.conditions), ("terminal", self.terminal)):
            for key, condition in conditions.items():
                with entry(table, key):
                    usages.append(self.usage(condition))
        return combined(usages)

    def _check_axis(self, name: str) -> None:
        chosen = self.contingent - self.states.keys()
        allowed = [known for known in self.bounds if known not in chosen]
        if name in self._kinds and name not in allowed:
            kind = "contingent variable" if name in chosen else self._kinds[name]
            raise ModelError(
                f"'{name}' is a {kind}, which cannot be an axis of the grid. "
                f"{suggestion('', allowed)}"
            )
        if name not in allowed:
            name = shortened(str(name))
            raise ModelError(f"unknown grid axis '{name}'. {suggestion(name, allowed)}")


def with_more_shocks(model: Model, values: Mapping[str, Sequence[float]], **fields: Any) -> Model:
    """As `replace`, with more names that have a value in each shock. It cannot be stored."""
    more = {name: [Constant.of(value) for value in column] for name, column in values.items()}
    other = Model.__new__(Model)
    other._events_as_read = dataclasses.replace(model._events, values=model.shocks | more)
    declared = {"shocks": model.fields["shocks"] | {name: [0] for name in values}}
    Model.__init__(other, **(model.fields | fields | declared))
    return other


def _rebuilt(fields: Fields) -> Model:
    return Model(**fields)
