"""Finding or starting the Prefect server that a run reports to. Imports no Prefect itself."""

import os
import subprocess
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from diverge import lock
from diverge.errors import DivergeError, is_disk_full
from diverge.workspace import Workspace

START_SECONDS = 300
REACH_SECONDS = 30
ADDRESS_FILE = "serve.address"
LOG_FILE = "server.log"


@dataclass(frozen=True)
class Server:
    api_url: str
    home: Path
    process: subprocess.Popen[bytes] | None = None

    @property
    def log(self) -> Path:
        return self.home / LOG_FILE

    def has_ended(self) -> bool:
        return self.process is not None and self.process.poll() is not None

    def wait(self) -> None:
        """Return once it answers."""
        deadline = time.monotonic() + (START_SECONDS if self.process else REACH_SECONDS)
        while not _answers(self.api_url):
            if time.monotonic() > deadline or self.has_ended():
                raise self._failure()
            time.sleep(0.1)
        if self.process:
            (self.home / "ready").touch()

    def _failure(self) -> DivergeError:
        if not self.process:
            return DivergeError(
                f"The Prefect server at {self.api_url} does not answer. Start it, or unset "
                "PREFECT_API_URL to run without one."
            )
        text = self.log.read_text(encoding="utf-8", errors="replace")
        if not text or is_disk_full(Exception(text)) or "disk I/O error" in text:
            return DivergeError("Prefect could not start. Is the disk full? Free some space.")
        return DivergeError(
            f"Prefect could not start: see {self.log}. If its database is damaged, delete "
            f"{self.home}: it holds Prefect's history and automations, and none of your data."
        )


@contextmanager
def connected(workspace: Workspace, *, ui_port: int | None = None) -> Iterator[Server]:
    """Point Prefect at a server, which may still be starting. Import Prefect only after this."""
    home = workspace.prefect_home
    home.mkdir(parents=True, exist_ok=True)
    _configure(home)
    url = os.environ.get("PREFECT_API_URL") or (None if ui_port is not None else _served(workspace))
    if url:
        os.environ["PREFECT_API_URL"] = url
        yield Server(url.rstrip("/"), home)
        return
    if not (home / "ready").exists():
        # A first start that was killed leaves half a schema, which Prefect cannot finish.
        for path in (*home.glob("prefect.db*"), *home.glob("memo_store.toml")):
            path.unlink()
    arguments = ["0"] if ui_port is None else [str(ui_port), "--ui"]
    with (
        (home / LOG_FILE).open("wb") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", "diverge.flows.server_process", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            # Ctrl-C is for the run, which still has to report to the server as it stops.
            start_new_session=True,
        ) as process,
    ):
        assert process.stdout
        url = os.environ["PREFECT_API_URL"] = f"{process.stdout.readline().decode().strip()}/api"
        try:
            yield Server(url, home, process)
        finally:
            if process.poll() is None:
                _send_what_is_queued()


def _send_what_is_queued() -> None:
    """Prefect does this at exit, which is too late for a server that has stopped by then."""
    if "prefect" in sys.modules:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        EventsWorker.drain_all(timeout=REACH_SECONDS)
        APILogWorker.drain_all(timeout=REACH_SECONDS)


def _configure(home: Path) -> None:
    defaults = {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
        # Years of nightly runs would otherwise pile up in Prefect's database.
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
        # The run's own messages are the console's; Prefect's logs go to its server.
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
        # Fits are small, and sites run side by side.
        "OPENBLAS_NUM_THREADS": "1",
    }
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    os.environ["no_proxy"] = ",".join(filter(None, [direct, "127.0.0.1"]))


def _served(workspace: Workspace) -> str | None:
    """The server of a `diverge serve` on this workspace, so that its automations see this run."""
    address = workspace.state / ADDRESS_FILE
    if address.exists() and lock.is_held(workspace, "serve"):
        url = address.read_text(encoding="utf-8")
        return url if _answers(url) else None
    return None


def _answers(api_url: str) -> bool:
    try:
        with urllib.request.urlopen(f"{api_url}/health", timeout=2):
            return True
    except urllib.error.HTTPError as error:
        return error.code < 500  # it is there, and wants the key that Prefect's client will send
    except (OSError, ValueError):
        return False
