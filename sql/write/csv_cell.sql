-- Text as a cell of CSV: quoted if a reader might split it, trim it or take it for a comment.
if(
    regexp_matches({text}, '^$|^[\s#%\x{{FEFF}}]|[",\t\r\n]|\s$'),
    '"' || replace({text}, '"', '""') || '"',
    {text}
)
