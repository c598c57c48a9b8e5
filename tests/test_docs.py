"""The manual's examples run, its links and labels exist, and its reference misses no option."""

import ast
import re

import pytest

import sem_addon.core
from sem_addon.core import settings

from . import manual
from .manual import PAGES, ROOT

EXAMPLES = {
    f"{page.name} {example[0]}": example
    for page in PAGES
    for example in manual.examples(page.read_text("utf-8"))
}

WITHOUT_LABELS = "README.md", "architecture.md", "figures.md", "limits.md", "method.md", "paper.md"
BLENDERS_LABELS = {
    *("Add", "Mesh", "Monkey", "Object", "Shade Smooth", "Join as Shapes", "File", "Import", "UV"),
    *("Object Data", "UV Maps", "Data", "Flip U", "Flip V"),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples(name, tmp_path):
    manual.run(EXAMPLES[name], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


def test_the_labels_in_bold_are_those_of_the_interface():
    sources = ROOT / "sem_addon" / "core" / "settings.py", *ROOT.glob("sem_addon/blender/**/*.py")
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_bytes()))]
    texts = {str(node.value) for node in nodes if isinstance(node, ast.Constant)}
    labels = {text.removesuffix("...").removesuffix(" (SEM Sphere)") for text in texts}
    shown = {
        re.sub(r"^\[|\]\(.*| \d$", "", label)  # without a link, or a mode's number
        for page in PAGES
        if page.name not in WITHOUT_LABELS
        for bold in re.findall(r"\*\*([^*]+)\*\*", page.read_text("utf-8"))
        for label in re.split(" > |: ", " ".join(bold.split()))
    }
    assert "Map to Sphere" in shown
    assert shown - labels - BLENDERS_LABELS == set()


def test_the_reference_names_every_option_and_function():
    options = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for group in settings.Options.__subclasses__():
        for name, _, _ in group.declared():
            assert f"`{name}`" in options
    library = (ROOT / "docs" / "library.md").read_text("utf-8")
    for name in sem_addon.core.__all__:
        assert f"`{name}" in library
