"""`jspitzer price`."""

import dataclasses
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import jspitzer as js
from jspitzer.catalog import CONTRACTS, MODELS, TERMS
from jspitzer.cli import parsing
from jspitzer.cli.messages import flag, warn_if_percentage
from jspitzer.cli.output import figure, print_json, print_table

METHODS = {
    "contour": "Contour",
    "integral-equation": "IntegralEquation",
    "spitzer": "Spitzer",
    "green": "Green",
    "hilbert": "Hilbert",
    "cos": "COS",
    "qfft": "QFFT",
    "markov-chain": "MarkovChain",
    "monte-carlo": "MonteCarlo",
}
_GREEKS = ("price", "error", "delta", "gamma", "vega", "theta", "rho", "dividend_rho")
_BOUNDARY_ROWS = 12  # Of a longer boundary, the table shows this many dates.

Float = float | None
Text = str | None


def _with_terms(command: Callable) -> Callable:
    """The command with a flag for each term of any contract, after its first argument."""
    first, *rest, _ = inspect.signature(command).parameters.values()
    flags = []
    for name, term in TERMS.items():
        spelling = [f"{flag(name)}/--no-{flag(name)[2:]}"] if term.kind is bool else []
        kind, option = (str if term.kind is list else term.kind) | None, typer.Option(*spelling, help=term.help)
        flags.append(first.replace(name=name, default=None, annotation=Annotated[kind, option]))
    command.__signature__ = inspect.Signature([first, *flags, *rest])  # type: ignore[attr-defined]
    return command


@_with_terms
def price(
    contract: Annotated[str, typer.Argument(metavar="CONTRACT", help=f"One of {', '.join(CONTRACTS)}.")],
    fit: Annotated[Path | None, typer.Option(help="A saved fit, for the model and the market.")] = None,
    model: Annotated[Text, typer.Option(help=f"Instead of a fit: {', '.join(MODELS)}.")] = None,
    param: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="A parameter of --model.")] = None,
    spot: Annotated[Float, typer.Option(help="The spot. It overrides a fit's, as do the next two.")] = None,
    rate: Annotated[Float, typer.Option(help="The interest rate, continuously compounded: 5% is 0.05.")] = None,
    dividend: Annotated[Float, typer.Option(help="The dividend yield. Default: the fit's, or 0.")] = None,
    method: Annotated[Text, typer.Option(help=f"One of {', '.join(METHODS)}. Default: the best.")] = None,
    tol: Annotated[Float, typer.Option(help="The error allowed, per unit of spot or of payout.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    **terms: Any,
) -> None:
    """Price one contract, with its Greeks."""
    terms = {name: value.lower() if isinstance(value, str) else value for name, value in terms.items()}
    terms |= {name: _dates(terms[name]) for name, term in TERMS.items() if term.kind is list}
    name = parsing.choose("CONTRACT", contract, CONTRACTS)
    option = _build(getattr(js, CONTRACTS[name].name), name, terms, flag)
    law, market = _setting(fit, model, param, terms["maturity"], {"spot": spot, "rate": rate, "dividend": dividend})
    options = {"method": _method(method), "tol": tol}

    from jspitzer.fitting.parameters import named_parameters

    greeks = js.greeks(option, law, market, **options)
    if not math.isfinite(greeks.price):
        raise ValueError(f"no price could be computed for this {name} under {type(law).__name__}")
    result: dict[str, Any] = {each: float(getattr(greeks, each)) for each in _GREEKS}
    result["model"] = {each.name: float(value) for each, value in named_parameters(greeks.model).items()}
    if option.is_exercisable:
        boundary = js.value(option, law, market, **options).boundary
        result |= {} if boundary is None else {"boundary": boundary.tolist()}
    (print_json if as_json else _print_tables)(result)


def _dates(text: str | None) -> Any:
    if text is None or text.lower() == "continuous":
        return None
    if "," not in text and text.strip().lstrip("+-").isdecimal():
        return int(text)
    times = parsing.numbers("--dates", text)
    return times[0] if "," not in text and "." not in text and times[0] >= 1 else times  # A count such as 1e5.


def _build(kind: Any, name: str, given: dict[str, Any], spell: Any) -> Any:
    """An instance of `kind` from the values that were given. `spell` says how the user writes each field."""
    given = {field: value for field, value in given.items() if value is not None}
    fields = {field.name: field.default is dataclasses.MISSING for field in dataclasses.fields(kind)}
    if foreign := [field for field in given if field not in fields]:
        raise ValueError(f"{name} takes no {spell(foreign[0])}; it takes {', '.join(map(spell, fields))}")
    if missing := [field for field, required in fields.items() if required and field not in given]:
        raise ValueError(f"{name} needs {', '.join(map(spell, missing))}")
    return kind(**given)


def _setting(
    fit: Path | None, model: str | None, param: list[str] | None, maturity: float | None, market: dict[str, Any]
) -> tuple[Any, Any]:
    """The model and the market. A perpetual takes a fit's from its last expiry."""
    market = {name: value for name, value in market.items() if value is not None}
    for name in market.keys() & {"rate", "dividend"}:
        warn_if_percentage(flag(name), [market[name]])
    if (fit is None) == (model is None) or (fit and param):
        raise ValueError("give either --fit, or --model with its --param values")
    if fit is not None:
        saved = js.Fit.load(fit)
        horizon = saved.curve.maturities[-1] if maturity is None else maturity
        return saved.model_at(horizon), dataclasses.replace(saved.market(horizon), **market)
    name = parsing.choose("--model", str(model), MODELS)
    values = {key: parsing.number(f"--param {key}", text) for key, text in parsing.pairs("--param", param).items()}
    if name != "cev-merton":  # Its sigma is the volatility at a spot of 1, and may well be large.
        warn_if_percentage("sigma", [values.get("sigma", 0.0)], volatility=True)
    law = _build(getattr(js, MODELS[name].name), name, values, "--param {}".format)
    return law, _build(js.Market, "without --fit, the market", market, flag)


def _method(text: str | None) -> Any:
    if text is None:
        return None
    name = parsing.choose("--method", text, METHODS)
    kind = getattr(js, METHODS[name])
    return kind(0) if name == "monte-carlo" else kind()  # One seed, so that a command always gives the same answer.


def _print_tables(result: dict[str, Any]) -> None:
    rows = [(name, figure(result[name], ".2g" if name == "error" else ".10g")) for name in _GREEKS]
    print_table(("quantity", "value"), rows)
    print_table(
        ("parameter", "sensitivity"), [(name, figure(value, ".10g")) for name, value in result["model"].items()]
    )
    boundary = result.get("boundary")
    if isinstance(boundary, list):
        count = len(boundary)
        shown = sorted({round(n * (count - 1) / (_BOUNDARY_ROWS - 1)) for n in range(_BOUNDARY_ROWS)})
        print_table(("date", "exercise boundary"), [(f"{n + 1} of {count}", _levels(boundary[n])) for n in shown])
    elif boundary is not None:
        print(f"exercise boundary: {_levels(boundary)}")


def _levels(levels: Any) -> str:
    return " to ".join(map(_levels, levels)) if isinstance(levels, list) else figure(levels, ".8g")
