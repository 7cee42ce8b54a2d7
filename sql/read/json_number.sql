-- A cell of a column that is numeric so far. A string keeps its quotes, so "7" makes it text.
if(prefix({value}, '"') AND {value}::VARCHAR <> '""', {value}::VARCHAR, {cell})
