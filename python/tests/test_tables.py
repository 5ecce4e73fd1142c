"""Tables to and from pyarrow and polars, each with its default settings."""

import subprocess
import sys

import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.json
import pyarrow.parquet as pq
import pytest

POINTS = {
    "x": [0.1, None, -2.5e-300, 4.0],
    "n": [3, 2**53 + 1, None, -7],
    "label": ['a "b", c', "é\nü", "plain", "last"],
}
SOURCE = "y = x / 3; m = n % 1000"
RESULTS = {"y": [0.1 / 3, None, -2.5e-300 / 3, 4.0 / 3], "m": [3, 993, None, -7]}

WRITERS = {
    "pyarrow.csv": lambda path: pyarrow.csv.write_csv(pa.table(POINTS), path),
    "pyarrow.parquet": lambda path: pq.write_table(pa.table(POINTS), path),
    "pyarrow.arrow": lambda path: pyarrow.feather.write_feather(pa.table(POINTS), path),
    "polars.csv": lambda path: pl.DataFrame(POINTS).write_csv(path),
    "polars.parquet": lambda path: pl.DataFrame(POINTS).write_parquet(path),
    "polars.arrow": lambda path: pl.DataFrame(POINTS).write_ipc(path),
    "polars.arrows": lambda path: pl.DataFrame(POINTS).write_ipc_stream(path),
}
READERS = {
    "pyarrow.csv": pyarrow.csv.read_csv,
    "pyarrow.jsonl": pyarrow.json.read_json,
    "pyarrow.parquet": pq.read_table,
    "pyarrow.arrow": pyarrow.feather.read_table,
    "polars.csv": lambda path: pl.read_csv(path).to_arrow(),
    "polars.jsonl": lambda path: pl.read_ndjson(path).to_arrow(),
    "polars.parquet": lambda path: pl.read_parquet(path).to_arrow(),
    "polars.arrow": lambda path: pl.read_ipc(path).to_arrow(),
}


def round_trip(folder, writer, reader):
    points, results = folder / f"from_{writer}", folder / f"for_{reader}"
    WRITERS[writer](points)
    arguments = ["sweep", f"{SOURCE};", "--from", points, "-o", results]
    subprocess.run([sys.executable, "-m", "exlift", *arguments], check=True)
    return READERS[reader](results).to_pydict()


@pytest.mark.parametrize("writer", WRITERS)
def test_we_read_what_they_write(tmp_path, writer):
    assert round_trip(tmp_path, writer, "pyarrow.parquet") == POINTS | RESULTS


@pytest.mark.parametrize("reader", READERS)
def test_they_read_what_we_write(tmp_path, reader):
    assert round_trip(tmp_path, "pyarrow.parquet", reader) == POINTS | RESULTS
