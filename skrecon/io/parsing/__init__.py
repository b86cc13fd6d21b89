"""From cells to columns to records: what the readers of every format share."""
