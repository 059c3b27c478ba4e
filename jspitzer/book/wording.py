"""The words of a trade file: the names of its columns, and descriptions such as "down-and-out call"."""

import difflib
import re
from collections.abc import Iterable
from typing import NamedTuple

import jspitzer
from jspitzer import catalog
from jspitzer.contracts import Contract
from jspitzer.files.cells import word_of
from jspitzer.kinds import kind_of

CONTRACTS: dict[str, type[Contract]] = {name: getattr(jspitzer, each.name) for name, each in catalog.CONTRACTS.items()}

# The columns in the role "words" together describe the contract, so it does not matter which says what.
_COLUMNS = {
    **{name: f"{word_of(name)} {term.columns}" for name, term in catalog.TERMS.items()},
    "id": "id tradeid trade tradeno tradenumber traderef dealid deal ref reference name label ticket",
    "words": "contract contracttype type product producttype instrument instrumenttype payoff style exercise "
    "exercisestyle exercisetype kind option optiontype callput putcall cp cpflag right barriertype",
    "side": "side buysell longshort direction",
    "expiry": "expiry expirydate expiration expirationdate maturitydate tenor",
    "days": "days dte daystoexpiry daystomaturity maturitydays expirydays",
    "barrier": "barrier barrierlevel",
    "quantity": "quantity qty position size units lots contracts",
    "multiplier": "multiplier contractsize lotsize",
}
_ROLES = {name: role for role, names in _COLUMNS.items() for name in names.split()}
_FAMILIES = {
    **{word_of(name): name for name in CONTRACTS if not name.endswith("-lookback")},
    **{word: name for name, each in catalog.CONTRACTS.items() for word in each.words.split()},
    "floating": "floating",
}
_TERMS = {"call": "call", "put": "put", "down": "down", "up": "up", "in": "in", "out": "out", "ki": "in", "ko": "out"}
_FILLERS = ("and", "knock", "double", "single", "fixed", "strike", "option", "plain")
_PIECE = re.compile("|".join(sorted((*_FAMILIES, *_TERMS, *_FILLERS), key=len, reverse=True)))
_COMPOUNDS = {
    "floating-lookback": [{"floating", "lookback"}],
    "bermudan-lookback": [{"bermudan", "lookback"}, {"bermudan", "floating", "lookback"}],
    "bermudan": [{"bermudan", "barrier"}],
    "perpetual": [{"perpetual", "american"}, {"perpetual", "bermudan"}],
}


def role_of(name: str) -> str | None:
    """What the column called `name` holds, or None if it is no term of a trade. A unit in brackets may follow."""
    return _ROLES.get(word_of(name)) or _ROLES.get(word_of(re.sub(r"\((?!.*(?:%|day|week|month)).*\)$", "", name)))


def misspelt(name: str) -> str | None:
    """The term that the unknown column `name` was probably meant to be. To ignore it would give wrong prices."""
    terms = ("strike", "maturity", "lower", "upper", "knock", "rebate", "extreme", "interval", "quantity", "athit")
    return next(iter(difflib.get_close_matches(word_of(name), terms, cutoff=0.82)), None)


class Description(NamedTuple):
    """What a trade's words say. `families` are the words, such as "bermudan", that led to `name`."""

    name: str
    families: set[str]
    kind: str | None
    knock: str | None
    direction: str | None


def describe(texts: Iterable[str]) -> Description:
    """The contract that some cells describe together, in any case, order and punctuation."""
    pieces: set[str] = set()
    for text in texts:
        word = kind_of(text) or word_of(text)
        if _PIECE.sub("", word) or not word:
            raise ValueError(f"{text!r} is neither call, put nor a contract ({', '.join(CONTRACTS)})")
        pieces.update(_PIECE.findall(word))
    terms = {_TERMS[piece] for piece in pieces & _TERMS.keys()}
    kind, knock, direction = (_one_of(terms, *pair) for pair in (("call", "put"), ("in", "out"), ("down", "up")))
    families = {_FAMILIES[piece] for piece in pieces & _FAMILIES.keys()} | ({"barrier"} if knock else set())
    if len(families) > 1 and not families & {"american", "bermudan", "perpetual"}:
        families.discard("european")  # It only names the style of exercise.
    elif len(families) > 1 and "european" not in pieces:
        families.discard("european")  # An American may be called vanilla.
    if not families:
        raise ValueError(f"no contract is named: it must be one of {', '.join(CONTRACTS)}")
    names = [name for name in CONTRACTS if families == {name} or families in _COMPOUNDS.get(name, ())]
    if not names:
        raise ValueError(f"there is no contract that is {' and '.join(sorted(families))}")
    return Description(names[0], families, kind, knock, direction)


def _one_of(terms: set[str], first: str, second: str) -> str | None:
    if {first, second} <= terms:
        raise ValueError(f"it says both {first} and {second}")
    return first if first in terms else second if second in terms else None
