import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.special import factorial, lpmv

from sem_addon import core
from sem_addon.core import jobs
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.settings import HarmonicsSettings
from sem_addon.core.spectral.basis import Quadrature, analyze, synthesize

from ... import shapes


@pytest.fixture(scope="module")
def blob():
    return core.parameterize(*shapes.blob(900, reach=0.4))


def expanded(mesh, degree):
    subject = jobs.Subject(validate_mesh(*mesh), np.eye(3), None, "")
    return jobs.expand_subject(subject, HarmonicsSettings(degree))


@given(st.integers(0, 40), shapes.floats(-1, 1))
def test_each_harmonic_is_scipys_without_its_phase(degree, place):
    order = round(place * degree)
    directions = np.vstack([shapes.ball(30)[0], [[0, 0, 1], [0, 0, -1]]])
    coefficients = np.zeros(((degree + 1) ** 2, 1))
    coefficients[degree**2 + degree + order] = 1
    m, azimuth = abs(order), np.arctan2(directions[:, 1], directions[:, 0])
    norm = np.sqrt((2 * degree + 1) / (4 * np.pi) * factorial(degree - m) / factorial(degree + m))
    wave = np.sqrt(2) * (np.cos if order > 0 else np.sin)(m * azimuth) if order else 1
    expected = (-1) ** m * norm * lpmv(m, degree, directions[:, 2]) * wave
    assert np.allclose(synthesize(coefficients, directions)[:, 0], expected, atol=1e-8)


@pytest.mark.parametrize("degree", [0, 1, 7, 256])
def test_a_series_is_recovered_from_its_values(degree):
    coefficients = np.random.default_rng(0).normal(size=((degree + 1) ** 2, 1))
    rule = Quadrature.of(degree + 1)
    assert np.allclose(
        analyze(synthesize(coefficients, rule.directions), rule, degree), coefficients
    )


def test_a_ball_by_hand():
    """x, y and z are sqrt(4 pi / 3) times Y(1, 1), Y(1, -1) and Y(1, 0)."""
    vertices, triangles = shapes.ball(3000)
    found = core.harmonics(core.parameterize(2 * vertices + [5, 0, 0], triangles), 3)
    expected = np.zeros((16, 3))
    expected[0, 0] = 5 * np.sqrt(4 * np.pi)
    expected[[3, 1, 2], [0, 1, 2]] = 2 * np.sqrt(4 * np.pi / 3)
    assert np.allclose(found.coefficients, expected, atol=0.02)
    assert np.allclose(found.spectrum, [100 * np.pi, 16 * np.pi, 0, 0], rtol=0.01, atol=1e-3)


def test_values_of_any_shape_are_expanded(blob):
    height = blob.positions[:, 2]
    found = core.harmonics(blob, 4, values=3 * height**2 - 1)
    assert found.coefficients.shape == (25,)
    assert found.coefficients[6] == pytest.approx(4 * np.sqrt(np.pi / 5), rel=0.02)
    many = core.harmonics(blob, 4, values=height[:, None, None] * np.arange(20).reshape(4, 5))
    assert np.allclose(many.evaluate([[0, 0, 2]])[0], np.arange(20).reshape(4, 5), rtol=0.01)


def test_a_higher_degree_comes_closer_and_smoothing_is_heat_flow(blob):
    series, vertices = core.harmonics(blob, 24), shapes.blob(900, reach=0.4)[0]
    gaps = [
        np.linalg.norm(series.evaluate(blob.positions, degree) - vertices) for degree in (1, 6, 24)
    ]
    assert gaps[0] > 3 * gaps[1] > 6 * gaps[2]
    centre, ellipsoid = (series.evaluate(blob.positions, degree) for degree in (0, 1))
    damped = series.evaluate(blob.positions, degree=1, smoothing=0.5)
    assert np.allclose(damped - centre, (ellipsoid - centre) / np.e)


def test_a_degree_that_is_too_high_gets_its_answer(blob):
    with pytest.raises(ValueError, match="from 0 to 256"):
        core.harmonics(blob, 257)
    with pytest.raises(ValueError, match="Use degree 182 or less"):
        core.harmonics(blob, 256, values=np.zeros((900, 2000), bool))
    with pytest.raises(ValueError, match="at most 3"):
        core.harmonics(blob, 3).evaluate([[0, 0, 1]], degree=4)
    assert "up to degree 29" in core.harmonics(blob, 30).notes[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_spectrum_depends_on_the_shape_alone(seed):
    vertices, triangles = shapes.blob(3000, seed, reach=0.8)
    turned = vertices @ Rotation.random(random_state=seed).as_matrix()
    other = core.retopologize(turned, triangles, "triangles", 8000, sizing="even")
    ours, theirs = (
        expanded(each, 15).series.spectrum[1:]
        for each in [(vertices, triangles), (other.vertices, other.faces)]
    )
    strong = ours > 1e-4 * ours.sum()
    assert np.allclose(ours[strong], theirs[strong], rtol=0.06, atol=0)


def test_specks_and_cavities_leave_the_spectrum_alone():
    body, (points, faces) = shapes.blob(900, reach=0.4), shapes.ball(40)
    flawed = shapes.join(body, (0.05 * points + 3, faces), (0.1 * points, faces[:, ::-1]))
    clean, found = expanded(body, 6), expanded(flawed, 6)
    assert np.allclose(found.series.spectrum, clean.series.spectrum, rtol=0.01, atol=1e-6)
    assert "Left out 2 smaller parts" in found.series.notes[0]
    assert np.isfinite(found.positions).all()
