"""Writing files without losing what was there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import ParameterError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only once it is written whole."""
    in_place = path.exists() and not path.is_file()  # A device or a pipe cannot be replaced.
    target = path if in_place else path.resolve()
    temporary = target if in_place else target.with_name(f".{os.getpid()}.{target.name}")
    try:
        yield temporary
        if not in_place:
            temporary.replace(target)
    except OSError as error:
        raise ParameterError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not in_place and temporary.exists():
            temporary.unlink()


def check_folder(folder: Path, may_create: bool = False) -> None:
    """Refuse a place that cannot be written to before the work starts, not after."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    is_writable = existing.is_dir() and os.access(existing, os.W_OK)
    if not is_writable or (existing != folder and not may_create):
        raise ParameterError(f"cannot write to {folder}: it is not a folder that can be written to")
