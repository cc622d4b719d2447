"""Writing files without losing what was there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ._errors import ParameterError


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
