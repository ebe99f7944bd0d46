"""Writing output files."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path


def write_whole(path: Path, text: str) -> None:
    """Afterwards the file holds all of the text, or what it held before."""
    if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        path.write_text(text, encoding="utf-8")
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        draft.write_text(text, encoding="utf-8")
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_with_companions(path: Path, text: str, beside: Mapping[str, str]) -> None:
    """Each companion has the file's name with another suffix. A pipe or a device gets none."""
    write_whole(path, text)
    for suffix, content in beside.items() if path.is_file() else ():
        write_whole(path.with_suffix(suffix) if path.suffix != suffix else path.with_name(path.name + suffix), content)
