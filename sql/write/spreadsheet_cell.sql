-- Text as a cell that no spreadsheet evaluates. Taking one apostrophe off the front undoes it.
-- Every cell is quoted, since a spreadsheet may split at semicolons too.
'"' || replace(regexp_replace({text}, '^([-=+@''\s\x{{FF1D}}\x{{FF0B}}\x{{FF0D}}\x{{FF20}}])', '''\1'), '"', '""') || '"'
