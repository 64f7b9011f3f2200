"""The leaderboard as Markdown, and as LaTeX in the shape of the FS-KAN paper's Table 1."""

import re
from itertools import groupby

from fsbench.report.analysis.rankings import Contests
from fsbench.report.analysis.scores import METRICS
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.tables.leaderboard import KEY, gaps, score_texts, seeds_text, standings

_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}  # after a line break, these would be read as its options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
)
_LATEX_HEADS = {"accuracy": "Accuracy", "rmse": "RMSE", "forgetting": "Forgetting"}
_LATEX_HEADS |= {"avg_accuracy": "Avg.\\ accuracy", "avg_rmse": "Avg.\\ RMSE"}
_LATEX_HEADS |= {
    f"{name}_{phase}": f"{head} {phase.upper()}"
    for name, head in (("acc", "Acc.\\"), ("rmse", "RMSE"))
    for phase in ("a1", "a2", "b2")
}
_LATEX_KEY = (
    r"Means over seeds $\pm$ half the 95\% interval. Bold: the best mean. $^\dagger$: cannot be told from it "
    r"(paired by seed, Holm's correction)."
)


def markdown(studies: list[Study], contests: Contests) -> str:
    blocks = ["# Leaderboard", _markdown_text(KEY)]
    for study in studies:
        rows = [
            ["train size", "rank", "model", "seeds", *(f"`{name}`" for name in study.headline), "verdict"]
        ]
        rows.append(["--:", "--:", ":--", "--:", *["--:"] * len(study.headline), ":--"])
        for cell, rank, verdict, mark in standings(study, contests):
            keys = [str(cell.size), str(rank or ""), _markdown_text(study.name(cell.entrant))]
            standing = _markdown_text(f"{mark} {verdict}".strip())
            rows.append([*keys, seeds_text(study, cell), *score_texts(study, cell), standing])
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        blocks += [f"## {_markdown_text(study.title)}", table, *map(_markdown_text, gaps(study))]
    return "\n\n".join(blocks) + "\n"


def latex(studies: list[Study], contests: Contests) -> str:
    tables = [_latex_table(study, contests) for study in studies]
    return "\n\n".join([r"% Needs \usepackage{booktabs}.", *tables]) + "\n"


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", text)


def _latex_table(study: Study, contests: Contests) -> str:
    arrows = {True: r"$\uparrow$", False: r"$\downarrow$"}
    heads = [f"{_LATEX_HEADS[name]} {arrows[METRICS[name].higher_is_better]}" for name in study.headline]
    lines = [r"\begin{table}[t]", r"\centering", r"\scriptsize", r"\setlength{\tabcolsep}{3pt}"]
    lines += [rf"\begin{{tabular}}{{rlc{'c' * len(heads)}}}", r"\toprule"]
    lines.append(" & ".join(["Train size", "Model", "Seeds", *heads]) + r" \\")
    for _, rows in groupby(standings(study, contests), lambda line: line.cell.size):
        lines.append(r"\midrule")
        for cell, *_ in rows:
            keys = [str(cell.size), study.name(cell.entrant).translate(_LATEX), seeds_text(study, cell)]
            scores = [
                _latex_score(text, study, cell, metric, contests)
                for metric, text in zip(study.headline, score_texts(study, cell), strict=True)
            ]
            lines.append(" & ".join(keys + scores) + r" \\")
    caption = " ".join(
        [f"{study.title}.".translate(_LATEX), _LATEX_KEY, *(s.translate(_LATEX) for s in gaps(study))]
    )
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", rf"\caption{{{caption}}}", r"\end{table}"])


def _latex_score(text: str, study: Study, cell: Cell, metric: str, contests: Contests) -> str:
    text = text.replace(" ", "").translate(_LATEX).replace("-", "$-$") or "--"
    contest = contests.get((study, cell.size, metric))
    verdict = contest.verdict(cell.entrant) if contest else ""
    if verdict in ("winner", "leader"):
        return rf"\textbf{{{text}}}"
    return text + (r"\rlap{$^\dagger$}" if verdict in ("tied", "untested") else "")
