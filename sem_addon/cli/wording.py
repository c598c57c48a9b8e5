"""Messages are written for the panel. Here they come to name the command's flags instead."""

from __future__ import annotations

import re
from functools import cache

from ..core import settings

# What no single option's label stands for.
PHRASES = {
    "Turn on Map a Copy with Modifiers": "Pass --use-modifiers",
    "Map a Copy with Modifiers": "--use-modifiers",
    "Turn on Colour, Normal or Occlusion": "Pass --maps with color, normal or ao",
    "A map with Symmetry off": "sem-sphere map --symmetry none",
    "set the UV layout to None": "pass --uv-layout none",
    "Choose a UV layout, or turn it off": "Choose a --uv-layout, or leave it out",
    "The Pelt layout": "--uv-layout pelt",
    "A Round Copy": "sem-sphere round-copy",
    "the Automatic method": "--method auto",
    "The Automatic method": "--method auto",
    ' (handles="cut")': "",
    " (skip_failed)": "",
}
BEFORE_A_LABEL = "as", "for", "larger", "leave", "lower", "raise", "smaller", "with"
QUOTED = r'"[^"]*"'  # the user's own names
MENU = r"\w+(?: > [\w ]+)+"  # Blender's menus, such as Mesh > Symmetrize


def name_flags(text: str) -> str:
    """Rewrite "Set Handles to Cut" as "Pass --handles cut", and other labels as their flags."""
    phrases = {phrase: flags for phrase, flags in _phrases().items() if phrase in text}
    if not phrases:
        return text
    longest_first = "|".join(map(re.escape, sorted(phrases, key=len, reverse=True)))
    pattern = f"(?:{longest_first})(?!\\w)|{QUOTED}|{MENU}"
    return re.sub(pattern, lambda found: phrases.get(found[0], found[0]), text)


@cache
def _phrases() -> dict[str, str]:
    """Return what each phrase becomes."""
    phrases = {}
    for group in settings.Options.__subclasses__():
        for name, _, option in group.declared():
            flag, label = f"--{name.replace('_', '-')}", option.label
            orders = {f"turn on {label}": flag, f"turn {label} off": f"--no-{flag[2:]}"}
            orders[f"set {label} to"] = flag
            for value, (choice, _) in option.choices.items():
                orders[f"set {label} to {choice}"] = f"{flag} {value}"
                for other, (second, _) in option.choices.items():
                    orders[f"set {label} to {choice} or {second}"] = f"{flag} {value} or {other}"
            for order, flags in orders.items():
                phrases[order] = f"pass {flags}"
                phrases[order[0].upper() + order[1:]] = f"Pass {flags}"
            if " " in label:
                phrases[label] = flag
            else:  # a single word is a label only within a sentence
                phrases |= {f"{word} {label}": f"{word} {flag}" for word in BEFORE_A_LABEL}
    return phrases | PHRASES
