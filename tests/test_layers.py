"""Imports only look down, as docs/architecture.md says."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "sem_addon"
# From the bottom up. A module may import its own entry and those of earlier rows.
LAYERS = [
    "core.support core.settings worker version presets",
    "core.errors core.stretch_colors",
    "core.progress core.summaries",
    "core.mesh",
    "core.pool core.repair",
    "core.sparse",
    "core.optimize core.limbs",
    "core.sphere",
    "core.unwrapping core.fusing core.spectral",
    "core.rounding",
    "core.remeshing core.textures",
    "core.simplification core.registration core.families",
    "core.morphing",
    "core.jobs",
    "core",
    "formats",
    "blender.storage",
    "blender.scene",
    "blender.writing",
    "blender.materials",
    "blender.tasks blender.files",
    "blender.interface",
    "blender",
    "cli",
    "",
]
HEIGHTS = {entry: height for height, row in enumerate(LAYERS) for entry in row.split(" ")}
FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
    .removesuffix("__init__")
    .strip("."): path
    for path in PACKAGE.rglob("*.py")
}


def entry_of(module):
    """A module that lies directly in `core` or `blender` must be named in LAYERS itself."""
    parts = module.split(".")
    if module in HEIGHTS:
        return module
    return ".".join(parts[: 2 if parts[0] in ("core", "blender") else 1])


def imports(module):
    """Every import, also those inside functions. The package's own lose their prefix."""
    folder = FILES[module].relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (f"/{alias.name}" for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield f"/{node.module}"
        elif isinstance(node, ast.ImportFrom):
            base = [*folder[: len(folder) + 1 - node.level], *filter(None, [node.module])]
            for alias in node.names:
                inner = ".".join([*base, alias.name])
                yield inner if inner in FILES else ".".join(base)


OURS = {module: {each for each in imports(module) if each in FILES} for module in FILES}


@pytest.mark.parametrize("entry", sorted({entry_of(module) for module in FILES}))
def test_imports_look_down(entry):
    wrong = [
        (module, other)
        for module, others in OURS.items()
        for other in others
        if entry_of(module) == entry != entry_of(other)
        and HEIGHTS[entry_of(other)] >= HEIGHTS[entry]
    ]
    assert not wrong
    assert entry in HEIGHTS


def test_no_modules_import_each_other_in_a_circle():
    assert set(TopologicalSorter(OURS).static_order()) == set(FILES)


def test_the_core_needs_no_blender_and_the_package_no_name():
    for module in FILES:
        outside = {each[1:].split(".")[0] for each in imports(module) if each.startswith("/")}
        assert "sem_addon" not in outside, module
        assert not (module.startswith("core") and outside & {"bpy", "bmesh", "mathutils"}), module


@pytest.mark.parametrize("root", [PACKAGE, Path(__file__).parent], ids=["source", "tests"])
def test_no_folder_has_over_16_files(root):
    counts = Counter(path.parent.relative_to(root).as_posix() for path in root.rglob("*.py"))
    assert not {folder: count for folder, count in counts.items() if count > 16}


def test_scipy_is_imported_in_one_place():
    users = {name for name in FILES if any(each.startswith("/scipy") for each in imports(name))}
    assert users == {"core.support.libraries"}
