"""The manual's code runs, its links lead somewhere, and its table of methods is the library's."""

import re
from pathlib import Path

import jax
import numpy as np
import pytest

import jspitzer as js
from jspitzer.pricing.table import able_methods
from jspitzer.walk import Walk

pytestmark = pytest.mark.usefixtures("unoptimised")

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.name)
def test_python_blocks_run(page, monkeypatch):
    printed, text = [], text_of(page)
    namespace = {"__name__": "manual", "print": lambda *values, **_: printed.extend(values)}
    monkeypatch.chdir(ROOT)
    for block in BLOCK.finditer(text):
        padding = "\n" * text.count("\n", 0, block.start(1))  # A traceback then names the page's own line.
        exec(compile(padding + block[1], str(page), "exec"), namespace)
    assert all(np.all(np.isfinite(value)) for value in printed if isinstance(value, jax.Array))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text_of(page))):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def documented_contracts():
    rows = {
        "European": [js.European("put", 1, 1)],
        "Digital": [js.Digital("put", 1, 1)],
        "Bermudan, count": [js.Bermudan("put", 1, 1, 4)],
        "Bermudan, schedule": [js.Bermudan("put", 1, 1, [0.5])],
        "Bermudan with barriers": [js.Bermudan("put", 1, 1, 4, lower=0.8)],
        "BermudanLookback": [js.BermudanLookback("put", 1, 4), js.BermudanLookback("put", 1, [0.5])],
        "American": [js.American("put", 1, 1)],
        "Perpetual": [js.Perpetual("put", 1), js.Perpetual("put", 1, 0.5)],
    }
    rows["Averages and sums, on dates"] = [
        js.ForwardStart("put", 1, 0.5, 1),
        js.Cliquet(1, 4),
        js.Asian("put", 1, 1, 4),
    ]
    rows["Averages and sums, continuous"] = [js.Asian("put", 1, 1), js.FloatingAsian("put", 1), js.VarianceSwap(0, 1)]
    for name, dates in (("continuous", None), ("count", 4), ("schedule", [0.5])):
        touches = [touch(1, 0.8, dates=dates) for touch in (js.OneTouch, js.NoTouch)]
        rows[f"Barriers, {name}"] = [js.Barrier("put", 1, 1, 0.8, dates=dates), *touches]
        rows[f"Lookbacks, {name}"] = [js.Lookback("put", 1, 1, dates=dates), js.FloatingLookback("put", 1, dates=dates)]
        rows[f"Quantile, {name}"] = [js.Quantile("put", 1, 1, 0.5, dates)]
    return rows


def test_table_of_methods_is_true():
    def cell(contract, model):
        able = able_methods(contract, Walk(model, js.Market(1, 0)))
        names = [each.__name__ if n or each.statistical else f"**{each.__name__}**" for n, each in enumerate(able)]
        return ", ".join(names) or "–"

    levy, lines = js.NIG(15, -5, 0.5), text_of(ROOT / "docs/methods.md").splitlines()
    models = levy, js.Piecewise([0.5], [levy, levy]), js.LocalLevy(0.2)
    for title, contracts in documented_contracts().items():
        for contract in contracts:
            assert f"| {title} | {' | '.join(cell(contract, model) for model in models)} |" in lines
