"""Measures of a result that share no code with the product."""

import numpy as np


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
