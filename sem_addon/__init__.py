"""SEM Sphere: equal-area maps of meshes onto the sphere. The library is `sem_addon.core`."""

from collections.abc import Sequence

from .version import __version__ as __version__


def register() -> None:
    from .blender.interface import registration

    registration.register(_command)


def unregister() -> None:
    from .blender.interface import registration

    registration.unregister()


def _command(arguments: Sequence[str]) -> int:
    """`blender --command sem_sphere ...`"""
    from .cli import main

    return main(arguments)
