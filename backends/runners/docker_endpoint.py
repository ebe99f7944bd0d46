"""Finds the daemon that the `docker` command would use: by `DOCKER_HOST`, `DOCKER_CONTEXT` or the current context.

Docker's Python library falls back on the default daemon if a context is unknown or its files cannot be read, and it
finds no context in a folder without `config.json`. A job would then run on a machine that the user did not choose.
"""

import json
import os
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

from docker.errors import TLSParameterError
from docker.tls import TLSConfig
from docker.utils import kwargs_from_env

from bpelc.backends.engine import CheckerError


@dataclass(frozen=True)
class Endpoint:
    """A daemon's address, which is None for the system's default, and how to encrypt the connection."""

    address: str | None
    tls: TLSConfig | bool = False


def chosen_endpoint() -> Endpoint:
    """Raises `CheckerError` if the user's settings name no daemon."""
    folder = Path(os.environ.get("DOCKER_CONFIG") or os.path.expanduser("~/.docker"))
    try:
        if not os.environ.get("DOCKER_HOST"):
            name = os.environ.get("DOCKER_CONTEXT") or _read(folder / "config.json").get("currentContext")
            if name and name != "default":
                return _context(folder / "contexts", str(name))
        settings = kwargs_from_env()
    except TLSParameterError:
        raise CheckerError("Docker's TLS files were not found; check DOCKER_CERT_PATH or the context") from None
    return Endpoint(settings.get("base_url"), settings.get("tls", False))


def _context(contexts: Path, name: str) -> Endpoint:
    identifier = sha256(os.fsencode(name)).hexdigest()
    match _read(contexts / "meta" / identifier / "meta.json"):
        case {"Endpoints": {"docker": {"Host": str(address), **rest}}} if address:
            return Endpoint(address, _tls(contexts / "tls" / identifier / "docker", not rest.get("SkipTLSVerify")))
        case _:
            raise CheckerError(f"there is no Docker context '{name}'; choose one that `docker context ls` lists")


def _tls(folder: Path, verify: bool) -> TLSConfig | bool:
    authority, certificate, key = (str(folder / f"{name}.pem") for name in ("ca", "cert", "key"))
    return folder.is_dir() and TLSConfig(
        client_cert=(certificate, key) if os.path.exists(certificate) else None,
        ca_cert=authority if os.path.exists(authority) else None,
        verify=verify,
    )


def _read(file: Path) -> dict[str, Any]:
    """Returns the object in a JSON file, or an empty one if the file is missing or empty."""
    try:
        return dict(json.loads(file.read_bytes().strip() or "{}"))
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError, TypeError) as error:
        raise CheckerError(f"Docker's settings in {file} cannot be read ({error})") from None
