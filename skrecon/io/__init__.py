"""Read and write observations and complexes."""
