"""Put the checkout's top-level packages into the wheel as private parts of `univyc`.

Installed as `domain` or `parsers` they would clash with a user's own modules.
"""

import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PRIVATE = ("console", "domain", "fixtures", "gateway", "matchers", "parsers", "queues", "rulebook", "store")
PRIVATE_IMPORT = re.compile(rf"^(\s*)from ({'|'.join(PRIVATE)})(?=[\w.]* import )\b", re.MULTILINE)
PLAIN_IMPORT = re.compile(rf"^\s*import ({'|'.join(PRIVATE)})\b.*", re.MULTILINE)


def nested(source: str, name: str) -> str:
    """A plain `import domain.x` binds the name `domain`, so no change to that line alone could mend it."""
    if plain := PLAIN_IMPORT.search(source):
        raise ValueError(f"{name}: write `{plain[0].strip()}` as `from ... import ...`")
    return PRIVATE_IMPORT.sub(r"\1from univyc._\2", source)


class NestPackages(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.staging = Path(tempfile.mkdtemp())
        if version == "editable":
            return
        package = self.staging / "univyc"
        caches = shutil.ignore_patterns("__pycache__", ".*")
        shutil.copytree(Path(self.root, "univyc"), package, ignore=caches)
        for name in PRIVATE:
            shutil.copytree(Path(self.root, name), package / f"_{name}", ignore=caches)
        for module in package.rglob("*.py"):
            source = nested(module.read_text(encoding="utf-8"), str(module.relative_to(self.staging)))
            module.write_text(source, encoding="utf-8", newline="\n")
        build_data["force_include"][str(package)] = "univyc"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self.staging)
