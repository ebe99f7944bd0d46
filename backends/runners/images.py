"""Builds a checker's Docker image from its Dockerfile and, for some checkers, from the user's own installation."""

import io
import os
import shutil
import tarfile
from collections.abc import Callable
from contextlib import closing
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Literal

from bpelc.backends.engine import CheckerError

from .daemon import Daemon, image_of

Tool = Literal["spin", "storm", "cpn", "prism", "nusmv", "mctk"]


def _installation(tool: Tool, given: Path | None) -> Path | None:
    """Returns the installation to copy into the image, if any.

    Raises `ValueError` if the tool needs one and there is none, or takes none and one is given.
    """
    if given and tool not in ("prism", "nusmv", "mctk"):
        raise ValueError(f"the image of {tool} is made from packages alone")
    if given is None and tool in ("nusmv", "mctk"):
        found = shutil.which("NuSMV") if tool == "nusmv" else os.environ.get("MCTK_HOME")
        if not found:
            raise ValueError(f"the image of {tool} is made from your installation for Linux; say where that is")
        given = Path(found).resolve()
        given = (
            given.parents[1] if given.parent.name == "bin" and any(given.parents[1].glob("lib/**/libnusmv*")) else given
        )
    if given and not given.exists():
        raise ValueError(f"there is no file or folder {given}")
    return given


def _pack(context: IO[bytes], tool: Tool, installation: Path | None) -> None:
    recipe = files("bpelc.images").joinpath(f"{tool}.Dockerfile").read_bytes()
    with tarfile.open(fileobj=context, mode="w") as tar:
        entry = tarfile.TarInfo(f"{tool}.Dockerfile")
        entry.size = len(recipe)
        tar.addfile(entry, io.BytesIO(recipe))
        if installation:
            name = f"given-{tool}" if installation.is_dir() else f"given-{tool}/{installation.name}"
            tar.add(installation.resolve(), name, filter=lambda each: None if each.name.endswith("/.git") else each)
    context.seek(0)


def build_image(tool: Tool, base: str | None, given: Path | None, log: Callable[[str], None]) -> str:
    """Builds the image and returns its name. Raises `CheckerError` if that fails; an older image then stays.

    `base`: a base image in place of the Dockerfile's default.
    `given`: the user's installation of the tool.
    `log`: receives the build's output.
    """
    installation, image = _installation(tool, given), image_of(tool)
    with TemporaryFile() as context, closing(Daemon()) as daemon:
        _pack(context, tool, installation)
        with daemon.api() as api:
            events = api.build(
                fileobj=context,
                custom_context=True,
                dockerfile=f"{tool}.Dockerfile",
                tag=image,
                buildargs={"BASE": base} if base else {},
                rm=True,
                forcerm=True,
                decode=True,
            )
            steps, finished = 0, False
            for event in events:
                if "error" in event:
                    advice = (
                        "see the lines above" if steps > 2 else "if the base cannot be pulled, give one with --base"
                    )
                    raise CheckerError(f"the image {image} could not be built ({event['error'][-200:]}); {advice}")
                steps += event.get("stream", "").startswith("Step ")
                finished |= event.get("stream", "").startswith("Successfully built")
                log(event.get("stream", ""))
            if not finished:
                raise CheckerError(f"the Docker daemon stopped before the image {image} was built; see its log")
    return image
