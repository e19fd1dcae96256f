"""A node's copy of the user's modules and data, each given as contents by relative path."""

import hashlib
import math
import os
import pickle
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

CACHE_VARIABLE = "DISTOPT_MODULE_CACHE"  # names a folder for the copies, which its setter removes


def holds(root: Path, files: dict[str, bytes], live_since: float = math.inf) -> bool:
    """Data that have been written since `live_since` may differ or be gone, as outputs do."""
    for name, content in files.items():
        is_data, same = not name.endswith(".py") and live_since < math.inf, False
        with suppress(OSError):
            file = root / name
            rewritten = is_data and (not file.exists() or file.stat().st_mtime >= live_since)
            same = rewritten or file.read_bytes() == content
        if not same:
            return False
    return True


def copy_of(files: dict[str, bytes]) -> str:
    """Writes the files once on each node, into a folder that only this user can change."""
    usual = Path(tempfile.gettempdir(), f"distopt-modules-{os.getuid()}")
    cache = Path(os.environ.get(CACHE_VARIABLE) or usual)
    cache.mkdir(mode=0o700, exist_ok=True)
    if cache.lstat().st_uid != os.getuid():
        cache = Path(tempfile.mkdtemp(prefix="distopt-modules-"))
    home = cache / hashlib.sha256(pickle.dumps(files)).hexdigest()[:32]
    if not holds(home, files):
        draft = Path(tempfile.mkdtemp(dir=cache))
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).touch(0o700)  # it may be a program
            (draft / name).write_bytes(content)
        try:
            draft.rename(home)
        except OSError:
            if not holds(home, files):  # thinned out by a cleaner of temporary files
                return str(draft)
            shutil.rmtree(draft)  # another worker was quicker
    return str(home)
