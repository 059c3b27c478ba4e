"""Compiled formulas on any number of quotes."""

from collections.abc import Callable

import jax
import numpy as np

from jspitzer.compiling import start_now
from jspitzer.market import Market


def in_batches(formula: Callable[..., jax.Array], *terms: np.ndarray, market: Market, size: int = 2048) -> np.ndarray:
    """`formula(*terms, market)`, with a rate and a yield for each quote. It is compiled for one `size`."""
    count = len(terms[0])
    columns = np.pad(np.stack([*terms, market.rate, market.dividend]), ((0, 0), (0, -count % size)), mode="edge")
    batches = np.split(columns, columns.shape[1] // size, axis=1)
    results = [start_now(formula, *batch[:-2], market.replace(rate=batch[-2], dividend=batch[-1])) for batch in batches]
    return np.concatenate(results, dtype=float)[:count]
