"""Store a small workspace of today's format: `python tests/workspaces/make.py`.

Run it for each format, before that is released. A released one is never made again.
"""

import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from diverge.warehouse import migrations  # noqa: E402

from support import roads  # noqa: E402
from support.pipeline import command  # noqa: E402


def anonymous(member):
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member


with tempfile.TemporaryDirectory() as folder:
    made = roads.workspace(Path(folder), "[calibration]\nevery_days = 1\n" + roads.site())
    gone = roads.deliver(made, "gone.csv", roads.day(0), roads.day(1).filter(~roads.hours(30, 34)))
    roads.deliver(made, "kept.csv", roads.day(1).filter(roads.hours(40, 41)), roads.day(2))
    assert command("run", "-w", made.root).returncode == 0
    gone.unlink()  # so that these counts live in the warehouse alone
    (made.latest / "report.html").write_text("")  # large, and not data
    shutil.rmtree(made.prefect_home)
    with tarfile.open(HERE / f"format-{migrations.current_version()}.tar.xz", "x:xz") as archive:
        archive.add(made.root, ".", filter=anonymous)
