"""A node's copy of the user's modules and data, each given as contents by relative path."""

import hashlib
import os
import pickle
import shutil
import tempfile
from pathlib import Path

CACHE_VARIABLE = "DISTOPT_MODULE_CACHE"  # names a folder for the copies, which its setter removes


def _holds(root: Path, files: dict[str, bytes]) -> bool:
    return has_code(root, files) and has_data(root, files)


def has_code(root: Path, files: dict[str, bytes]) -> bool:
    try:
        return all((root / n).read_bytes() == files[n] for n in files if n.endswith(".py"))
    except OSError:
        return False


def has_data(root: Path, files: dict[str, bytes]) -> bool:
    return all(os.access(root / name, os.R_OK) for name in files if not name.endswith(".py"))


def copy_of(files: dict[str, bytes]) -> str:
    """Writes the files once on each node, into a folder that only this user can change."""
    usual = Path(tempfile.gettempdir(), f"distopt-modules-{os.getuid()}")
    cache = Path(os.environ.get(CACHE_VARIABLE) or usual)
    cache.mkdir(mode=0o700, exist_ok=True)
    if cache.lstat().st_uid != os.getuid():
        cache = Path(tempfile.mkdtemp(prefix="distopt-modules-"))
    home = cache / hashlib.sha256(pickle.dumps(files)).hexdigest()[:32]
    if not _holds(home, files):
        draft = Path(tempfile.mkdtemp(dir=cache))
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        try:
            draft.rename(home)
        except OSError:
            if not _holds(home, files):  # thinned out by a cleaner of temporary files
                return str(draft)
            shutil.rmtree(draft)  # another worker was quicker
    return str(home)
