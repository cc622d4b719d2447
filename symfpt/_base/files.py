"""Writing files without losing what was there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import ParameterError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only once it is written whole."""
    special = path.exists() and not path.is_file()  # a device or a pipe is written in place
    target = path if special else path.resolve()
    temporary = target if special else target.with_name(f".{os.getpid()}.{target.name}")
    try:
        yield temporary
        if not special:
            temporary.replace(target)
    except OSError as error:
        raise ParameterError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not special and temporary.exists():
            temporary.unlink()


def check_folder(folder: Path, may_create: bool = False) -> None:
    """Refuse a place that cannot be written to before the work starts, not after."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK) and (may_create or existing == folder)):
        raise ParameterError(f"cannot write to {folder}: it is not a folder that can be written to")
