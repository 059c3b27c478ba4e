"""Hints to JAX and to XLA's CPU compiler. They change how long things take, and nothing else."""

import contextlib
import functools
import gc
import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.entry import custom_jvp

T = TypeVar("T")
_FRAMES = "jax_traceback_in_locations_limit"


@custom_jvp
def stored(values: T) -> T:
    """`values`, computed once and kept in memory.

    On the CPU, XLA copies a chain of cheap operations into every loop that reads its result, however long the chain,
    and it ignores `optimization_barrier` in doing so. It cannot copy across a branch whose condition it cannot see.
    """
    if jax.default_backend() != "cpu":
        return values
    return jax.lax.cond(jax.lax.optimization_barrier(True), lambda same: same, jax.lax.optimization_barrier, values)


stored.defjvp(lambda primals, tangents: (stored(*primals), *tangents))


def pair(first: jax.Array, second: jax.Array, axis: int = -2) -> jax.Array:
    """`jnp.stack` of two arrays on a negative axis. Unlike a concatenation, it fuses with its neighbours."""
    first, second = jnp.expand_dims(first, axis), jnp.expand_dims(second, axis)
    return jnp.where(np.array([True, False]).reshape(-1, *[1] * (-axis - 1)), first, second)


def _accepted(options: dict[str, Any]) -> dict[str, Any]:
    """Those of the compiler's options that this release of XLA takes."""
    try:
        jax.jit(lambda: (), compiler_options=options).lower().compile()
    except Exception:  # What is raised depends on the release, too.
        if len(options) == 1:
            return {}
        return {name: value for name, value in options.items() if _accepted({name: value})}
    return options


@functools.cache
def _quick_options(level: int) -> dict[str, Any]:
    """Options that compile many small loops in half the time."""
    return _accepted(
        {
            "xla_cpu_use_fusion_emitters": False,
            "xla_backend_optimization_level": level,
            "xla_llvm_disable_expensive_passes": True,
            "xla_cpu_parallel_codegen_split_count": 2 * (os.cpu_count() or 1),
        }
    )


@functools.cache
def _quickly_compiled(function: Callable, level: int, static: tuple[int, ...]) -> Callable:
    return jax.jit(function, static_argnums=static, compiler_options=_quick_options(level))


def _setting(name: str) -> Any:
    """One of JAX's settings, or None if this release lacks it."""
    with contextlib.suppress(AttributeError):
        return getattr(jax.config, name) if hasattr(jax.config, name) else jax.config.read(name)


def _change(name: str, value: Any) -> None:
    with contextlib.suppress(AttributeError, TypeError, ValueError):
        jax.config.update(name, value)


class _LeanTracing:
    """Without garbage collection or a traceback on every operation, which would add a fifth to a first call.

    Both belong to the whole process, so the first thread in turns them off and the last one out restores them.
    """

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            self._inside += 1
            if self._inside == 1:
                self._collecting, self._frames = gc.isenabled(), _setting(_FRAMES)
                gc.disable()
                if self._frames:
                    _change(_FRAMES, 0)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                if self._frames:
                    _change(_FRAMES, self._frames)
                if self._collecting:
                    gc.enable()


_lean_tracing = _LeanTracing()


def start_now(function: Callable, *arguments: Any, static: tuple[int, ...] = ()) -> Any:
    """`function` compiled and started on concrete arguments, even while a caller is being traced."""
    with jax.core.eval_context(), _lean_tracing:
        level = 0 if _setting("jax_disable_most_optimizations") else 1
        return _quickly_compiled(function, level, static)(*arguments)


def quick_jit(function: Callable[..., T], static: tuple[int, ...] = ()) -> Callable[..., T]:
    """`jax.jit` with `static` arguments, by way of `start_now` whenever the others are concrete."""
    nested = jax.jit(function, static_argnums=static)

    @functools.wraps(function)
    def wrapper(*arguments: Any) -> T:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)):
            return nested(*arguments)
        return start_now(function, *arguments, static=static)

    return wrapper


def on_host(tree: T) -> T:
    """The same as NumPy arrays, once they are ready."""
    return jax.tree.map(np.asarray, tree)
