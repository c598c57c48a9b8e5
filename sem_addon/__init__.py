"""SEM Sphere: equal-area maps of meshes onto the sphere. The library is `sem_addon.core`."""


def register() -> None:
    from .blender.interface import registration

    registration.register()


def unregister() -> None:
    from .blender.interface import registration

    registration.unregister()
