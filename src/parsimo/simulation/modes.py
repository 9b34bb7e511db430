"""Who may read a copy of a file: nobody who may not read the file itself."""

import os
import shutil
import stat
import sys
from contextlib import suppress
from pathlib import Path

PRIVATE = 0o600
_OWNER, _GROUP, _OTHERS = stat.S_IRWXU, stat.S_IRWXG, stat.S_IRWXO
_ACCESS_LIST = "system.posix_acl_access"


def own_mode(source: Path, group: int) -> int:
    """Its mode, for a copy of this `group`. If that is another than its own, it has only what all users have."""
    status = source.stat()
    mode = status.st_mode & 0o777
    common = mode >> 3 & mode & _OTHERS
    for_all = mode & _OWNER | common << 3 | common
    return mode if mode == for_all or (status.st_gid == group and not _has_access_list(source)) else for_all


def mode_in(place: Path, source: Path, group: int) -> int:
    """The same, less those who are kept out by a folder that is above `source`, and not above `place`."""
    source, place = source.resolve(), place.resolve()
    mode = own_mode(source, group)
    for folder in source.parents:
        if place.is_relative_to(folder):
            break
        mode &= _classes(own_mode(folder, group) & 0o111)
    return mode


def group_of_new_files(place: Path) -> int:
    status = next(each for each in (place, *place.parents) if os.path.exists(each)).stat()  # noqa: PTH110
    return os.getegid() if sys.platform == "linux" and not status.st_mode & stat.S_ISGID else status.st_gid


def restrict(path: Path, source: Path) -> None:
    """Closes a file or folder to all who cannot read `source`."""
    with suppress(OSError):  # only its owner can
        status = path.stat()
        readers = _classes(mode_in(path.resolve().parent, source, status.st_gid) & 0o444)
        if surplus := status.st_mode & 0o777 & ~readers:
            path.chmod(stat.S_IMODE(status.st_mode) & ~surplus)


def place(content: Path | bytes, target: Path, mode: int) -> None:
    """Writes a file, or copies one, or makes an empty folder like one. Its owner can always change it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, Path) and content.is_dir():
        target.mkdir(_OWNER, exist_ok=True)
        target.chmod(mode | _OWNER | target.stat().st_mode & stat.S_ISGID)
        return
    target.touch(PRIVATE)  # whoever opens it now could read it later
    if isinstance(content, bytes):
        target.write_bytes(content)
    elif not _clone(content, target):
        shutil.copyfile(content, target)
    target.chmod(mode | PRIVATE)


def _clone(source: Path, target: Path) -> bool:
    """Btrfs and XFS then share the blocks, and NFS copies on its server."""
    if sys.platform != "linux":
        return False
    with suppress(OSError, AttributeError), source.open("rb") as old, target.open("wb") as new:
        copied = 0
        while count := os.copy_file_range(old.fileno(), new.fileno(), 1 << 30):
            copied += count
        return 0 < copied == source.stat().st_size
    return False


def _classes(bits: int) -> int:
    """All rights of the owner, and of the group and the others if they have one of these."""
    return _OWNER | sum(each for each in (_GROUP, _OTHERS) if bits & each)


def _has_access_list(path: Path) -> bool:
    """The group's bits are then only a bound on that list."""
    with suppress(OSError):
        return sys.platform == "linux" and _ACCESS_LIST in os.listxattr(path)
    return False
