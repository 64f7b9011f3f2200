"""The leaderboard as Markdown, and as LaTeX for a paper."""

import re
from itertools import groupby

from fsbench.report.analysis.measures import Measure
from fsbench.report.analysis.rankings import Rankings
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.analysis.summary import gaps, warnings
from fsbench.report.tables.leaderboard import (
    METHOD,
    basis_note,
    leaderboard_rows,
    mark,
    score_texts,
    seeds_text,
)

_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}  # after a line break, these would be read as its options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
)
_MARKDOWN_KEY = f"Means over seeds ± half their 95% interval. {METHOD}"
_LATEX_KEY = r"Means over seeds $\pm$ half their 95\% interval. Bold: the best mean."
_LATEX_MARKS = {
    "~": (r"$^\dagger$", "too little evidence to tell it from the best"),
    "=": (r"$^\ddagger$", "level with the best"),
    "^": (r"$^\ast$", "a ceiling, which keeps all data and does not compete"),
}


def markdown(studies: list[Study], rankings: Rankings) -> str:
    blocks = ["# Leaderboard", _MARKDOWN_KEY]
    for study in studies:
        headings = map(_markdown_heading, study.headline)
        rows = [["train size", "rank", "model", "seeds", *headings, "verdict", "remark"]]
        rows.append(["--:", "--:", ":--", "--:", *["--:"] * len(study.headline), ":--", ":--"])
        for line in leaderboard_rows(study, rankings):
            cell = line.cell
            keys = [str(cell.size), str(line.rank or ""), _markdown_text(study.name(cell.method))]
            rows.append(
                [*keys, seeds_text(study, cell), *score_texts(study, cell), line.verdict, line.remark]
            )
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        notes = [*basis_note(study, rankings), *warnings(study, rankings)]
        blocks += [f"## {_markdown_text(study.title)}", table, *map(_markdown_text, notes)]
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
        for cell, _ in rows:
            keys = [str(cell.size), study.name(cell.method).translate(_LATEX), seeds_text(study, cell)]
            scores = [
                _latex_score(text, study, cell, measure, rankings)
                for measure, text in zip(study.headline, score_texts(study, cell), strict=True)
            ]
            lines.append(" & ".join(keys + scores) + r" \\")
    body = "\n".join(lines)
    key = [f"{sign}: {meaning}." for sign, meaning in _LATEX_MARKS.values() if sign in body]
    notes = [note.translate(_LATEX) for note in [*basis_note(study, rankings), *gaps(study)]]
    caption = " ".join([f"{study.title}.".translate(_LATEX), _LATEX_KEY, *key, *notes])
    return "\n".join([body, r"\bottomrule", r"\end{tabular}", rf"\caption{{{caption}}}", r"\end{table}"])


def _latex_score(text: str, study: Study, cell: Cell, measure: Measure, rankings: Rankings) -> str:
    text = text.replace(" ", "").translate(_LATEX).replace("-", "$-$") or "--"
    ranking = rankings.get((study, cell.size, measure))
    if ranking is None or len(ranking.order) == 1 or cell.method not in ranking.ranks:
        return text
    if cell.method == ranking.best_real:
        return rf"\textbf{{{text}}}"
    own = mark(ranking, cell.method).replace("?", "~")
    return rf"{text}\rlap{{{_LATEX_MARKS[own][0]}}}" if own else text
