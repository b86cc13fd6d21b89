"""The algorithms. They see integer arrays only: no xarray and no labels."""
