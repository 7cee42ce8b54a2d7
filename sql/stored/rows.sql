-- The rows that are edges, with their ids in one type and under the stored graph's names.
SELECT {columns} FROM ({rows}) WHERE {keep}
