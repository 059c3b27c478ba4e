"""Running a function on concrete arguments, with the least wait."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np

from jspitzer.compiling import store
from jspitzer.compiling.effort import lean_tracing, patience, quick_options
from jspitzer.entry import is_traced
from jspitzer.progress import doing

T = TypeVar("T")

_FIRST_RUNS = 4  # Hardly any program runs fewer times, what with rivals and refinement.
_REMEMBERED = 2048  # Programs, as many as JAX's own caches hold


@functools.cache
def _jitted(function: Callable, static: tuple[int, ...], optimised: bool) -> Any:
    return jax.jit(function, static_argnums=static, compiler_options=quick_options(optimised))


@dataclasses.dataclass
class _Program:
    """A function for arguments of one form. It is compiled in haste, and again with care once that pays."""

    function: Callable
    static: tuple[int, ...]
    form: tuple
    runs: int = 0
    patience: float | None = None
    optimised: bool = False
    code: Callable | None = None

    def __call__(self, arguments: tuple) -> Any:
        self.runs += 1
        if self.code is not None and self.optimised == self._is_hot():
            return self.code(*arguments)
        with doing("compiling"):
            self.code = self._load() or self._compile(arguments)
            return self.code(*arguments)

    def _is_hot(self) -> bool:
        return self.patience is not None and max(self.runs, _FIRST_RUNS) > self.patience

    def _load(self) -> Callable | None:
        """The code that an earlier process compiled when it had come as far."""
        if kept := store.load(self.function, (self.form, self.code is None)):
            code, (self.patience, self.optimised) = kept
            return self._with_static(code)
        return None

    def _compile(self, arguments: tuple) -> Callable:
        if self.patience is None:
            self.patience = patience(_jitted(self.function, self.static, False).trace(*arguments).jaxpr.jaxpr)
        self.optimised = self._is_hot()
        jitted = _jitted(self.function, self.static, self.optimised)
        if not store.is_open():
            return jitted  # Unlike compiled code, it follows changes to JAX's settings and devices.
        code = jitted.lower(*arguments).compile()
        store.save(self.function, (self.form, self.code is None), code, (self.patience, self.optimised))
        return self._with_static(code)

    def _with_static(self, code: Callable) -> Callable:
        return lambda *arguments: code(*(each for n, each in enumerate(arguments) if n not in self.static))


_program: Callable[..., _Program] = functools.lru_cache(_REMEMBERED)(_Program)


def start_now(function: Callable, *arguments: Any, static: tuple[int, ...] = ()) -> Any:
    """`function` compiled and started on concrete arguments, even while a caller is being traced."""
    leaves, structure = jax.tree.flatten([each for n, each in enumerate(arguments) if n not in static])
    types = tuple((np.shape(leaf), getattr(leaf, "dtype", type(leaf))) for leaf in leaves)
    with jax.core.eval_context(), lean_tracing:
        return _program(function, static, (tuple(arguments[n] for n in static), structure, types))(arguments)


def quick_jit(function: Callable[..., T], static: tuple[int, ...] = ()) -> Callable[..., T]:
    """`jax.jit` with `static` arguments, by way of `start_now` whenever the others are concrete."""
    nested = jax.jit(function, static_argnums=static)

    @functools.wraps(function)
    def wrapper(*arguments: Any) -> T:
        if is_traced(arguments):
            return nested(*arguments)
        return start_now(function, *arguments, static=static)

    return wrapper


def on_host(tree: T) -> T:
    """The same as NumPy arrays, once they are ready."""
    return jax.tree.map(np.asarray, tree)
