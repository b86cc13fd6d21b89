"""Run the fits in parallel, saving as they finish and skipping those already saved."""

import time
from pathlib import Path

import pandas as pd
import xarray as xr
from joblib import Parallel, delayed
from tqdm import tqdm

from paper.grid import CONTACTS, Job, score
from skrecon.datasets import fetch_complex

_SECONDS_BETWEEN_SAVES = 2


def run(jobs: list[Job], path: Path, data_home: str | None, n_jobs: int) -> pd.DataFrame:
    """Return a row for each job and dimension."""
    rows = xr.load_dataset(path).to_dataframe().to_dict("records") if path.exists() else []
    done = {Job(*(row[field] for field in Job._fields)) for row in rows}
    left = [job for job in jobs if job not in done]
    print(f"{len(jobs) - len(left)} of {len(jobs)} fits are already in {path}.", flush=True)
    needed = {job.complex for job in left}.intersection(CONTACTS)
    contacts = {name: fetch_complex(name, data_home=data_home) for name in needed}
    tasks = (delayed(score)(job, contacts.get(job.complex)) for job in left)
    last_save = -float("inf")
    try:
        results = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)(tasks)
        for new_rows in tqdm(results, total=len(left), unit="fit", mininterval=1):
            rows += new_rows
            if time.monotonic() - last_save > _SECONDS_BETWEEN_SAVES:
                _save(rows, path)
                last_save = time.monotonic()
    finally:
        if left and rows:
            _save(rows, path)
    return pd.DataFrame(rows)


def _save(rows: list[dict], path: Path) -> None:
    # Through a second file, so that a kill while writing loses nothing.
    partial = path.with_suffix(".partial")
    columns = pd.DataFrame(rows).items()
    xr.Dataset({name: ("row", column.tolist()) for name, column in columns}).to_netcdf(partial)
    partial.replace(path)
