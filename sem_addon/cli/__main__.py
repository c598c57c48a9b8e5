"""`python -m sem_addon.cli ...`, or `blender --background --python THIS_FILE -- ...`."""

import importlib
import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    if __package__:
        sys.exit(importlib.import_module(__package__).main())
    runpy.run_path(str(Path(__file__).parents[1] / "worker.py"))["load_package"]("sem_addon")
    ours = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []
    sys.exit(importlib.import_module("sem_addon.cli").main(ours))
