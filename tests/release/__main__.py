"""Record what a release does, or compare the working tree's fits with the record.

    git worktree add ../release 70c093c
    python -m tests.release record 70c093c ../release
    python -m tests.release compare 70c093c

Record only from the release itself. `compare` is far stricter than the tests, and holds only on
the machine that recorded: elsewhere, record again first, and do not commit the result.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

from tests.release import records

#: With the same BLAS and CPU, only the order of summation may differ.
TOLERANCE = 1e-9


def record(release, checkout):
    sys.path.insert(0, str(checkout))
    import skrecon

    # The checkout has tests of its own.
    sys.path.pop(0)
    from tests.release import cases, fits, interface, pickles
    from tests.release.records import plain

    if not Path(skrecon.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} holds no skrecon package.")
    own, save = cases.of(release), partial(records.save, release)
    save("signatures", {name: interface.describe(name) for name in interface.names()})
    save("options", interface.options())
    save("simulations", {name: plain(run()) for name, run in own.simulations.items()})
    save("reports", own.reports())
    save("fits", {name: fits.outcome(case) for name, case in own.fits.items()})
    save("pickles", pickles.store(release, *own.pickled()))
    if release != records.FIRST:
        from tests.release import second

        (folder := records.folder(release) / "files").mkdir(exist_ok=True)
        second.write_files(folder)
        save("files", {name: plain(each) for name, each in second.read_files(folder).items()})
    return 0


def compare(release):
    from tests.release import cases, fits

    recorded, largest, n_failed = records.load(release, "fits"), {}, 0
    for name, old in recorded.items():
        new = fits.outcome(cases.of(release).fits[name])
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
    for mode in ("record", "compare"):
        modes.add_parser(mode).add_argument("release", choices=records.RELEASES)
    modes.choices["record"].add_argument("checkout", type=Path)
    args = parser.parse_args()
    if args.mode == "compare":
        sys.exit(compare(args.release))
    sys.exit(record(args.release, args.checkout.resolve()))
