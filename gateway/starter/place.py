"""Put a new scenario in its folder whole, and never over anything."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.scenario.folder import folded, is_litter
from gateway.scenario.load import scenario_files
from gateway.starter.sources import CannotStart


@contextmanager
def new_scenario(folder: Path) -> Iterator[Path]:
    """Gives an empty folder to fill. What it holds at the end is copied into `folder`."""
    try:
        _refuse_if_present(folder, scenario_files())
        with TemporaryDirectory(prefix="univyc-init-") as temporary:
            draft = Path(temporary)
            yield draft
            _refuse_if_present(folder, [folded(path.name) for path in draft.iterdir()])
            folder.mkdir(parents=True, exist_ok=True)
            for path in draft.iterdir():
                shutil.move(path, folder / path.name)
    except OSError as error:
        raise CannotStart(f"{error.filename or folder}: {error.strerror}") from None


def _refuse_if_present(folder: Path, names: list[str]) -> None:
    present = sorted(path.name for path in folder.iterdir()) if folder.exists() else []
    if clashes := [name for name in present if folded(name) in names and not is_litter(name)]:
        raise CannotStart(
            f"{folder} already has {', '.join(clashes)}: nothing is overwritten, so name a new folder"
        )
