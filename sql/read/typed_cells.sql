-- Cells of text, then their values, then those values that print as the cell was written.
SELECT {checked}
FROM (SELECT *, {values} FROM (SELECT {cells} FROM {rows}))
