"""A book of trades: reading it, pricing it with Greeks, and writing the report."""

from jspitzer.book.report import risk_csv
from jspitzer.book.risk import Position, Risk, book_risk
from jspitzer.book.trades import Book, Problem, Trade, read_book

__all__ = ["Book", "Position", "Problem", "Risk", "Trade", "book_risk", "read_book", "risk_csv"]
