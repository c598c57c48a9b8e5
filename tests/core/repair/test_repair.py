import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sem_addon.core import MeshError, check, parameterize, unwrap
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.repair.repair import repair

from ... import measures, shapes

VERTICES, TRIANGLES = BLOB = shapes.blob(300)


def counts(*mesh, **options):
    return {problem.kind: problem.count for problem in check(*mesh, **options)}


def with_vertex(index, value):
    vertices = VERTICES.copy()
    vertices[index] = value
    return vertices


@pytest.mark.parametrize(
    ("vertices", "triangles", "words"),
    [
        ([], [], "no faces"),
        (VERTICES[:, :2], TRIANGLES, r"shape \(count, 3\)"),
        (VERTICES, TRIANGLES * 1.0, "integer"),
        ([[0, 0, 0], [1]], TRIANGLES, "rectangular"),
        (VERTICES, TRIANGLES - 1, "does not exist"),
        (VERTICES * 0, TRIANGLES, "no area"),
        (with_vertex(5, np.inf), TRIANGLES, "1 vertex at no finite position"),
    ],
)
def test_what_is_no_mesh_is_refused(vertices, triangles, words):
    with pytest.raises(MeshError, match=words):
        parameterize(vertices, triangles)


def test_a_refusal_carries_its_elements():
    with pytest.raises(ValueError, match="2 vertices") as caught:
        parameterize(with_vertex([5, 9], np.nan), TRIANGLES)
    assert caught.value.vertices.tolist() == [5, 9]
    assert caught.value.edges.shape == (0, 2)


def test_a_sound_mesh_has_no_problems():
    assert check(*BLOB) == []


def test_loose_triangles_are_joined_and_come_out_as_the_welded_mesh():
    vertices, triangles = shapes.soup(*BLOB)
    vertices = vertices + np.random.default_rng(0).normal(size=vertices.shape) * 1e-8
    result = parameterize(vertices, triangles)
    assert counts(vertices, triangles) == {"seams": TRIANGLES.size - len(VERTICES)}
    assert np.allclose(
        result.positions, parameterize(*BLOB).positions[TRIANGLES.ravel()], atol=0.01
    )


def test_coincident_vertices_of_a_sound_mesh_are_not_joined():
    assert counts(with_vertex(0, VERTICES[150]), TRIANGLES) == {}


@pytest.mark.parametrize("shared", [1, 2], ids=["at a vertex", "along an edge"])
def test_parts_that_only_touch_stay_apart(shared):
    vertices, triangles = shapes.tetrahedron()
    other = (-vertices, triangles[:, ::-1]) if shared == 1 else (vertices * [1, -1, -1], triangles)
    found = counts(*shapes.soup(*shapes.join((vertices, triangles), other)))
    assert found["parts"] == 2
    assert "holes" not in found
    assert "pinched" not in found


def test_mixed_winding_is_turned():
    triangles = TRIANGLES.copy()
    triangles[::3] = triangles[::3, ::-1]
    [problem] = check(VERTICES, triangles)
    assert problem.triangles.tolist() == list(range(0, len(triangles), 3))
    measures.assert_bijective(parameterize(VERTICES, triangles).positions, TRIANGLES)


def test_an_inside_out_mesh_gives_an_inside_out_sphere_and_unflipped_uvs():
    result = parameterize(VERTICES, TRIANGLES[:, ::-1])
    assert np.allclose(result.positions, parameterize(*BLOB).positions)
    measures.assert_packed(unwrap(result))


def test_debris_is_set_aside_and_still_gets_a_result():
    a, b, _ = TRIANGLES[0]
    size = len(VERTICES)
    vertices = np.vstack([VERTICES, VERTICES[a] * 1.05, VERTICES[77] * 1.001])
    triangles = np.vstack([TRIANGLES, TRIANGLES[9, [2, 1, 0]], [4, 4, 8], [a, b, size]])
    expected = {"duplicates": 1, "collapsed": 1, "stray": 1, "non_manifold": 1, "loose": 1}
    assert counts(vertices, triangles) == expected
    result = parameterize(vertices, triangles)
    measures.assert_bijective(result.positions, TRIANGLES)
    assert np.array_equal(result.positions[[size, size + 1]], result.positions[[a, 77]])
    uvs = unwrap(result, "atlas")
    assert np.array_equal(uvs[-3], uvs[9, ::-1])
    assert not measures.areas(uvs[-2:]).any()


def test_a_pinched_vertex_is_split():
    [problem] = [
        p for p in check(VERTICES, np.where(TRIANGLES == 299, 0, TRIANGLES)) if p.kind == "pinched"
    ]
    assert problem.vertices.tolist() == [0]


