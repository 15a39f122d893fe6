"""Finds the storage files of a bag, and unpacks those that are compressed."""

from __future__ import annotations

import re
import shutil
import subprocess
import sys
from pathlib import Path, PurePosixPath
from typing import Any

import yaml

from ..errors import UserError, require

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MAGIC = {
    b"SQLite format 3": "sqlite3",
    b"\x89MCAP": "mcap",
    b"#ROSBAG V2": "ros1",
    ZSTD_MAGIC: "zstd",
}
_NAME = re.compile(r".*\.(db3|mcap|bag)(\.zstd?)?", re.DOTALL)


def zstd() -> Any:
    module = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return require(module, "reading a compressed bag")


def format_of(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(16)
    return next((name for magic, name in _MAGIC.items() if start.startswith(magic)), None)


def is_bag(path: Path) -> bool:
    if path.is_dir() or path.name == "metadata.yaml" or _NAME.fullmatch(path.name):
        return True
    return path.is_file() and format_of(path) is not None


def storage_files(path: Path) -> tuple[list[Path], int | None]:
    """The files, and the number of messages that the metadata promises, if there is any."""
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir():
        return [path], None
    present = sorted(each for each in folder.iterdir() if _NAME.fullmatch(each.name))
    if not present:
        raise UserError(f"{folder} holds no .db3, .mcap or .bag file")
    metadata = folder / "metadata.yaml"
    if not metadata.exists():
        return present, None
    remedy = f"pass {present[0]} itself, or remove the metadata"
    try:
        information = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        names = [
            PurePosixPath(name.replace("\\", "/")).name
            for name in information["relative_file_paths"]
        ]
        count = int(information["message_count"])
    except (yaml.YAMLError, KeyError, TypeError, ValueError, AttributeError):
        raise UserError(f"{metadata} is empty or damaged; {remedy}") from None
    for name in names:
        if not (folder / name).exists():
            raise UserError(f"{metadata} names {name}, which is missing; {remedy}")
    return [folder / name for name in names] or present, count


def _unpack(path: Path, target: Path) -> None:
    """With the `zstd` program where Python has no module for it, as on a stock ROS 2."""
    try:
        module = zstd()
    except UserError:
        if not (program := shutil.which("zstd")):
            raise
        with path.open("rb") as packed, target.open("wb") as unpacked:
            subprocess.run([program, "-dcq"], stdin=packed, stdout=unpacked, check=False)
        return
    try:
        with module.open(path, "rb") as packed, target.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
    except module.ZstdError as error:
        raise UserError(f"{path} is truncated or damaged: {error}") from None


def readable_copy(path: Path, scratch: Path) -> tuple[Path, str]:
    """A path that the storage readers can open, and its format."""
    found = format_of(path)
    if found == "zstd":
        _unpack(path, scratch)
        return readable_copy(scratch, scratch.with_suffix(".again"))
    if found is None:
        problem = "is empty" if not path.stat().st_size else "is no sqlite3, MCAP or ROS 1 bag"
        raise UserError(f"{path} {problem}")
    if found == "sqlite3" and re.search(r"[?#%]", str(path)):  # it would be read as a URI
        scratch.symlink_to(path.resolve())
        return scratch, found
    return path, found
