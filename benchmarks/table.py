"""Timing whole processes, and the table that the speed benchmarks fill."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

DIVERGE = Path(sys.executable).with_name("diverge")


@dataclass(frozen=True)
class Row:
    work: str
    target: str
    measured: str
    beside: str
    met: bool


@dataclass(frozen=True)
class Timing:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    output: str


def timed(*command: object) -> Timing:
    """Run a command to its end. CPU time and memory include the children that it waited for."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen([str(part) for part in command], stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        text = output.read()
    if process.returncode:
        raise RuntimeError(f"{command} ended with status {process.returncode}:\n{text[-2000:]}")
    return Timing(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, text)


def markdown(rows: Iterable[Row], *, header: bool = True) -> str:
    lines = ["| Work | Target | Measured | Beside it | Result |\n|---|---|---|---|---|"] * header
    for row in rows:
        result = "met" if row.met else "**missed**"
        lines.append(f"| {row.work} | {row.target} | {row.measured} | {row.beside} | {result} |")
    return "\n".join(lines)
