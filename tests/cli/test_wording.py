import ast
import re
from pathlib import Path

import pytest

import sem_addon
from sem_addon.cli.wording import name_flags


@pytest.mark.parametrize(
    ("panel", "command"),
    [
        ('Set Handles to Cut (handles="cut"), or close it.', "Pass --handles cut, or close it."),
        ("Set Texture Size to 8,192 or less.", "Pass --texture-size 8,192 or less."),
        ("Or turn Strict off.", "Or pass --no-strict."),
        ("A larger Gap closes them.", "A larger --gap closes them."),
        (
            "Use Mesh > Symmetrize, or set Symmetry to Automatic or None.",
            "Use Mesh > Symmetrize, or pass --symmetry auto or none.",
        ),
        ('"Texture Size" has no faces.', '"Texture Size" has no faces.'),
    ],
)
def test_labels_become_flags(panel, command):
    assert name_flags(panel) == command


def test_no_message_keeps_an_order_for_the_panel():
    package = Path(sem_addon.__file__).parent
    paths = [*package.glob("core/**/*.py"), *package.glob("blender/**/*.py")]
    trees = [ast.parse(each.read_bytes()) for each in paths if "interface" not in each.parts]
    texts = [
        node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)
    ]
    orders = re.compile(r"[Tt]urn on (?!Relative)[A-Z]|[Ss]et [A-Z][\w ]+ to\b")
    messages = [text for text in texts if isinstance(text, str) and orders.search(text)]
    assert messages
    assert [text for text in messages if orders.search(name_flags(text))] == []
