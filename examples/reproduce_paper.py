"""Rerun the paper's tables S1 to S5 and its six F1-against-M figures. Needs the `plot` extra.

Results are saved as they come. Run the same command again to resume, or to print them.
"""

import argparse
from pathlib import Path

from paper.grid import plan
from paper.report import draw_figures, print_curves, print_tables
from paper.runner import run

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results"), help="the results' folder")
    parser.add_argument("--quick", action="store_true", help="a few cells, one realisation each")
    parser.add_argument(
        "--as-published",
        "--literal",
        dest="literal",
        action="store_true",
        help="the tables of the three methods as published, one realisation each",
    )
    parser.add_argument("--data-home", help="the folder with the contact files, if already there")
    parser.add_argument("--jobs", type=int, default=-1, help="workers (default: one for each core)")
    args = parser.parse_args()

    name = ("literal" if args.literal else "default") + ("-quick" if args.quick else "")
    args.out.mkdir(parents=True, exist_ok=True)
    results = run(
        plan(args.literal, args.quick), args.out / f"{name}.nc", args.data_home, args.jobs
    )
    print_tables(results)
    if not args.literal:
        print_curves(results)
        draw_figures(results, args.out, prefix="quick-" if args.quick else "")
