"""File formats: a module for each, behind one reader and one writer for each kind of data."""
