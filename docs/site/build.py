"""Build the manual as a site in site/, which works offline. Any warning is an error.

The pages are the README and docs/*.md. The README's table of pages gives the menu.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from reference import commands_page, python_page
from sphinx.cmd.build import build_main

from fsbench.standard.leaderboard.tables import make_leaderboard
from fsbench.standard.leaderboard.write import write_leaderboard
from fsbench.standard.tracks import tracks_called

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r"(!?)\[([^\]]+)\]\((?!https?:)([^)#]+)(#[^)]*)?\)")
PAGES = {path: path.name for path in ROOT.glob("docs/*.md")} | {ROOT / "README.md": "index.md"}
GENERATED = {"commands.md": commands_page, "functions.rst": python_page}
FULL_LEADERBOARD = '\nThis site has <a href="standard/standard.html">a copy of that page</a>.\n'


def copy_page(page: Path, folder: Path) -> None:
    """With its pictures. A link to any other file of the repository becomes that file's path."""

    def relink(link: re.Match[str]) -> str:
        is_picture, text, path, anchor = link.groups("")
        target = (page.parent / path).resolve()
        if target in PAGES:
            return f"[{text}]({PAGES[target]}{anchor})"
        in_repository = target.relative_to(ROOT).as_posix()
        if is_picture:
            name = in_repository.replace("/", "-")
            shutil.copy(target, folder / name)
            return f"![{text}]({name})"
        return f"`{in_repository}`" if text.startswith("`") else f"{text} (`{in_repository}`)"

    text = page.read_text("utf-8").replace(" ± ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}")
    (folder / PAGES[page]).write_text(LINK.sub(relink, text), "utf-8")


def menu() -> str:
    table = (ROOT / "README.md").read_text("utf-8").partition("\n## Manual\n")[2]
    sections: dict[str, list[str]] = {}
    for row in table.splitlines():
        if row.startswith("|") and (pages := re.findall(r"\]\(docs/([\w-]+)\.md\)", row)):
            sections[row.split("|")[1].strip()] = pages
    sections["Reference"] += [Path(name).stem for name in GENERATED]
    return "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {title}", *pages, "```\n"])
        for title, pages in sections.items()
    )


def build(out: Path) -> int:
    with tempfile.TemporaryDirectory() as temporary:
        source = Path(temporary)
        for page in PAGES:
            copy_page(page, source)
        for name, write in GENERATED.items():
            (source / name).write_text(write(), "utf-8")
        for name, ending in {"index.md": menu(), "leaderboard.md": FULL_LEADERBOARD}.items():
            with (source / name).open("a", encoding="utf-8") as page:
                page.write(ending)
        shutil.rmtree(out, ignore_errors=True)
        write_leaderboard(make_leaderboard(tracks_called("standard"), []), out / "standard")
        options = ["--fail-on-warning", "--quiet", "--conf-dir", str(Path(__file__).parent)]
        return build_main([*options, "--doctree-dir", str(source / ".doctrees"), str(source), str(out)])


if __name__ == "__main__":
    sys.exit(build(ROOT / "site"))
