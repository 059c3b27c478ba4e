"""A model's parameters by name, and the choice of which to fit."""

import dataclasses
import functools
import inspect
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np

from jspitzer.fields import Number, as_number, is_whole
from jspitzer.models import Model
from jspitzer.models.modulated import SUM_RULE

Start: TypeAlias = Model | type[Model]


class Parameter(NamedTuple):
    """One number of a model: its name, such as "models[1].alpha", its rank among the leaves, and the way to it."""

    name: str
    leaf: int
    path: tuple

    @property
    def field(self) -> str:
        """The name within the model that holds it."""
        return self.name.rpartition(".")[2]

    def owner(self, model: Any) -> Any:
        """The part of `model` whose field holds the parameter; None inside a container of the caller's."""
        fields = [n for n, key in enumerate(self.path) if isinstance(key, jax.tree_util.GetAttrKey)]
        return functools.reduce(_child, self.path[: max(fields, default=0)], model)


def _child(node: Any, key: Any) -> Any:
    if isinstance(key, jax.tree_util.GetAttrKey):
        return getattr(node, key.name, None)
    return node[key.idx] if isinstance(key, jax.tree_util.SequenceKey) and node is not None else None


def named_parameters(model: Any) -> dict[Parameter, Number]:
    """Every number of a model, or of a tuple of models, but the times of a schedule."""
    prefix = "models" if isinstance(model, tuple) else ""
    return {
        Parameter(re.sub(r"^\.|\[<flat index \d+>\]", "", prefix + jax.tree_util.keystr(path)), rank, path): leaf
        for rank, (path, leaf) in enumerate(jax.tree.leaves_with_path(model, is_leaf=is_whole))
        if not is_whole(leaf)
    }


def starting_model(model: Start | tuple[Start, ...]) -> Model:
    """`model` itself, the typical instance of a class, or the sum of a tuple of those."""
    if isinstance(model, tuple) and model:
        terms = list(map(starting_model, model))
        try:
            return functools.reduce(operator.add, terms)
        except TypeError:
            names = " and ".join(type(term).__name__ for term in terms)
            raise ValueError(f"{names} cannot be added: {SUM_RULE}") from None
    if isinstance(model, Model):
        return model
    if not (inspect.isclass(model) and issubclass(model, Model)):
        raise ValueError(
            f"model must be a class such as NIG, an instance to start from, or a tuple to add, but is {model!r}"
        )
    if not model.typical:
        raise ValueError(f"{model.__name__} has no `typical` parameters, so calibrate needs an instance to start from")
    return model(**model.typical)


def short_names(model: Model) -> dict[str, str]:
    """For each parameter's name, its last part if no other parameter shares that, and otherwise all of it."""
    parameters = list(named_parameters(model))
    fields = [each.field for each in parameters]
    return {each.name: each.field if fields.count(each.field) == 1 else each.name for each in parameters}


def with_parameters(model: Model, values: Mapping[str, float], name: str, spell: Callable[[str], str]) -> Model:
    """A model of the same form with all new `values`, by their full or `short_names`."""
    shortest = short_names(model)
    given = {shortest.get(key, key): value for key, value in values.items()}
    if len(given) < len(values) or given.keys() != set(shortest.values()):
        raise ValueError(f"{name} takes each of {', '.join(map(spell, shortest.values()))} once, and no others")
    return jax.tree.unflatten(jax.tree.structure(model), [given[key] for key in shortest.values()])


def is_optional(owner: Any, field: str) -> bool:
    """Whether a field has a default and is left out of its model's `typical`, as a hazard rate is."""
    if not getattr(owner, "typical", None) or field in owner.typical:
        return False
    return any(each.name == field and each.default is not dataclasses.MISSING for each in dataclasses.fields(owner))


def assign(argument: str, given: Mapping[str, Any], parameters: list[Parameter]) -> dict[Parameter, Any]:
    """What `given` says of each parameter. A short name such as "sigma" stands for every parameter that ends in it."""
    if not isinstance(given, Mapping):
        raise ValueError(f"{argument}= must be a dict keyed by the names of parameters, but is {given!r}")
    result: dict[Parameter, Any] = {}
    for name in sorted(given, key=lambda name: len(str(name))):  # A full name overrides a short one.
        matches = [parameter for parameter in parameters if name in (parameter.name, parameter.field)]
        if not matches:
            names = ", ".join(parameter.name for parameter in parameters)
            raise ValueError(f"{argument}= names {name!r}, but the model's parameters are {names}")
        result |= dict.fromkeys(matches, given[name])
    return result


def one_number(name: str, value: Any) -> Number:
    """`value` as a floating-point scalar, or a `ValueError` that names it."""
    number = as_number(value)
    if isinstance(number, float):
        return np.asarray(number)
    if not isinstance(number, jax.Array) or number.ndim:
        raise ValueError(f"{name} must be one number in a calibration, but is {value!r}")
    return number


def checked_bounds(name: str, bounds: Any) -> tuple[float, float]:
    """A caller's `(low, high)` as floats, with None made infinite."""
    try:
        low, high = (float(no if end is None else end) for end, no in zip(bounds, (-math.inf, math.inf), strict=True))
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise ValueError(f"bounds= must give {name} a pair (low, high) with low below high, but gives {bounds!r}")
    return low, high
