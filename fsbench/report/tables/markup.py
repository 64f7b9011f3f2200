"""The leaderboard as Markdown, and as LaTeX in the shape of the FS-KAN paper's Table 1."""

import re
from itertools import groupby

from fsbench.report.analysis.measures import (
    Measure,
)
from fsbench.report.analysis.rankings import Rankings
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.tables.leaderboard import KEY, gaps, leaderboard_rows, score_texts, seeds_text

_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}  # after a line break, these would be read as its options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
)
_LATEX_KEY = (
    r"Means over seeds $\pm$ half the 95\% interval. Bold: the best mean. $^\dagger$: cannot be told from it "
    r"(paired by seed, Holm's correction)."
)


def markdown(studies: list[Study], rankings: Rankings) -> str:
    blocks = ["# Leaderboard", _markdown_text(KEY)]
    for study in studies:
        rows = [["train size", "rank", "model", "seeds", *map(_markdown_heading, study.headline), "verdict"]]
        rows.append(["--:", "--:", ":--", "--:", *["--:"] * len(study.headline), ":--"])
        for cell, rank, verdict, mark in leaderboard_rows(study, rankings):
            keys = [str(cell.size), str(rank or ""), _markdown_text(study.name(cell.method))]
            marked_verdict = _markdown_text(f"{mark} {verdict}".strip())
            rows.append([*keys, seeds_text(study, cell), *score_texts(study, cell), marked_verdict])
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        blocks += [f"## {_markdown_text(study.title)}", table, *map(_markdown_text, gaps(study))]
    return "\n\n".join(blocks) + "\n"


def latex(studies: list[Study], rankings: Rankings) -> str:
    tables = [_latex_table(study, rankings) for study in studies]
    return "\n\n".join([r"% Needs \usepackage{booktabs}.", *tables]) + "\n"


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", text)


def _markdown_heading(measure: Measure) -> str:
    return f"`{measure.name}`" if measure.name.isidentifier() else _markdown_text(measure.name)


def _latex_heading(measure: Measure) -> str:
    arrow = r"$\uparrow$" if measure.higher_is_better else r"$\downarrow$"
    heading = measure.heading.translate(_LATEX).replace(". ", r".\ ")  # no sentence ends there
    return f"{heading} {arrow}"


def _latex_table(study: Study, rankings: Rankings) -> str:
    heads = [_latex_heading(measure) for measure in study.headline]
    lines = [r"\begin{table}[t]", r"\centering", r"\scriptsize", r"\setlength{\tabcolsep}{3pt}"]
    lines += [rf"\begin{{tabular}}{{rlc{'c' * len(heads)}}}", r"\toprule"]
    lines.append(" & ".join(["Train size", "Model", "Seeds", *heads]) + r" \\")
    for _, rows in groupby(leaderboard_rows(study, rankings), lambda line: line.cell.size):
        lines.append(r"\midrule")
        for cell, *_ in rows:
            keys = [str(cell.size), study.name(cell.method).translate(_LATEX), seeds_text(study, cell)]
            scores = [
                _latex_score(text, study, cell, measure, rankings)
                for measure, text in zip(study.headline, score_texts(study, cell), strict=True)
            ]
            lines.append(" & ".join(keys + scores) + r" \\")
    caption = " ".join(
        [f"{study.title}.".translate(_LATEX), _LATEX_KEY, *(s.translate(_LATEX) for s in gaps(study))]
    )
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", rf"\caption{{{caption}}}", r"\end{table}"])


def _latex_score(text: str, study: Study, cell: Cell, measure: Measure, rankings: Rankings) -> str:
    text = text.replace(" ", "").translate(_LATEX).replace("-", "$-$") or "--"
    ranking = rankings.get((study, cell.size, measure))
    verdict = ranking.verdict(cell.method) if ranking else ""
    if verdict in ("winner", "leader"):
        return rf"\textbf{{{text}}}"
    return text + (r"\rlap{$^\dagger$}" if verdict in ("tied", "untested") else "")
