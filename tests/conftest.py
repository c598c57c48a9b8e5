import gc

from hypothesis import HealthCheck, settings

# For examples that never change, draw wide ranges of numbers as tests/shapes.py does.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("seeded"), max_examples=600)
settings.load_profile("seeded")


def pytest_unconfigure():
    """Blender 4.5 hangs on exit unless Python frees its module.

    After a glTF export, the callback with which Hypothesis times the collector keeps it alive.
    """
    gc.callbacks.clear()
