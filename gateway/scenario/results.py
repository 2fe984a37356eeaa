"""Write the result tables of every chapter."""

from pathlib import Path

from parsers.tables.write import write_table
from rulebook.core.book.archive import Archive
from rulebook.registry import RULEBOOK


def write_results(archive: Archive, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for table in RULEBOOK.results:
        write_table(out / table.file, table.columns, table.rows(archive))
