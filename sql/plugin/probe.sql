-- A field name must be known while binding, so `_epdfs_plan` runs then. DESCRIBE reads no rows, and
-- is no reason to materialize a CTE.
FROM (DESCRIBE SELECT struct_extract({{'ok': 0}}, _epdfs_plan({call}, {types})) FROM {inputs})
