"""Write the manual as pages that a browser shows from disk: `build_manual.py FOLDER`."""

from __future__ import annotations

import re
import shutil
import sys
from pathlib import Path

import markdown

from sem_addon.cli.report.markup import STYLE

ROOT = Path(__file__).resolve().parents[1]
MORE_STYLE = """
th, td { text-align: left; white-space: normal; vertical-align: top; overflow-wrap: normal }
pre { overflow-x: auto; background: #f4f4f4; padding: .7rem }
"""
LINK = re.compile(r'(?<=href=")(?!https?:)([^"#]*)\.md\b')


def build(folder: Path) -> None:
    shutil.copytree(ROOT / "docs" / "images", folder / "docs" / "images")
    shutil.copy(ROOT / "LICENSE", folder)
    for page in ROOT / "README.md", ROOT / "CHANGELOG.md", *(ROOT / "docs").glob("*.md"):
        text = page.read_text("utf-8")
        body = markdown.markdown(text, extensions=["tables", "fenced_code", "toc"])
        body = LINK.sub(lambda found: _name_page(found[1]), body)
        home = "../index.html" if page.parent != ROOT else "index.html"
        head = f'<meta charset="utf-8"><title>SEM Sphere</title><style>{STYLE}{MORE_STYLE}</style>'
        whole = f'<!doctype html><html lang="en">{head}<a href="{home}">Contents</a>{body}</html>'
        place = folder / _name_page(page.relative_to(ROOT).with_suffix("").as_posix())
        place.write_text(whole, "utf-8")


def _name_page(stem: str) -> str:
    return f"{stem.replace('README', 'index')}.html"


if __name__ == "__main__":
    build(Path(sys.argv[1]))
