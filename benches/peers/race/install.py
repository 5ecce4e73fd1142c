"""Installs the peers, and builds exlift and the native half of the race."""

import ctypes.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

from formulas import ROOT

PEERS = ROOT / "benches/peers"
WORK = ROOT / "target/race"
HARNESS = WORK / "release/exlift-race"


def everything(venv: Path) -> None:
    python = venv / "bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    pip = [python, "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, "--requirement", PEERS / "requirements.txt", ROOT], check=True)
    # The versions of the product, and the peers' added to them.
    shutil.copy(ROOT / "Cargo.lock", PEERS)
    build = ["cargo", "build", "--release", "--target-dir", WORK]
    subprocess.run(build, check=True, cwd=PEERS)
    if not muparser() and shutil.which("apt-get") and os.geteuid() == 0:
        subprocess.run(["apt-get", "update", "-qq"], check=False)
        subprocess.run(["apt-get", "install", "-qqy", "libmuparser-dev"], check=False)


def muparser() -> str | None:
    """The system's muparser library, if it has one."""
    return ctypes.util.find_library("muparser")
