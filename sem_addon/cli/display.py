"""What the command prints: a line or a JSON object for each mesh, and a bar on a terminal."""

from __future__ import annotations

import json
import shutil
import sys
from collections.abc import Sequence
from typing import Any, TextIO

from .planning import Request

BAR = 20


class Display:
    def __init__(self, total: int, as_json: bool) -> None:
        self._total, self._done, self._as_json = total, 0, as_json
        self._shown = ""

    def progress(self, running: Sequence[tuple[str, str, float]]) -> None:
        """`running` holds each active file's name, stage and fraction."""
        if not running or not sys.stderr.isatty():
            return
        share = (self._done + sum(fraction for _, _, fraction in running)) / self._total
        name, stage, _ = running[0]
        bar = ("#" * round(BAR * share)).ljust(BAR, "-")
        text = f"[{bar}] {share:4.0%} {self._done}/{self._total} {_plain(name)}: {stage}"
        self._show(text[: shutil.get_terminal_size().columns - 1])

    def clear(self) -> None:
        self._show("")

    def advance(self) -> None:
        self._done += 1

    def file_done(self, request: Request, lines: Sequence[dict[str, Any]]) -> None:
        self.advance()
        self.clear()
        for line in lines:
            bad = line["status"] in ("failed", "refused")
            output = str(request.output) if request.output and not bad else None
            if self._as_json:
                paths = {"input": str(request.input), "output": output}
                print(json.dumps({**paths, "object": None, "notes": [], **line}), flush=True)
                continue
            subject = f"{request.input}" + (f" ({line['object']})" if len(lines) > 1 else "")
            stream = sys.stderr if bad and request.output else sys.stdout
            _write(stream, f"{subject}{f' -> {output}' if output else ''}: {line['message']}")
            for note in filter(None, [line.get("verdict"), *line.get("notes", ())]):
                _write(stream, f"  {note}")

    def _show(self, text: str) -> None:
        if text != self._shown:
            sys.stderr.write(f"\r{' ' * len(self._shown)}\r{text}")
            sys.stderr.flush()
            self._shown = text


def _plain(text: str) -> str:
    """Names from files must not reach the terminal as control codes."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    print(
        _plain(text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True
    )
