"""Methods for one bounded lasso on a few listed groups. Screening, GLO and GLOC build on them."""
