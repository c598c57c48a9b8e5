"""Giving the islands of a symmetric hide exactly mirrored shapes."""

from __future__ import annotations

import numpy as np

from ...support.arrays import Complexes, Ints
from .opened import Opened


def partners_of(opened: Opened) -> Ints | None:
    """The mirror image of each vertex, if the hide and its cuts are symmetric."""
    if (images := opened.hide.images) is None:
        return None
    halves = np.flatnonzero(images >= 0)
    partners = np.full(opened.size, -1)
    partners[opened.tails[halves]] = opened.heads[images[halves]]
    return partners if (partners[partners] == np.arange(opened.size)).all() else None


def symmetrized(opened: Opened, places: Complexes) -> tuple[Complexes, Complexes]:
    """The nearest places at which each vertex's partner lies across the imaginary axis, and
    the turn that took each vertex there."""
    if (partners := partners_of(opened)) is None:
        return places, np.ones(len(places))
    island_of = opened.island_of
    places = places - opened.means(places)[island_of]
    turns = np.exp(-0.5j * np.angle(-opened.means(places * places[partners])))
    turns = turns[island_of]
    return (places * turns - (places * turns)[partners].conj()) / 2, turns
