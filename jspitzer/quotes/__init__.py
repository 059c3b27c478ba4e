"""Option quotes, and the reading and cleaning of the files that hold them."""

from jspitzer.quotes.quotes import Quotes
from jspitzer.quotes.read import read_quotes
