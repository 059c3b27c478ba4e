"""The day count from `calibrate` to `book`, and what a file's text may do to a terminal."""

import csv
import io

import pytest

import jspitzer as js


def test_a_book_is_priced_by_the_day_count_of_its_fit(run, chain, tmp_path):
    (tmp_path / "holidays.txt").write_text("2025-01-20\n")
    assert run("calibrate --weekend 0.1 --holidays holidays.txt --out fit.json", chain).status == 0
    (tmp_path / "book.csv").write_text(
        "id,contract,strike,maturity\n\x1b[2Ja,european call,100,2025-01-21\n\x9b,\x07,1,1\n"
    )
    result, fit, years = run("book book.csv --fit fit.json"), js.Fit.load("fit.json"), 1.3 / (365 * 5.2 / 7)
    (row,) = csv.DictReader(io.StringIO(result.out))
    assert float(row["price"]) == pytest.approx(js.price(js.European("call", 100, years), fit.model, fit.market(years)))
    assert row["id"] == r"\x1b[2Ja" and result.err.replace("\n", "").isprintable()
