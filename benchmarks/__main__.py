"""The table in docs/performance.md: `python -m benchmarks [FOLDER]`.

Given a folder, it keeps the generated days there for the next time.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks import ingest_speed
from benchmarks.table import markdown

with tempfile.TemporaryDirectory() as temporary:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else temporary)
    folder.mkdir(parents=True, exist_ok=True)
    # First, while this process is small: a child's peak memory starts from its parent's.
    rows = ingest_speed.measure(folder)

    from benchmarks import model_speed, night_speed

    print(markdown([*rows, *model_speed.measure(), *night_speed.measure(folder)]))
