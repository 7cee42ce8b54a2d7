-- From the inside out: open a job, feed it, start it, wait for it, and read its answer. Every UDF
-- here has side effects, so each run of the query has a job of its own. A job that is not done at
-- once gives many ticks, and each chunk of them waits a moment. Between chunks DuckDB can interrupt.
SELECT {columns} FROM (
    SELECT unnest(_epdfs_wait(tick)) AS block FROM (
        SELECT unnest(_epdfs_start({run}, current_query_id(){jobs})) AS tick {source}
    )
)
