"""Parquet files."""

from io import BytesIO
from pathlib import Path

from skrecon._checks import import_extra
from skrecon.io.files import check_size, check_table, library_errors
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Table


def recognises(data: bytes) -> bool:
    """Tell a Parquet file by its first bytes."""
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:1000])


def read(data: bytes, path: Path, request: Request) -> Table:
    """Read the table, once its footer has shown that it is small enough."""
    parquet = import_extra("pyarrow.parquet", "parquet")
    with library_errors(path, "Parquet file"):
        footer = parquet.read_metadata(BytesIO(data))
        groups = [footer.row_group(number) for number in range(footer.num_row_groups)]
        chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
        check_size(sum(chunk.total_uncompressed_size for chunk in chunks), path)
        check_table(sum(chunk.num_values for chunk in chunks), path)
        # As dictionaries, since a text that is stored once may stand in every row.
        texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
        table = parquet.ParquetFile(BytesIO(data), read_dictionary=texts).read(use_threads=False)
        frame = table.to_pandas(integer_object_nulls=True, use_threads=False)
    return Table.from_file(frame, str(path))
