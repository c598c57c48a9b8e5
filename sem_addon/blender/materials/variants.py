"""glTF's material variants, which Blender's importer keeps on a mesh for its exporter."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..writing.edit import Edit

Variants = dict[int, dict[int, Any]]  # the material of each slot, for each variant's number


def read_variants(mesh: Any) -> Variants:
    found: Variants = {}
    for entry in getattr(mesh, "gltf2_variant_mesh_data", ()):
        for each in entry.variants:
            slots = found.setdefault(each.variant.variant_idx, {})
            slots.setdefault(entry.material_slot_index, entry.material)
    return found


def write_variants(edit: Edit, variants: Variants) -> None:
    """Replace the mesh's variants. What its slots hold now is what it wears by default."""
    mesh: Any = edit.mesh
    before = read_variants(mesh)
    if variants or before:
        defaults = mesh.gltf2_variant_default_materials
        worn = {each.material_slot_index: each.default_material for each in defaults}
        edit.on_failure(_store, mesh, before, worn)
        _store(
            mesh, variants, {at: slot.material for at, slot in enumerate(edit.obj.material_slots)}
        )


def list_materials(variants: Variants) -> list[tuple[int, Any]]:
    """List each slot's number with each material that it can wear."""
    return [pair for slots in variants.values() for pair in slots.items() if pair[1]]


def replace_materials(variants: Variants, new: Mapping[Any, Any]) -> Variants:
    return {
        number: {slot: new.get(material, material) for slot, material in slots.items()}
        for number, slots in variants.items()
    }


def _store(mesh: Any, variants: Variants, defaults: Mapping[int, Any]) -> None:
    mesh.gltf2_variant_mesh_data.clear()
    mesh.gltf2_variant_default_materials.clear()
    for number, slots in variants.items():
        for slot, material in slots.items():
            entry = mesh.gltf2_variant_mesh_data.add()
            entry.material_slot_index = slot
            entry.material = material
            entry.variants.add().variant.variant_idx = number
    for slot, material in defaults.items():
        entry = mesh.gltf2_variant_default_materials.add()
        entry.material_slot_index = slot
        entry.default_material = material
