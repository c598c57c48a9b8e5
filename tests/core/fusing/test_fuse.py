import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial import cKDTree

from sem_addon import core
from sem_addon.core.fusing import voxels
from sem_addon.core.fusing.fuse import fuse_parts
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT

from ... import measures, shapes

CUBE = shapes.box()[:2]


def fuse(*meshes, gap=0.02, symmetry="none", quads=1500):
    return fuse_parts(validate_mesh(*shapes.join(*meshes)), gap, symmetry, SILENT, quads)


def moved(mesh, *way):
    return mesh[0] + way, mesh[1]


def test_inner_faces_go_and_creases_stay():
    skin = fuse(CUBE, moved(CUBE, 0.5, 0.5, 0.5)).mesh[:2]
    measures.assert_sphere_topology(skin[1])
    assert measures.volume(*skin) == pytest.approx(2 - 1 / 8, rel=0.015)
    assert measures.areas(skin[0][skin[1]]).sum() == pytest.approx(12 - 6 / 4, rel=0.02)
    assert cKDTree(skin[0]).query(CUBE[0][:7])[0].max() < 0.015  # a sixth of a voxel


@pytest.mark.parametrize(("gap", "closed"), [(0.05, False), (0.25, True)])
def test_the_gap_says_how_wide_an_opening_is_closed(gap, closed):
    vertices, triangles = shapes.ball(800)
    fused = fuse(shapes.without(vertices, triangles, vertices[:, 2] > 0.97), gap=gap)  # 0.18 wide
    measures.assert_sphere_topology(fused.mesh.triangles)
    assert (
        (measures.volume(*fused.mesh[:2]) > 4)
        == closed
        != any("both sides" in note for note in fused.notes)
    )


def test_parts_that_lie_apart_are_bridged():
    fused = fuse(CUBE, moved(CUBE, 2, 0, 0), moved(CUBE, 0, 3, 0))
    measures.assert_sphere_topology(fused.mesh.triangles)
    assert "2 thin bridges" in fused.notes[0]


def test_a_symmetric_mesh_gets_a_symmetric_skin():
    fused = fuse(shapes.mirrored_blob(200), symmetry="auto")
    points = fused.mesh.vertices
    assert fused.symmetry == "x"
    assert cKDTree(points).query(points * [-1, 1, 1])[0].max() < 1e-9


@settings(max_examples=20)
@given(shapes.seeds)
def test_any_voxels_become_one_solid_with_a_manifold_boundary(seed):
    random = np.random.default_rng(seed)
    given = np.pad(random.random((7, 6, 5)) < random.uniform(0.03, 0.5), 3)
    given[5, 5, 5] = True
    solid = voxels.fill_cavities(voxels.make_well_composed(voxels.bridge(given)[0]))
    lattice, quads = voxels.extract_boundary(solid)
    euler, border = measures.topology(quads)
    assert solid[given].all()
    assert not len(border)
    assert euler <= 2
    triangles = quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    assert measures.volume(lattice * 1.0, triangles) == pytest.approx(solid.sum())
    assert [each.kind for each in core.check(lattice, triangles)] in ([], ["handles"])


def test_too_large_a_grid_is_refused_at_once():
    calls = []
    with pytest.raises(core.MeshError, match="limit is 30,000,000"):
        core.round_copy(
            *shapes.join(CUBE, moved(CUBE, 50, 50, 50)),
            fuse=True,
            progress=lambda *_: calls.append(1),
        )
    assert not calls


def test_a_fused_retopology_samples_the_input():
    vertices, triangles = shapes.join(CUBE, moved(CUBE, 0.5, 0.5, 0.5))
    new = core.retopologize(vertices, triangles, faces=300, fuse=True)
    measures.assert_sphere_topology(new.faces)
    assert np.allclose(new.samples.interpolate(vertices), new.vertices, atol=0.02)


def test_a_bridge_is_thick_enough_for_an_even_ball():
    skin = fuse(CUBE, moved(CUBE, 2.6, 0, 0), quads=3000).mesh[:2]
    assert core.parameterize(*skin, quality="low_shear", symmetry="none").report.weighted_sd < 0.16
