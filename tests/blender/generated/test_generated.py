"""A sample of generated scenes. The benchmark's part `generated` runs many more."""

import pytest

from .trials import COLOR_LIMIT, FORMATS, JOBS, OUTLINE_LIMIT, try_job


@pytest.mark.parametrize(("seed", "job"), list(enumerate([*JOBS, *FORMATS])))
def test_a_scene_renders_as_before_a_job(tmp_path, seed, job):
    trial = try_job(seed, job, tmp_path)
    assert trial.color < COLOR_LIMIT, trial.scene
    assert trial.outline < OUTLINE_LIMIT, trial.scene
