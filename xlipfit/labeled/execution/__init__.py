"""Tasks over labelled operands, in memory and through dask."""
