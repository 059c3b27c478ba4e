"""Hints to JAX and to XLA's CPU compiler. They change how long things take, and nothing else."""

import contextlib
import functools
import gc
import os
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

T = TypeVar("T")
_FRAMES = "jax_traceback_in_locations_limit"


@jax.custom_jvp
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


@functools.cache
def _quick_options(level: int) -> dict[str, Any]:
    """Options that compile many small loops in half the time, or none if this release of XLA refuses them."""
    options = {
        "xla_cpu_use_fusion_emitters": False,
        "xla_backend_optimization_level": level,
        "xla_llvm_disable_expensive_passes": True,
        "xla_cpu_parallel_codegen_split_count": 2 * (os.cpu_count() or 1),
    }
    try:
        jax.jit(lambda: (), compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return options


@functools.cache
def _quickly_compiled(function: Callable, level: int) -> Callable:
    return jax.jit(function, compiler_options=_quick_options(level))


@contextlib.contextmanager
def _lean_tracing() -> Iterator[None]:
    """Without garbage collection or a traceback on every operation, which would add a fifth to a first call."""
    collecting, frames = gc.isenabled(), getattr(jax.config, _FRAMES)
    gc.disable()
    jax.config.update(_FRAMES, 0)
    try:
        yield
    finally:
        if frames:  # Otherwise another thread may be in here, and will restore it.
            jax.config.update(_FRAMES, frames)
        if collecting:
            gc.enable()


def start_now(function: Callable, *arguments: Any) -> Any:
    """`function` compiled and started on concrete arguments, even while a caller is being traced."""
    with jax.core.eval_context(), _lean_tracing():
        level = 0 if jax.config.read("jax_disable_most_optimizations") else 1
        return _quickly_compiled(function, level)(*arguments)


def on_host(tree: T) -> T:
    """The same as NumPy arrays, once they are ready."""
    return jax.tree.map(np.asarray, tree)
