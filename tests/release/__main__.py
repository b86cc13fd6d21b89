"""Record what a release does, or compare the working tree's fits with the record.

    git worktree add ../release 70c093c
    python -m tests.release record ../release
    python -m tests.release compare

Record only from the release itself. `compare` is far stricter than the tests, and holds only on
the machine that recorded: elsewhere, record again first, and do not commit the result.
"""

import argparse
import sys
from pathlib import Path

#: With the same BLAS and CPU, only the order of summation may differ.
TOLERANCE = 1e-9


def record(checkout):
    sys.path.insert(0, str(checkout))
    import skrecon
    from tests.release import fits, interface, pickles, records, runs

    if not Path(skrecon.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} holds no skrecon package.")
    records.save("signatures", {name: interface.describe(name) for name in interface.names()})
    records.save("options", interface.options())
    records.save("simulations", {name: runs.simulation(name) for name in runs.SIMULATIONS})
    records.save("reports", runs.reports())
    records.save("fits", {name: fits.outcome(name) for name in fits.FITS})
    records.save("pickles", pickles.store_all())
    return 0


def compare():
    from tests.release import fits, records

    recorded, largest, n_failed = records.load("fits"), {}, 0
    for name, old in recorded.items():
        new = fits.outcome(name)
        sizes = {key: records.distance(old[key], new[key]) for key in old}
        largest = {key: max(sizes.get(key, 0), largest.get(key, 0)) for key in largest | sizes}
        if wrong := {key: size for key, size in sizes.items() if size > TOLERANCE}:
            n_failed += 1
            print(f"{name}: " + ", ".join(f"{key} by {size:.3g}" for key, size in wrong.items()))
    print("Largest differences: " + ", ".join(f"{key} {size:.3g}" for key, size in largest.items()))
    print(f"{len(recorded) - n_failed} of {len(recorded)} fits agree to {TOLERANCE:g}.")
    return int(n_failed > 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m tests.release",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    modes = parser.add_subparsers(dest="mode", required=True)
    modes.add_parser("record").add_argument("checkout", type=Path)
    modes.add_parser("compare")
    args = parser.parse_args()
    sys.exit(record(args.checkout.resolve()) if args.mode == "record" else compare())
