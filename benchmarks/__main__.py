"""python -m benchmarks [PART ...]"""

import contextlib
import sys
import tempfile

from benchmarks import (
    calibration,
    coils,
    features,
    fidelity,
    field,
    fits,
    folder,
    hotspot,
    joint,
    large,
    peers,
    pnp,
    real,
    scaling,
    sharing,
    strength,
    trust,
)

MODULES = (
    *(real, peers, coils, joint, field, features, large, scaling, folder),
    *(trust, fits, fidelity, sharing, strength, hotspot, calibration, pnp),
)
PARTS = {part.__name__.split(".")[1]: part for part in MODULES}

if __name__ == "__main__":
    names = sys.argv[1:] or list(PARTS)
    if set(names) - set(PARTS):
        sys.exit(f"the parts are {', '.join(PARTS)}")
    for name in names:
        print(f"## {name}\n")
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            PARTS[name].main()
