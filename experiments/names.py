"""Names for make's files. It runs before any environment exists, so it imports no package.

names.py key WORD...   a checksum of the words, and of the content of those that name files
names.py set FOLDER    the subfolder of the results for these images
"""

import hashlib
import os
import re
import sys
from pathlib import Path

SAMPLES = Path(__file__).resolve().parents[1] / "sample_data" / "slices"


def key(*words: str) -> str:
    """An added, removed, renamed or changed file gives another key."""
    total = hashlib.sha256()
    for word in words:
        files = [Path(word)] if os.path.isfile(word) else []  # noqa: PTH113, a word may be too long
        for folder, _, names in os.walk(word, followlinks=True):
            files += (Path(folder, name) for name in names)
        total.update(b"\0" + os.fsencode(word) * (not files))
        for path in sorted(filter(Path.is_file, files)):
            total.update(os.fsencode(path.relative_to(word)) + path.read_bytes())
    return total.hexdigest()[:10]


def subfolder(images: str) -> str:
    folder = Path(images).resolve()
    safe = re.sub(r"\W", "_", folder.name, flags=re.ASCII)
    return "" if folder == SAMPLES else f"/{safe}-{key(f'at {folder}')}"


if __name__ == "__main__":
    print(key(*sys.argv[2:]) if sys.argv[1] == "key" else subfolder(sys.argv[2]))
