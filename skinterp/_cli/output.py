"""Write files so that none is lost or left half written."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def check_free(path: Path, force: bool) -> None:
    """Raise if `path` is a folder, or a file that may not be overwritten."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name a file")
    if os.path.lexists(path) and not force:
        raise ValueError(f"{path} exists; pass --force to overwrite it")


@contextlib.contextmanager
def writing(path: Path, force: bool) -> Iterator[BinaryIO]:
    """Yield a temporary file, which takes the name `path` only once it is complete."""
    check_free(path, force)
    path = path.resolve()  # a link stays a link
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".skinterp-{secrets.token_hex(6)}.tmp")
    try:
        draft.touch(exist_ok=False)
        with draft.open("wb") as file:  # astropy knows no mode "xb"
            yield file
            file.flush()
            os.fsync(file.fileno())
        if force:
            with contextlib.suppress(FileNotFoundError):
                shutil.copymode(path, draft)
            draft.replace(path)
        else:
            try:
                os.link(draft, path)  # unlike a rename, fails if the name was taken meanwhile
            except OSError:  # or if the file system has no links
                check_free(path, force)
                draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
