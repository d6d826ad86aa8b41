"""What Docker builds the image from: a checkout, or a copy of the installed packages."""

import hashlib
import importlib.metadata
import importlib.util
import json
import os
from pathlib import Path

from coalloc.model.scenario.loading import shipped
from coalloc_core.errors import InputError

PACKAGES = ("coalloc", "coalloc_core", "coalloc_agents", "coalloc_proxy", "coalloc_broker")
_HERE = Path(__file__).resolve().parent


def checkout() -> Path | None:
    root = _HERE.parent.parent
    return root if all((root / name).exists() for name in ("Dockerfile", "pyproject.toml", "scenarios")) else None


def _project() -> str:
    meta = importlib.metadata.distribution("coalloc")
    return f"""\
[build-system]
requires = ["hatchling>=1.27"]
build-backend = "hatchling.build"

[project]
name = "coalloc"
version = {json.dumps(meta.version)}
dependencies = {json.dumps(meta.requires)}
scripts = {{coalloc = "coalloc.__main__:main"}}

[tool.hatch.build.targets.wheel]
packages = {json.dumps(PACKAGES)}
"""


def _files() -> dict[str, bytes]:
    files = {"pyproject.toml": _project().encode()}
    for name in ("Dockerfile", "constraints.txt"):  # a wheel has them beside this module, and so must the image's
        files[name] = files[f"coalloc/deploy/{name}"] = ((checkout() or _HERE) / name).read_bytes()
    for package in PACKAGES:
        spec = importlib.util.find_spec(package)
        assert spec is not None and spec.origin is not None
        folder = Path(spec.origin).parent
        for path in sorted(folder.rglob("*")):
            if path.is_file() and "__pycache__" not in (inside := path.relative_to(folder)).parts:
                files[f"{package}/{inside.as_posix()}"] = path.read_bytes()
    return files | {f"coalloc/shipped/{path.name}": path.read_bytes() for path in shipped().values()}


def _write(files: dict[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def pack(folder: Path) -> None:
    _write(_files(), folder)


def cached_pack() -> Path:
    """Write the image's source into the user's cache, for a Compose file that is printed and so has no folder."""
    files = _files()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "coalloc" / f"image-{hashlib.sha256(repr(files).encode()).hexdigest()[:12]}"
    try:
        _write(files, folder)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", remedy="Use --out DIR.", file=str(folder)) from None
    return folder.resolve()
