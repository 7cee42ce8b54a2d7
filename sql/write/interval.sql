-- An interval for Parquet, which keeps only whole milliseconds.
if(
    microsecond({cell}) % 1000 <> 0,
    error('Parquet would round the interval ' || {cell} || '. Cast it to text, or use epoch_us.'),
    {cell}
)
