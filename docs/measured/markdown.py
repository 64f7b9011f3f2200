"""Tables in Markdown, and the cells that several of them have."""

from collections.abc import Iterable, Sequence

from fsbench.report.analysis.comparisons import Comparison


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def with_interval(pair: Comparison) -> str:
    return f"{pair.difference:+z.3f} ({pair.low:+z.3f} to {pair.high:+z.3f})"


def outcome(pair: Comparison, better: str, worse: str) -> str:
    """The word for a clear difference, or else the kind of tie."""
    tie = "level" if pair.evidence == "level" else "undecided"
    return {"better": better, "worse": worse}.get(pair.outcome, tie)
