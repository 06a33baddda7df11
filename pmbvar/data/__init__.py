"""From files to DataFrames to validated design matrices."""
