-- `query` would refuse a column in words of its own, so this is bound first and refuses it in ours.
-- A JSON path with a wildcard gives a list only if the path is a constant. The second `typeof`
-- makes the binder wait for the parameters of a prepared statement.
(SELECT struct_extract({{'ok': 0}}, CASE
    WHEN typeof(json_extract('[]', CASE WHEN {any_null} THEN '$[*]' ELSE '$[*]' END)) = 'JSON'
    THEN _epdfs_refuse_column({function}) ELSE 'ok' END
), {types}),
