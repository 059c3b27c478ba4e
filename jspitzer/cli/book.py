"""`jspitzer book`."""

from pathlib import Path
from typing import Annotated

import typer

import jspitzer as js
from jspitzer.cli.messages import check_output, describe, printable, tell
from jspitzer.cli.output import figure, print_table

Text = str | None


def book(
    trades: Annotated[Path, typer.Argument(metavar="FILE", help="The trades, one a row: CSV, TSV, text or Excel.")],
    fit: Annotated[Path, typer.Option(help="A saved fit, for the model and the market.")],
    out: Annotated[Path | None, typer.Option(help="Write each trade's risk here, as CSV. Default: print it.")] = None,
    date: Annotated[Text, typer.Option(metavar="YYYY-MM-DD", help="Today's date. Default: the fit's.")] = None,
    date_format: Annotated[Text, typer.Option(help="How dates are written, such as %d/%m/%Y.")] = None,
    decimal: Annotated[Text, typer.Option(help="The decimal mark, if the file leaves it in doubt.")] = None,
    encoding: Annotated[Text, typer.Option(help="The code page of a text that is not Unicode.")] = None,
    sheet: Annotated[Text, typer.Option(help="The sheet of a workbook.")] = None,
    tol: Annotated[float | None, typer.Option(help="The error allowed, per unit of spot or of payout.")] = None,
) -> None:
    """Price a book of trades, with its Greeks.

    A bad row is reported by its line and makes the exit status 1, but the other rows are still priced and written.
    """
    check_output("--out", out, [trades, fit])

    from jspitzer.book import Problem, book_risk, read_book, risk_csv
    from jspitzer.files.atomic import write_atomically

    saved = js.Fit.load(fit)
    read = read_book(
        trades,
        date=date or saved.date,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        **saved.day_count._asdict(),
    )
    for note in read.notes:
        tell("note", describe(UserWarning(note)))
    risk = book_risk(read, saved.model_at, saved.market, horizon=saved.curve.maturities[-1], tol=tol)
    doubts = [Problem(each.trade.line, each.trade.id, each.warning) for each in risk.positions if each.warning]
    for label, problems in (("warning", doubts), ("error", risk.problems)):
        for problem in problems:
            tell(label, f"{trades}, {problem._replace(message=describe(ValueError(problem.message)))}")
    text = printable(risk_csv(risk))
    if risk.positions and out:
        write_atomically(out, text if text.isascii() else "\ufeff" + text)  # Without the mark, Excel misreads UTF-8.
        priced = len(risk.positions)
        print(printable(f"Priced {priced:,} of {priced + len(risk.problems):,} trades into {out}\n"))
        totals = {"value" if name == "price" else name: total for name, total in risk.totals.items()}
        print_table(("total of those", ""), [(name, figure(total, ".10g")) for name, total in totals.items()])
    elif risk.positions:
        print(text.replace("\r\n", "\n"), end="")
    if risk.problems:
        raise typer.Exit(1)
