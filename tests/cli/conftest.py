import json
from typing import NamedTuple

import numpy as np
import pytest

import jspitzer as js
from jspitzer.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in this process, so that compilations are shared, and in an empty directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def run(command, *more):
        with pytest.raises(SystemExit) as stop:
            main([*command.split(), *map(str, more)])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def chain(tmp_path_factory):
    """A synthetic file from NIG(9, −5, 0.22), small enough for the shape that the fitting tests compile."""
    days, strike = 73 * np.arange(1, 9)[:, None], np.linspace(72.5, 127.5, 12) + np.zeros((8, 1))
    maturity = days / 365
    market = js.Market(100.0, 0.04 + 0 * maturity, 0.01 + 0 * maturity)
    call = np.asarray(js.price(js.European("call", strike, maturity), js.NIG(9.0, -5.0, 0.22), market))
    put = call - 100 * np.exp(-0.01 * maturity) + strike * np.exp(-0.04 * maturity)
    expiry = np.broadcast_to(np.datetime64("2025-01-17") + days, strike.shape)
    lines = [
        f"{day},{k},{0.995 * c:.6f},{1.005 * c:.6f},{0.995 * p:.6f},{1.005 * p:.6f}"
        for day, k, c, p in zip(*map(np.ravel, (expiry, strike, call, put)), strict=True)
    ]
    path = tmp_path_factory.mktemp("chain") / "chain.csv"
    path.write_text(
        "\n".join(["Date: 2025-01-17,Spot: 100", "expiry,strike,call_bid,call_ask,put_bid,put_ask", *lines])
    )
    return path
