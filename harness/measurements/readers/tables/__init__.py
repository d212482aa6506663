"""Tables with any layout and headers: delimited text, workbooks and DataFrames."""
