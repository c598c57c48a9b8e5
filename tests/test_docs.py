"""The manual's examples run, its links lead somewhere, and its reference misses no option."""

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


def test_the_reference_names_every_option_and_function():
    options = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for group in settings.Options.__subclasses__():
        for name, _, _ in group.declared():
            assert f"`{name}`" in options
    library = (ROOT / "docs" / "library.md").read_text("utf-8")
    for name in sem_addon.core.__all__:
        assert f"`{name}" in library
