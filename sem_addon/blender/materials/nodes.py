"""Following the links of a material's nodes, also through groups."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from . import shading


class Place(NamedTuple):
    """A socket, and the group nodes that it lies within, from the outermost."""

    socket: Any
    groups: tuple[Any, ...] = ()

    @property
    def node(self) -> Any:
        return self.socket.node

    def input(self, key: str | int) -> Place:
        """Return an input of the same node."""
        return Place(self.node.inputs[key], self.groups)

    def trace(self) -> Place:
        """Find the output that feeds this input, past reroutes, muted nodes and the borders of
        groups. If there is none, return the input whose own value counts.

        It stops where a value would be converted to another type on the way.
        """
        if (link := find_link(self.socket)) is None:
            return self
        output = Place(link.from_socket, self.groups)
        before = output.pass_through()
        same = before and before.socket.type == output.socket.type == self.socket.type
        return before.trace() if before and same else output

    def pass_through(self) -> Place | None:
        """Return the input that this output merely hands on, if there is one."""
        node, groups, identifier = self.node, self.groups, self.socket.identifier
        if node.mute:
            links = node.internal_links
            before = [each.from_socket for each in links if each.to_socket == self.socket]
        elif node.type == "REROUTE":
            before = list(node.inputs)
        elif node.type == "GROUP" and node.node_tree:
            ends = (each for each in node.node_tree.nodes if each.type == "GROUP_OUTPUT")
            sockets = (each for end in ends if end.is_active_output for each in end.inputs)
            before = [each for each in sockets if each.identifier == identifier]
            groups = (*groups, node)
        elif node.type == "GROUP_INPUT" and groups:
            before = [each for each in groups[-1].inputs if each.identifier == identifier]
            groups = groups[:-1]
        else:
            return None
        return Place(before[0], groups) if before else None

    def read_constant(self) -> tuple[float, ...] | None:
        """Return this input's one or three numbers, or None if only Cycles can tell."""
        source = self.trace()
        if source.socket.is_output and source.node.type not in ("RGB", "VALUE"):
            return None
        if source.socket.type != self.socket.type:
            return None
        return tuple(np.ravel(source.socket.default_value)[:3].astype(float).tolist())


def find_link(socket: Any) -> Any:
    return next((each for each in socket.links if each.is_valid and not each.is_muted), None)


def find_output(tree: Any) -> Any:
    """Return the Material Output node that Cycles renders, or else EEVEE's, or None."""
    return tree.get_output_node("CYCLES") or tree.get_output_node("EEVEE")


def find_occlusion(tree: Any) -> Any:
    """Return the input by which a material gives glTF its occlusion, if that is fed."""
    node = shading.find_gltf_output(tree)
    return node.inputs["Occlusion"] if node and find_link(node.inputs["Occlusion"]) else None


def list_nodes(material: Any) -> set[Any]:
    """Return the nodes that may contribute to a material's look, also within groups."""
    tree = material and shading.tree_of(material)
    if not tree or (output := find_output(tree)) is None:
        return set()
    sockets = filter(None, [*output.inputs, find_occlusion(tree)])
    return {each.node for each in list_upstream(sockets)}


def list_upstream(sockets: Iterable[Any]) -> Iterator[Any]:
    """Yield each output that may contribute to these inputs."""
    waiting, seen = list(sockets), set()
    while waiting:
        link = find_link(waiting.pop())
        if link is None or link.from_socket in seen:
            continue
        seen.add(link.from_socket)
        if not link.from_node.mute:
            yield link.from_socket
        waiting += link.from_node.inputs
        if link.from_node.type == "GROUP" and (inner := Place(link.from_socket).pass_through()):
            waiting.append(inner.socket)
