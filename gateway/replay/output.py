"""An output folder that remembers what was written to it, so that the next run removes that and no more."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from gateway.scenario.folder import MESSAGES
from gateway.scenario.results import write_results
from rulebook.core.book.archive import Archive
from rulebook.registry import RULEBOOK

MANIFEST = ".univyc-output"


class UnusableOutput(Exception):
    """Writing there would spoil files that are someone's input."""


def refuse_overlap(out: Path, scenario: Path) -> None:
    out_path, scenario_path = out.resolve(), scenario.resolve()
    if out_path == scenario_path:
        raise UnusableOutput(f"{out} is the scenario itself, whose holdings.csv the results would replace")
    if out_path.is_relative_to(scenario_path / MESSAGES) or scenario_path.is_relative_to(out_path / MESSAGES):
        raise UnusableOutput(f"the messages of {out} and of the scenario would mix: choose another folder")


class OutputFolder:
    def __init__(self, path: Path, *, replaces_scenario: bool = False) -> None:
        """Remove what the last run wrote."""
        if path.exists() and not path.is_dir():
            raise UnusableOutput(f"{path} is a file, and a folder is needed")
        path.mkdir(parents=True, exist_ok=True)
        self.path = path
        self._manifest = path / MANIFEST
        tables = [entry.name for entry in path.iterdir() if entry.name.lower() == "participants.csv"]
        if tables and not (replaces_scenario and tables[0] in self._last_run()):
            raise UnusableOutput(f"{path} holds a scenario, whose files the output would replace")
        self._folders = {""}
        self._remove_last_run()

    def claim(self, names: Iterable[str]) -> None:
        """Note files before they are written, so that a run that is cut short leaves none unlisted."""
        with self._manifest.open("a", encoding="utf-8", newline="\n") as manifest:
            for name in names:
                folder = name.rpartition("/")[0]
                if folder not in self._folders:
                    (self.path / folder).mkdir(parents=True, exist_ok=True)
                    self._folders.add(folder)
                manifest.write(name + "\n")

    def write(self, files: Iterable[tuple[str, bytes]]) -> None:
        listed = list(files)
        self.claim(name for name, _ in listed)
        for name, body in listed:
            (self.path / name).write_bytes(body)

    def write_results(self, archive: Archive, folder: str = "") -> None:
        self.claim(Path(folder, table.file).as_posix() for table in RULEBOOK.results)
        write_results(archive, self.path / folder)

    def _last_run(self) -> Iterator[str]:
        if self._manifest.is_file():
            with self._manifest.open(encoding="utf-8", errors="replace") as names:
                yield from (name.rstrip("\n").replace("\0", "") for name in names)

    def _remove_last_run(self) -> None:
        root = self.path.resolve()
        is_inside: dict[Path, bool] = {}  # by folder; the list is only a file, and may have been edited
        for name in self._last_run():
            file = root / name
            if file.parent not in is_inside:
                is_inside[file.parent] = file.parent.resolve().is_relative_to(root)
            if is_inside[file.parent] and not file.is_dir():
                file.unlink(missing_ok=True)
        used = (folder.resolve() for folder, inside in is_inside.items() if inside)
        folders = {above for folder in used for above in (folder, *folder.parents) if root in above.parents}
        for folder in sorted(folders, reverse=True):
            with suppress(OSError):  # it holds someone else's files
                folder.rmdir()
        self._manifest.unlink(missing_ok=True)
