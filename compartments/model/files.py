"""Writing a file so that a failure leaves the old one whole."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from pathlib import Path

from compartments.model.errors import FileError

PathLike = str | os.PathLike[str]


def write_atomically(path: PathLike, content: str | bytes) -> Path:
    """Write text (as UTF-8) or bytes beside the target, then move them into place."""
    path = Path(path)
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    target = path.resolve()
    scratch = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            path.write_bytes(data)  # a pipe or a device must not be replaced by a file
            return path
        with scratch.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror}. Name a file in a folder that exists and "
            "that you may write to."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
    return path
