"""The values of flags: names of classes, lists of numbers, ranges and `name=value` pairs."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import jspitzer
from jspitzer.catalog import MODELS

_ABBREVIATIONS = {word: name.replace("-", "") for name, each in MODELS.items() for word in each.words.split()}
_ABBREVIATIONS["mc"] = "montecarlo"


def choose(what: str, text: str, names: Iterable[str]) -> str:
    """The one of `names` that `text` spells, whatever its case and hyphens."""
    squeezed = re.sub(r"[-_ ]", "", text.lower())
    for name in names:
        if name.replace("-", "") == _ABBREVIATIONS.get(squeezed, squeezed):
            return name
    raise ValueError(f"{what} must be one of {', '.join(names)}, but is {text!r}")


def model_name(text: str, others: Iterable[str] = ()) -> str:
    """The name of the model that `text` spells, or of a sum such as heston+nig; or else one of `others`."""
    terms = text.split("+")
    return "+".join(choose("--model", term, [*MODELS, *(others if len(terms) == 1 else ())]) for term in terms)


def model_classes(name: str) -> tuple[Any, ...]:
    """The class of each term of a `model_name`."""
    return tuple(getattr(jspitzer, MODELS[term].name) for term in name.split("+"))


def number(what: str, text: str) -> float:
    """`text` as a number."""
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{what} must be a number, but is {text!r}") from None


def numbers(what: str, text: str) -> list[float]:
    """Numbers separated by commas."""
    return [number(f"each item of {what}", item) for item in text.removesuffix(",").split(",")]


def interval(what: str, text: str) -> tuple[float | None, float | None]:
    """`LOW:HIGH`, of which either may be left out."""
    ends = re.split("[:,]", text)
    if len(ends) != 2:
        raise ValueError(f"{what} must be LOW:HIGH, of which either may be left out, but is {text!r}")
    low, high = (number(f"each end of {what}", end) if end.strip() else None for end in ends)
    return low, high


def pairs(what: str, items: Sequence[str] | None) -> dict[str, str]:
    """The `NAME=VALUE` items of a repeated flag. One item may hold several, separated by commas."""
    result: dict[str, str] = {}
    for item in (part for each in items or () for part in re.split(r",(?=\s*[\w.\[\]]+=)", each)):
        name, equals, value = map(str.strip, item.partition("="))
        if not (name and equals):
            raise ValueError(f"{what} must be NAME=VALUE, but is {item!r}")
        if name in result:
            raise ValueError(f"{what} gives {name} twice")
        result[name] = value
    return result
