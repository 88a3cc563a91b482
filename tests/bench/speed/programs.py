"""Builds or installs each program when it is first needed."""

import functools
import os
import subprocess
import sys
from pathlib import Path

from measure import ROOT, Failure

CACHE = ROOT / "target" / "bench"
PYTHON_PEERS = ("casadi==3.8.*", "rumoca==0.10.*")


def release_binary() -> Path:
    prepare("cargo", "build", "--release", "--locked", "-p", "cdl")
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "cdl"


@functools.cache
def diffsol() -> tuple[str, ...]:
    manifest, target = ROOT / "tests/bench/diffsol/Cargo.toml", CACHE / "diffsol"
    prepare("cargo", "build", "--release", "--locked", "--manifest-path", manifest, "--target-dir", target)
    return (str(target / "release" / "diffsol-peer"),)


@functools.cache
def python_peers() -> tuple[str, ...]:
    environment = CACHE / "venv"
    python, record = environment / "bin" / "python", environment / "installed.txt"
    wanted = "\n".join(PYTHON_PEERS)
    if not record.exists() or record.read_text() != wanted:
        prepare(sys.executable, "-m", "venv", environment)
        prepare(python, "-m", "pip", "install", "--quiet", *PYTHON_PEERS)
        record.write_text(wanted)
    return (str(python), str(Path(__file__).resolve().with_name("peers.py")))


def prepare(*command: str | Path) -> None:
    if subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=False).returncode != 0:
        raise Failure(f"`{' '.join(map(str, command))}` failed")
