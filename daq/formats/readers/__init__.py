"""One module for each format that is read. Each gives the file as it is; `meaning` interprets it."""
