-- A 1 for each row that passes the condition, and a 0 for each other. NULL if none passes.
SELECT bitstring_agg(epdfs_row, {low}, {high})::VARCHAR FROM ({rows}) WHERE (
{where}
)
