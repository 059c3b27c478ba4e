"""Running a function on concrete arguments, with the least wait."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np

from jspitzer.compiling import store
from jspitzer.compiling.effort import lean_tracing, quickly_jitted
from jspitzer.compiling.routines import Meter, Routine
from jspitzer.entry import is_traced
from jspitzer.progress import doing

T = TypeVar("T")

_REMEMBERED = 2048  # Programs, as many as JAX's own caches hold
_COMPILING, _COMPILING_STEP = 0.1, 1.1e-3  # Seconds for a program, and for each of its steps
_EARLY_RUNS = 8  # A program that a person runs more often is in a loop, and is compiled however quick it is.


@dataclasses.dataclass
class _Draft:
    """A program in NumPy. In all it may take half the time that compiling would."""

    routine: Routine
    types: list[np.dtype]  # Of the arguments' leaves
    template: Any  # The result, with numbers for its leaves
    runs: int = 0

    def __post_init__(self) -> None:
        self.meter = Meter((_COMPILING + _COMPILING_STEP * self.routine.size) / 2)

    @classmethod
    def of(cls, function: Callable, static: tuple[int, ...], arguments: tuple) -> "_Draft | None":
        """None if the program has what NumPy lacks, or what a new release of JAX has changed."""
        from jspitzer.compiling.translation import translate

        traced = jax.jit(function, static_argnums=static).trace(*arguments)
        with contextlib.suppress(Exception):
            types = [each.dtype for each in traced.jaxpr.in_avals]
            return cls(translate(traced.jaxpr), types, store.template(jax.tree.structure(traced.out_info)))
        return None

    def run(self, leaves: list) -> Any:
        """The result, or None if it is time to compile.

        A rival runs next, so there must be time for two. Commands leave more, since they keep what they compile.
        """
        self.runs += 1
        is_slow = self.runs == 1 and self.routine.expected * (4 if store.is_open() else 2) > self.meter.left
        if is_slow or (self.runs > _EARLY_RUNS and not store.is_open()):
            return None
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            results = self.routine(self.meter, *map(np.asarray, leaves, self.types))
            return jax.tree.unflatten(jax.tree.structure(self.template), jax.device_put(list(map(np.array, results))))
        return None


@dataclasses.dataclass
class _Program:
    """A function for arguments of one form. It runs in NumPy at first, and is compiled once that pays.

    The two differ in their last digits. So that equal arguments give equal results, the early ones stand.
    """

    function: Callable
    static: tuple[int, ...]
    form: tuple
    draft: _Draft | None = None
    code: Callable | None = None
    early: dict[tuple, Any] = dataclasses.field(default_factory=dict)

    def __call__(self, arguments: tuple, leaves: list, may_draft: bool) -> Any:
        key = tuple(np.asarray(leaf).tobytes() for leaf in leaves) if may_draft and (self.early or not self.code) else ()
        if self.code is None:
            with doing("compiling"):
                if may_draft and (result := self._drafted(arguments, leaves)) is not None:
                    self.early[key] = result
                    return result
                self.code, self.draft = self._compiled(arguments), None
                result = self.code(*arguments)
        else:
            result = self.code(*arguments)
        return (jax.block_until_ready(result), self.early[key])[1] if key in self.early else result

    def _drafted(self, arguments: tuple, leaves: list) -> Any:
        make = functools.partial(_Draft.of, self.function, self.static, arguments)
        self.draft = draft = self.draft or store.kept(self.function, ("draft", self.form), make)
        return draft and draft.run(leaves)

    def _compiled(self, arguments: tuple) -> Callable:
        jitted = quickly_jitted(self.function, self.static)
        if not store.is_open():
            return jitted  # Unlike compiled code, it follows changes to JAX's settings and devices.
        code = store.kept(self.function, ("code", self.form), lambda: store.Code(jitted.lower(*arguments).compile()))
        return lambda *arguments: code.run(*(each for n, each in enumerate(arguments) if n not in self.static))


_program: Callable[..., _Program] = functools.lru_cache(_REMEMBERED)(_Program)


def start_now(function: Callable, *arguments: Any, static: tuple[int, ...] = (), is_long: bool = False) -> Any:
    """`function` started on concrete arguments, even while a caller is being traced.

    It is compiled at once if it `is_long`, or if the caller has said on which devices it is to run.
    """
    leaves, structure = jax.tree.flatten([each for n, each in enumerate(arguments) if n not in static])
    types = tuple((np.shape(leaf), getattr(leaf, "dtype", type(leaf))) for leaf in leaves)
    form = tuple(arguments[n] for n in static), structure, types, jax.dtypes.canonicalize_dtype(float)
    is_placed = any(getattr(leaf, "committed", False) for leaf in leaves) or not jax.sharding.get_abstract_mesh().empty
    with jax.core.eval_context(), lean_tracing:
        return _program(function, static, form)(arguments, leaves, not (is_long or is_placed))


def quick_jit(function: Callable[..., T], static: tuple[int, ...] = (), *, is_long: bool = False) -> Callable[..., T]:
    """`jax.jit` with `static` arguments, by way of `start_now` whenever the others are concrete."""
    nested = jax.jit(function, static_argnums=static)

    @functools.wraps(function)
    def wrapper(*arguments: Any) -> T:
        if is_traced(arguments):
            return nested(*arguments)
        return start_now(function, *arguments, static=static, is_long=is_long)

    return wrapper


def on_host(tree: T) -> T:
    """The same as NumPy arrays, once they are ready."""
    return jax.tree.map(np.asarray, tree)
