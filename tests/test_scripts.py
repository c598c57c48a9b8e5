"""The scripts that the manual tells people to run."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from . import shapes

SCRIPTS = Path(__file__).parents[1] / "scripts"


def run(script, *arguments):
    command = [sys.executable, SCRIPTS / script, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_demo(tmp_path):
    printed = run("demo.py", "--output", tmp_path)
    assert ", 0 folds" in printed and len(printed.splitlines()) == 5
    assert (tmp_path / "demo.blend").exists() and (tmp_path / "demo.png").stat().st_size > 50_000


def test_the_papers_tables_show_the_energy_tending_to_4_pi(tmp_path):
    vertices, triangles = shapes.blob(2000, reach=0.2)
    np.savez(tmp_path / "blob.npz", vertices=vertices, triangles=triangles)
    options = "--vertices", "500", "1000", "2000", "--sweeps", "30"
    text = run("reproduce_paper.py", tmp_path / "blob.npz", *options)
    assert text.count("| blob |") == 6
    assert -1.3 < float(text.split("n^")[1]) < -0.7
