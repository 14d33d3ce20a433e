"""Reports against their stored copies, so that a change in wording or form shows in review.

Run this file to refresh the copies: python tests/test_stored_reports.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from support import ROOT, needs_package

import symrel

STORED = Path(__file__).parent / "stored_reports"
# A process, a standby system, a fleet and a network; and a Markov chain as LaTeX.
REPORTS = ("nakagawa.md", "kumagai.md", "sztrik-environments.md", "malinowski.md", "raid5.tex")


def write_reports(folder):
    # With the clock stopped, no plot or simplification is given up because the machine is slow.
    time.monotonic = lambda: 0.0
    with tempfile.TemporaryDirectory() as scratch:  # the figures stay there
        for name in REPORTS:
            written = symrel.report(Path(name).stem, Path(scratch, name))
            (folder / name).write_bytes(written.read_bytes())


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """The reports from a process of their own, which no earlier test has touched."""
    folder = tmp_path_factory.mktemp("reports")
    subprocess.run([sys.executable, __file__, folder], env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)
    return folder


@needs_package("pygraphviz")
def test_reports_match_their_stored_copies(fresh):
    for name in REPORTS:
        now, stored = ((folder / name).read_text("utf-8").splitlines() for folder in (fresh, STORED))
        assert now == stored, f"{name} has changed. If that is meant, run: python tests/test_stored_reports.py"


if __name__ == "__main__":
    write_reports(Path(sys.argv[1]) if sys.argv[1:] else STORED)
