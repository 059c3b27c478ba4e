"""Price a book of barrier options on every device, by JAX's own sharding.

With no accelerator, `JAX_NUM_CPU_DEVICES=4` splits the CPU. On several hosts, start the program on each, with the
first host's `address:port`, the number of hosts and this host's number from 0 as arguments.
"""

import sys

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import jspitzer as js

if len(sys.argv) > 1:
    jax.distributed.initialize(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), cluster_detection_method="deactivate")

size = 4 * jax.device_count()
book = js.Barrier("call", np.linspace(90, 120, size), np.linspace(0.5, 2, size), lower=85, dates=252)
model, market = js.Kou(0.1, 3, 0.3, 40, 12), js.Market(100, 0.05, 0.02)
method = js.Contour(nodes=128)  # Or ask `js.plan` for the sizes.

mesh = Mesh(jax.devices(), "trades")
by_trade, everywhere = NamedSharding(mesh, PartitionSpec("trades")), NamedSharding(mesh, PartitionSpec())
sharded = jax.device_put(jax.tree.map(lambda term: np.broadcast_to(term, size), book), by_trade)


@jax.jit
@jax.shard_map(mesh=mesh, in_specs=by_trade.spec, out_specs=by_trade.spec, check_vma=False)
def price(trades):
    """Each device prices its own trades, in bounded memory, and sends nothing to the others."""
    return js.price(trades, model, market, method=method)


prices = price(sharded)
gathered = np.asarray(jax.jit(lambda prices: prices, out_shardings=everywhere)(prices))
print(f"{size} trades on {jax.device_count()} devices of {jax.process_count()} hosts are worth {gathered.sum():.6f}")
