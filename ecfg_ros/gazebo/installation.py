"""Finds Gazebo and its Python bindings, and installs conda-forge's builds of what is missing.

`python -m ecfg_ros.gazebo.installation` does the installing. An installed Gazebo comes first.
"""

from __future__ import annotations

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from ..files.errors import UserError

_FOLDER_VARIABLE = "ECFG_GAZEBO"  # It names the folder with conda-forge's builds.
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
# These are the versions of gz-transport and gz-msgs in Gazebo Harmonic and in Ionic.
BINDING_VERSIONS = ((13, 10), (14, 11))
_INSTALLERS = ("micromamba", "mamba", "conda")
_ADVICE = f"run 'make gazebo' in the source folder, and set {_FOLDER_VARIABLE} to its .gazebo"


class _Part(NamedTuple):
    """One conda environment. The bindings have their own, which must match this Python."""

    what: str
    prefix: str
    packages: tuple[str, ...]
    size: str


_SIMULATOR = _Part(
    what="Gazebo Harmonic",
    prefix="harmonic",
    packages=("gz-sim8",),
    size="a download of 0.8 GB, and 3.0 GB on disk",
)
_BINDINGS = _Part(
    what="Gazebo's Python bindings",
    prefix=f"bindings-{_PYTHON}",
    packages=("gz-transport14-python", "gz-msgs11-python", f"python={_PYTHON}"),
    size="a download of 0.1 GB, and 0.4 GB on disk",
)


class Gazebo(NamedTuple):
    """The `gz` program, and the environment to run it in."""

    program: str
    environment: dict[str, str]


def find_gazebo() -> Gazebo:
    """Return the installed Gazebo, or else conda-forge's.

    Raises:
        UserError: There is neither.
    """
    environment = {"GZ_IP": "127.0.0.1", **os.environ}
    if program := _installed_program():
        return Gazebo(program=program, environment=environment)
    prefix = _folder() / _SIMULATOR.prefix
    if not _is_complete(_SIMULATOR):
        raise UserError(f"Gazebo is not installed; install Gazebo Harmonic, or {_ADVICE}")
    environment.pop("LD_LIBRARY_PATH", None)  # ROS's libraries would replace conda's own.
    environment |= {
        "PATH": f"{prefix / 'bin'}{os.pathsep}{environment.get('PATH', '')}",
        "OGRE_RESOURCE_PATH": str(prefix / "lib/OGRE"),
        "OGRE2_RESOURCE_PATH": str(prefix / "lib/OGRE-Next"),
    }
    return Gazebo(program=str(prefix / "bin/gz"), environment=environment)


def find_bindings() -> Path | None:
    """Return the folder to import the bindings from, or None if this Python has them already.

    Raises:
        UserError: They are not installed.
    """
    if importlib.util.find_spec("gz") and any(
        importlib.util.find_spec(f"gz.transport{transport}") for transport, _ in BINDING_VERSIONS
    ):
        return None
    if not _is_complete(_BINDINGS):
        raise UserError(
            f"Gazebo's Python bindings are missing; install ros_gz_bridge, or {_ADVICE}"
        )
    return _folder() / _BINDINGS.prefix / f"lib/python{_PYTHON}/site-packages"


def install() -> None:
    """Install what is missing, after saying how large it is.

    Raises:
        UserError: There is no conda installer, or it has failed.
    """
    missing = []
    for part, find in ((_SIMULATOR, find_gazebo), (_BINDINGS, find_bindings)):
        try:
            find()
        except UserError:
            missing.append(part)
            print(f"To install from conda-forge into {_folder()}: {part.what}, {part.size}.")
    installer = next(filter(None, map(shutil.which, _INSTALLERS)), None)
    if missing and not installer:
        raise UserError(f"that needs one of {', '.join(_INSTALLERS)}; the first is a single file")
    downloads = _folder() / "downloads"  # The user's own package cache is left alone.
    environment = {**os.environ, "CONDA_PKGS_DIRS": str(downloads)}
    environment.pop("LD_LIBRARY_PATH", None)
    for part in missing:
        print(f"Installing {part.what}; this takes a few minutes.", flush=True)
        prefix = _folder() / part.prefix
        shutil.rmtree(prefix, ignore_errors=True)  # An interrupted run may have left part of it.
        command = [str(installer), "create", "--yes", "--quiet", "--prefix", str(prefix)]
        command += ["--override-channels", "--channel", "conda-forge", *part.packages]
        if status := subprocess.run(command, env=environment).returncode:
            raise UserError(f"{installer} failed with status {status}")
        (prefix / "complete").touch()
        (_folder() / "COLCON_IGNORE").touch()
    if missing:
        shutil.rmtree(downloads, ignore_errors=True)


def _folder() -> Path:
    return Path(
        os.environ.get(_FOLDER_VARIABLE) or Path(__file__).parents[2] / ".gazebo"
    ).absolute()


def _is_complete(part: _Part) -> bool:
    return (_folder() / part.prefix / "complete").exists()


def _installed_program() -> str | None:
    """Return `gz` from the path if it has the simulator. Gazebo Classic's `gz` does not."""
    program = shutil.which("gz")
    done = program and subprocess.run([program, "sim", "--versions"], capture_output=True)
    return program if done and not done.returncode and done.stdout[:1].isdigit() else None


if __name__ == "__main__":
    try:
        install()
    except UserError as error:
        sys.exit(f"Cannot install Gazebo: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
