"""Measures of a result that share no code with the product."""

import numpy as np
from scipy.spatial import cKDTree


def areas(corners):
    corners = np.asarray(corners, float)
    if corners.shape[2] == 2:
        return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2  # signed
    a, b, c = corners.transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def area_error(source_corners, image_corners):
    before, after = areas(source_corners), abs(areas(image_corners))
    real = before > 1e-4 * before.mean()
    before, after = before[real] / before[real].sum(), after[real] / after[real].sum()
    return np.sqrt(np.average((after / before - 1) ** 2, weights=before))


def shear(source_corners, image_corners):
    """From the singular values of each triangle's own linear map."""
    source, image = (each[:, 1:] - each[:, :1] for each in (source_corners, image_corners))
    singular = np.linalg.svd(np.linalg.pinv(source) @ image, compute_uv=False)
    return np.exp(
        np.average(np.log(singular[:, 0] / singular[:, 1]), weights=areas(source_corners))
    )


def folds(positions, triangles):
    a, b, c = np.asarray(positions, float)[triangles].transpose(1, 0, 2)
    return int(((np.cross(b - a, c - a) * a).sum(axis=1) <= 0).sum())


def assert_bijective(positions, triangles):
    """No folds, and random rays from the centre each meet exactly one triangle."""
    positions = np.asarray(positions, float)
    radii = np.linalg.norm(positions, axis=1)
    assert np.allclose(radii, radii.mean(), rtol=1e-4)
    assert folds(positions, triangles) == 0
    corners = positions[triangles]
    walls = np.cross(corners, np.roll(corners, -1, axis=1) - corners)
    rays = np.random.default_rng(1).normal(size=(3, 8))
    assert ((walls @ rays > 0).all(axis=1).sum(axis=0) == 1).all()


def assert_packed(uvs):
    """Inside the square with no flips, and no random point in two triangles."""
    uvs = np.asarray(uvs, np.float32).astype(float)
    assert uvs.min() >= 0 and uvs.max() <= 1
    assert areas(uvs).min() > 0
    edges = np.roll(uvs, -1, axis=1) - uvs
    for point in np.random.default_rng(1).random((60, 2)):
        towards = point - uvs
        sides = edges[..., 0] * towards[..., 1] - edges[..., 1] * towards[..., 0]
        assert (sides > 0).all(axis=1).sum() <= 1


def assert_sphere_topology(faces):
    """Each directed edge once, with its opposite, and Euler's formula."""
    edges = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)
    directed = set(map(tuple, edges.tolist()))
    assert len(directed) == len(edges)
    assert directed == {(b, a) for a, b in directed}
    assert len(np.unique(faces)) - len(edges) // 2 + len(faces) == 2


def volume(vertices, triangles):
    return np.linalg.det(vertices[triangles]).sum() / 6


def distances(points, vertices, triangles):
    """From each point to the nearest triangle, by trying them all."""
    corners = vertices[triangles] - np.asarray(points)[:, None, None]
    sides = np.roll(corners, -1, axis=2) - corners
    shares = (-(corners * sides).sum(axis=3) / ((sides**2).sum(axis=3) + 1e-300)).clip(0, 1)
    to_sides = np.linalg.norm(corners + shares[..., None] * sides, axis=3).min(axis=2)
    normals = np.cross(sides[:, :, 0], sides[:, :, 1])
    over = ((np.cross(corners, sides) * normals[:, :, None]).sum(axis=3) > 0).all(axis=2)
    heights = abs((corners[:, :, 0] * normals).sum(axis=2)) / (
        np.linalg.norm(normals, axis=2) + 1e-300
    )
    return np.where(over, heights, to_sides).min(axis=1)


def topology(faces):
    """Euler's characteristic and the open edges, of faces that must be an oriented manifold."""
    edges = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)
    directed = set(map(tuple, edges.tolist()))
    assert len(directed) == len(edges)
    border = np.array([edge for edge in directed if edge[::-1] not in directed], int).reshape(-1, 2)
    assert len(set(border[:, 0])) == len(border)
    return len(np.unique(faces)) - (len(edges) + len(border)) // 2 + len(faces), border


def skew(corners):
    """The mean degrees by which the corners miss those of a regular polygon."""
    sides = np.roll(corners, -1, axis=1) - corners
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    angles = np.degrees(np.arccos(-(sides * np.roll(sides, 1, axis=1)).sum(axis=2).clip(-1, 1)))
    return abs(angles - 180 + 360 / corners.shape[1]).mean()


def overlaps(uvs):
    """How many triangles have their centre inside another."""
    centres = uvs.mean(axis=1)
    radii = np.linalg.norm(uvs - centres[:, None], axis=2).max(axis=1)
    near = cKDTree(centres).query_ball_point(centres, radii)
    outer, inner = np.repeat(np.arange(len(uvs)), list(map(len, near))), np.concatenate(near)
    towards, sides = centres[inner, None] - uvs[outer], (np.roll(uvs, -1, axis=1) - uvs)[outer]
    inside = (sides[..., 0] * towards[..., 1] - sides[..., 1] * towards[..., 0] > 0).all(axis=1)
    return len(np.unique(inner[inside & (inner != outer)]))


def solid_error(source_corners, image_corners):
    """The area error by solid angle, from Girard's theorem."""
    corners = image_corners / np.linalg.norm(image_corners, axis=2, keepdims=True)
    walls = np.cross(corners, np.roll(corners, -1, axis=1))
    walls /= np.linalg.norm(walls, axis=2, keepdims=True)
    cosines = -(walls * np.roll(walls, 1, axis=1)).sum(axis=2)
    angles, before = np.arccos(cosines.clip(-1, 1)).sum(axis=1) - np.pi, areas(source_corners)
    ratios = angles / angles.sum() / (before / before.sum())
    return np.sqrt(np.average((ratios - 1) ** 2, weights=before))


def roundness(positions, triangles):
    return volume(positions / np.linalg.norm(positions, axis=1, keepdims=True), triangles) / (
        4 / 3 * np.pi
    )
