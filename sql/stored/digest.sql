-- Equal for equal rows.
SELECT sum(hash(*COLUMNS(*))) FROM ({rows})
