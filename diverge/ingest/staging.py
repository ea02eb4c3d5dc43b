"""Parsing a file with no database: into a consumer's hands, or into files for a later commit."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import polars as pl

from diverge.config import Config
from diverge.errors import InputError
from diverge.ingest.source import Source
from diverge.readers import formats
from diverge.readers.ahead import ahead
from diverge.readers.batches import Account, Batch, Hindsight, ReadAgain
from diverge.workspace import Workspace

Result = TypeVar("Result")


class StillChanging(Exception):
    """The file changed or went while it was read, so what was read means nothing."""


@dataclass(frozen=True)
class Staged:
    checksum: str = ""
    account: Account = field(default_factory=Account)
    folder: str | None = None  # within the workspace's scratch
    refusal: str | None = None
    is_changing: bool = False

    def batches(self, workspace: Workspace) -> Iterator[Batch]:
        if self.is_changing:
            raise StillChanging
        if self.folder is None:
            raise InputError(self.refusal)
        for part in sorted((workspace.scratch / self.folder).iterdir()):
            with part.open("rb") as file:
                yield Batch(**{part.suffix[1:]: pl.read_ipc(file)})

    def discard(self, workspace: Workspace) -> None:
        if self.folder is not None:
            shutil.rmtree(workspace.scratch / self.folder, ignore_errors=True)


def stage(workspace: Workspace, config: Config, source: Source) -> Staged:
    """Parse a file into the scratch folder. Each call has its own folder, so it can be repeated."""
    checksum, account = "", Account()

    def write(batches: Iterator[Batch]) -> str:
        folder = Path(tempfile.mkdtemp(prefix="staged-", dir=workspace.scratch))
        try:
            for number, batch in enumerate(batches):
                for kind, frame in vars(batch).items():
                    if frame is not None:
                        with (folder / f"{number:09}.{kind}").open("wb") as file:
                            frame.write_ipc(file, compression="lz4")
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        return folder.name

    try:
        checksum = checksum_of(source, config)
        return Staged(checksum, account, parse(workspace, config, source, account, write))
    except InputError as error:
        return Staged(checksum, account, refusal=str(error))
    except StillChanging:
        return Staged(is_changing=True)


def checksum_of(source: Source, config: Config) -> str:
    try:
        checksum = source.checksum(config.limits)
    except FileNotFoundError:
        raise StillChanging from None
    if source.has_changed():
        raise StillChanging
    return checksum


def parse(
    workspace: Workspace,
    config: Config,
    source: Source,
    account: Account,
    consume: Callable[[Iterator[Batch]], Result],
) -> Result:
    """Fill the account and feed `consume`, which must undo its work if the batches raise."""
    options, hindsight = source.options(config), Hindsight()
    workspace.scratch.mkdir(parents=True, exist_ok=True)

    def batches() -> Iterator[Batch]:
        try:
            yield from formats.read(
                source.path, source.member, options, hindsight, account, workspace.scratch
            )
        except (InputError, FileNotFoundError):
            if not source.has_changed():
                raise
        if source.has_changed():
            raise StillChanging

    while True:
        vars(account).update(vars(Account()))
        try:
            # DuckDB stores in bursts, a row group at a time, and the parser should not wait.
            with ahead(batches(), depth=3) as parsed:
                return consume(parsed)
        except ReadAgain as again:
            hindsight = again.hindsight
