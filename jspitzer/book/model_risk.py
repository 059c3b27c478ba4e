"""A book under several fits: how far its prices depend on the model."""

from collections.abc import Sequence

from jspitzer.book.risk import Risk


def in_common(risks: Sequence[Risk], names: Sequence[str]) -> list[Risk]:
    """Each risk with only the trades that all of them price, and with the problems and warnings of all, by name."""
    if len(risks) == 1:
        return list(risks)
    failures = [{each.line: each.message for each in risk.problems} for risk in risks]
    doubts = [{each.trade.line: each.warning for each in risk.positions if each.warning} for risk in risks]

    def said(messages: list[dict[int, str]], line: int) -> str:
        found = [(name, each[line]) for name, each in zip(names, messages, strict=True) if line in each]
        if len(found) == len(names) and len({message for _, message in found}) == 1:
            return found[0][1]
        return "; ".join(f"under {name}: {message}" for name, message in found)

    failed = {each.line: each._replace(message=said(failures, each.line)) for risk in risks for each in risk.problems}
    kept = [[each for each in risk.positions if each.trade.line not in failed] for risk in risks]
    return [
        Risk([each._replace(warning=said(doubts, each.trade.line)) for each in positions], sorted(failed.values()))
        for positions in kept
    ]