def test_holes_are_capped_and_only_real_faces_count():
    vertices, triangles = shapes.blob(1500)
    vertices, triangles = shapes.without(
        vertices, triangles, (vertices[:, 2] < -0.6) | (np.arange(1500) == 300)
    )
    result = parameterize(vertices, triangles)
    assert counts(vertices, triangles) == {"holes": 2}
    assert measures.folds(result.positions, triangles) == 0
    error = measures.area_error(vertices[triangles], result.positions[triangles])
    assert result.report.weighted_sd == pytest.approx(error)
    assert error < 0.01
    assert result.report.mean == pytest.approx(1, abs=0.02)
    uvs = unwrap(result, "atlas", margin=0)
    measures.assert_packed(uvs)
    assert measures.areas(uvs).sum() > 0.97


def test_polygons_cut_along_the_same_diagonal_are_recut():
    """Two quads around a vertex with two edges, on a tetrahedron's edge 0-1."""
    vertices, _ = shapes.tetrahedron()
    vertices = np.vstack([vertices, [0.5, -0.1, -0.1]])
    triangles = np.array([[0, 2, 1], [0, 1, 4], [0, 4, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
    assert counts(vertices, triangles, polygons=[0, 0, 1, 1, 2, 3]) == {}


def test_strict_refuses_what_it_would_repair():
    with pytest.raises(MeshError, match=r"1 hole.*Strict") as caught:
        parameterize(VERTICES, TRIANGLES[1:], strict=True)
    assert set(caught.value.edges.ravel()) == set(TRIANGLES[0])


def test_a_handle_is_refused_with_a_short_loop_around_it():
    with pytest.raises(MeshError, match="has 1 handle") as caught:
        parameterize(*shapes.torus(24, 8))
    assert len(caught.value.edges) == 8
    assert len(set(caught.value.edges.ravel() // 8)) == 1  # one ring


def test_cutting_where_the_refusal_points_is_a_cure():
    vertices, triangles = shapes.torus()
    [problem] = check(vertices, triangles)
    cut = shapes.without(vertices, triangles, np.isin(np.arange(len(vertices)), problem.edges))
    assert counts(*cut) == {"holes": 2}


def test_check_allows_handles_unless_told_to_refuse_them():
    [cut], [refusal] = (
        check(*shapes.torus(), **options) for options in ({}, {"handles": "refuse"})
    )
    assert cut.repair == "Cut 1 handle"
    assert (refusal.kind, refusal.repair) == ("handles", "")


def test_a_one_sided_surface_is_refused():
    strip = np.array([[i, (i + 1) % 5, (i + 2) % 5] for i in range(5)])
    with pytest.raises(MeshError, match="one-sided"):
        parameterize(shapes.ball(5)[0], strip)


def test_failing_parts_are_named_and_the_rest_can_be_mapped():
    mesh = shapes.join(BLOB, shapes.torus())
    with pytest.raises(MeshError, match=r"Part 1 of 2 \(384 faces\).*skip_failed"):
        parameterize(*mesh)
    result = parameterize(*mesh, skip_failed=True)
    measures.assert_bijective(result.positions[:300], TRIANGLES)
    assert np.isnan(result.positions[300:]).all()
    assert (result.parts[300:] == -1).all()


@st.composite
def damaged(draw):
    random = np.random.default_rng(draw(shapes.seeds))
    vertices, triangles = shapes.blob(draw(st.sampled_from([6, 12, 60])), random.integers(99))
    some = st.integers(0, 4)
    for a, b in random.integers(len(vertices), size=(draw(some), 2)):
        triangles[triangles == a] = b
    triangles = np.delete(triangles, random.integers(len(triangles), size=draw(some)), axis=0)
    copies = triangles[random.integers(len(triangles), size=draw(some))]
    triangles = np.vstack([triangles, copies, random.integers(len(vertices), size=(draw(some), 3))])
    turned = random.random(len(triangles)) < draw(st.sampled_from([0, 0.2, 1]))
    triangles[turned] = triangles[turned, ::-1]
    return shapes.soup(vertices, triangles) if draw(st.booleans()) else (vertices, triangles)


@given(damaged())
def test_any_damage_ends_in_sound_parts_or_a_refusal(mesh):
    try:
        result = parameterize(*mesh, skip_failed=True)
    except MeshError as error:
        assert {problem.kind for problem in error.problems} <= {"handles", "one_sided", "empty"}
        return
    for part in repair(validate_mesh(*mesh)).parts:
        measures.assert_sphere_topology(part.triangles)
    assert np.allclose(np.linalg.norm(result.positions[result.parts >= 0], axis=1), 1)
    for layout in "atlas", "cylindrical":
        assert np.isfinite(unwrap(result, layout)).all()
