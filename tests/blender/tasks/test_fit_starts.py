"""The fit reads how the objects stand in the world."""

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from ... import figures, shapes
from .. import scenes

HEAD, TRIANGLES, DIRECTIONS = figures.head(900)
FACE = DIRECTIONS[:, 1] < -0.3


def add_at(name, mesh, matrix):
    """An object that has this mesh in the world, whatever its matrix."""
    back = np.array(matrix.inverted())
    obj = scenes.add(name, (mesh[0] @ back[:3, :3].T + back[:3, 3], mesh[1]))
    obj.matrix_world = matrix
    return obj


def morphed_in_world(obj, **options):
    bpy.ops.sem.morph(target="Scan", fit=True, **options)
    matrix = np.array(obj.matrix_world)
    return scenes.key(obj, "SEM Morph Scan") @ matrix[:3, :3].T + matrix[:3, 3]


def test_a_mask_in_place_lands_on_the_scan_in_the_world():
    scan = Matrix.Translation((3, 1, 2)) @ Matrix.Rotation(1.5, 4, "X") @ Matrix.Scale(0.01, 4)
    add_at("Scan", (HEAD * [1.1, 1, 1], TRIANGLES), scan)
    own = Matrix.Translation((0, 5, 0)) @ Matrix.Rotation(2, 4, "Z") @ Matrix.Diagonal((1, 2, 3, 1))
    mask = add_at("Mask", face := shapes.without(HEAD, TRIANGLES, ~FACE), own)
    found = morphed_in_world(mask, align="AUTO", partial=True)
    assert np.linalg.norm(found - face[0] * [1.1, 1, 1], axis=1).mean() < 0.05
    assert mask.data["sem_morph"]["align"] == "place"


def test_facing_is_the_worlds_and_the_key_stands_so(capfd):
    add_at(
        "Scan",
        (np.add(HEAD, [5, 0, 0]), TRIANGLES),
        Matrix.Translation((5, 0, 0)) @ Matrix.Rotation(1.5, 4, "X"),
    )
    head = add_at("Head", (HEAD, TRIANGLES), Matrix.Rotation(3, 4, "Z"))
    assert abs(morphed_in_world(head, align="FACING") - HEAD).max() < 0.05
    assert "degrees" not in capfd.readouterr().out


def test_a_mirrored_object_cannot_start_in_place():
    scenes.add("Scan", (HEAD, TRIANGLES)).scale.x = -1
    head = scenes.add("Head", (HEAD, TRIANGLES))
    with pytest.raises(RuntimeError, match="Apply its scale"):
        bpy.ops.sem.morph(target="Scan", fit=True, align="PLACE")
    assert head.data.shape_keys is None
    assert abs(morphed_in_world(head, align="AUTO") - HEAD).max() < 0.05
