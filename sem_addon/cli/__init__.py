"""The `sem-sphere` command. This half plans and supervises; a child does each file."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from .arguments import parse
from .batch import INTERRUPTED, USAGE, run_batch
from .errors import UsageError
from .planning import plan_requests


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        requests = plan_requests(arguments)
        if arguments.command == "shape-model":
            from .family.run import run_family

            return run_family(requests)
        return run_batch(requests, arguments.jobs, arguments.json)
    except SystemExit as stop:  # from argparse; inside Blender it must become a return value
        return int(stop.code or 0)
    except UsageError as error:
        print(f"sem-sphere: {error}", file=sys.stderr)
        return USAGE
    except KeyboardInterrupt:
        print("\nsem-sphere: interrupted. Unfinished outputs were not written.", file=sys.stderr)
        return INTERRUPTED
