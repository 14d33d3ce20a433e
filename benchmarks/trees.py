"""Fault trees beside SCRAM and Storm. The folder holds Aralia trees as openpsa/aralia_*.xml, and galileo/*.dft.

OPENBLAS_NUM_THREADS=1 python benchmarks/trees.py FOLDER
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import stormpy
import stormpy.dft
from harness import best_of, table

import symrel

ARALIA = ("edf9202", "edf9203", "edf9204", "edfpa14b", "elf9601", "jbd9601")
GALILEO = (
    "dftcalc_cas",
    "dftcalc_cps",
    "dftcalc_mdcs",
    "qvbs_hecs.false-2-2",
    "qvbs_hecs.false-3-2",
    "dftcalc_ftpp_standard",
)
CAP = 30
TINY = """<opsa-mef><define-fault-tree name="f">
<define-gate name="g"><basic-event name="e"/></define-gate>
<define-basic-event name="e"><float value="0.1"/></define-basic-event>
</define-fault-tree></opsa-mef>"""


def by_symrel(path: Path, measure: str, **settings: Any) -> float:
    """CPU seconds from the file to 12 digits."""
    start = time.process_time()
    symrel.load(path, **settings).derive(measure).evaluate(digits=12)
    return time.process_time() - start


def by_scram(path: Path, folder: str) -> float:
    """With cuts of order 1 only, so that its time is that of the diagram."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = ["scram", "--bdd", "-l", "1", "--probability", "true", path, "-o", Path(folder, "out.xml")]
    try:
        subprocess.run(command, check=True, capture_output=True, timeout=CAP)
    except subprocess.TimeoutExpired:
        return float("inf")
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def by_storm(path: Path) -> float:
    """The best of its settings: with and without modules, and with symmetry."""

    def run(in_modules: bool) -> None:
        tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file[float](str(path)))
        settings = stormpy.dft.DftEnvironment()
        settings.analysis_environment.use_modularisation = in_modules
        stormpy.dft.analyze_dft(tree, stormpy.parse_properties('Pmin=? [F<=1 "failed"]'), environment=settings)

    return min(best_of(1, lambda each=each: run(each)) for each in (True, False))


def static(trees: Path) -> Iterator[list[Any]]:
    with tempfile.TemporaryDirectory() as folder:
        (tiny := Path(folder, "tiny.xml")).write_text(TINY)
        start_up = min(by_scram(tiny, folder) for _ in range(5))
        by_symrel(trees / "aralia_baobab2.xml", "unavailability")
        by_symrel(trees / "aralia_das9207.xml", "unavailability")  # these load all the code
        times = {
            name: (by_symrel(path, "unavailability"), by_scram(path, folder) - start_up)
            for name in (*ARALIA, "das9701")
            for path in [trees / f"aralia_{name}.xml"]
        }
    last = times.pop("das9701")
    times["the six together"] = tuple(map(sum, zip(*times.values(), strict=True)))
    yield from ([name, ours, theirs, ours / theirs] for name, (ours, theirs) in times.items())
    yield ["das9701", last[0], f"over {CAP}" if last[1] > CAP else last[1], ""]


def dynamic(trees: Path) -> Iterator[list[Any]]:
    by_symrel(trees / "storm_and.dft", "unreliability", t=1)
    for name in GALILEO:
        yield [name, by_symrel(trees / f"{name}.dft", "unreliability", t=1), by_storm(trees / f"{name}.dft")]


if __name__ == "__main__":
    warnings.simplefilter("ignore", symrel.SymrelWarning)
    table(["Tree", "symrel", "SCRAM", "over SCRAM"], static(Path(sys.argv[1], "openpsa")))
    table(["Tree", "symrel", "Storm"], dynamic(Path(sys.argv[1], "galileo")))
