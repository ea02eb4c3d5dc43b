"""XML as a table: a row for each child of the root, a column for each of its attributes."""

from collections.abc import Iterator
from itertools import islice
from typing import IO
from xml.parsers import expat

import polars as pl

from diverge.errors import InputError
from diverge.readers.column_map import ColumnMap, StationFilter, cell
from diverge.readers.containers.lines import Lines
from diverge.readers.containers.raw_table import CHUNK_ROWS, HEAD_ROWS, Chunk, Row, chunk_of
from diverge.readers.options import ReadOptions


class Elements:
    """An XML file as a table. Line 0 is a header of attributes, and `notes` is the root's name."""

    def __init__(self, file: IO[bytes], options: ReadOptions) -> None:
        self._lines = Lines(file, options)
        self.notes = ""
        first = list(islice(self._elements(), HEAD_ROWS))
        self._names = tuple(dict.fromkeys(name for _, values in first for name in values))
        rows = (Row(line, tuple(values.get(n, "") for n in self._names)) for line, values in first)
        self.head = [Row(0, self._names), *rows] if first else []

    @property
    def guessed_encoding(self) -> bool:
        return self._lines.guessed_encoding

    def chunks(self, columns: ColumnMap, is_other: StationFilter | None) -> Iterator[Chunk]:
        elements = self._elements()
        while part := list(islice(elements, CHUNK_ROWS)):
            cells = {
                cell(index): pl.Series([values.get(name) for _, values in part], dtype=pl.String)
                for index, name in enumerate(self._names)
            }
            yield chunk_of(
                pl.DataFrame(cells).with_columns(line=pl.Series([line for line, _ in part])),
                columns,
            )

    def _elements(self) -> Iterator[tuple[int, dict[str, str]]]:
        # Expat itself, since the parsers built on it do not give line numbers.
        parser = expat.ParserCreate("utf-8")
        found: list[tuple[int, dict[str, str]]] = []
        line = 0

        def root(name: str, attributes: dict[str, str]) -> None:
            self.notes = name
            parser.StartElementHandler = child

        def child(name: str, attributes: dict[str, str]) -> None:
            # Elements that share a line get the next free numbers: a row's line is its identity.
            nonlocal line
            line = max(line + 1, parser.CurrentLineNumber)
            found.append((line, attributes))

        def doctype(*declaration: object) -> None:
            raise InputError(
                "it is XML with a DOCTYPE, which detector output never has. Remove it."
            )

        parser.StartElementHandler, parser.StartDoctypeDeclHandler = root, doctype
        try:
            for block in self._lines.blocks(1 << 20):
                parser.Parse(block, False)
                yield from found
                found.clear()
            parser.Parse(b"", True)
            yield from found
        except expat.ExpatError as error:
            raise InputError(
                f"it is damaged or unfinished XML ({error}). Write or copy it again."
            ) from None
