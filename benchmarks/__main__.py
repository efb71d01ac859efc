"""python -m benchmarks [PART ...]"""

import contextlib
import sys
import tempfile

from benchmarks import coils, fidelity, folder, joint, peers, pnp, scaling, sharing, strength

PARTS = {
    part.__name__.split(".")[1]: part
    for part in (peers, scaling, folder, coils, joint, fidelity, sharing, strength, pnp)
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(PARTS)
    if set(names) - set(PARTS):
        sys.exit(f"the parts are {', '.join(PARTS)}")
    for name in names:
        print(f"## {name}\n")
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            PARTS[name].main()
