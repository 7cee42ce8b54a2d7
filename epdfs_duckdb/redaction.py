"""Keep passwords and keys out of messages, which end up in logs and bug reports."""

import re

_WORDS = (
    r"password|passwd|pwd|secret|token|signature|\bsig|credentials?|key_?id|connection_string"
    r"|(?:access|account|api|encryption|footer|parquet|secret)_?key"
)
# The user of a URL, also after `Path` has dropped a slash. A password may hold `/` and `@`.
_USER = re.compile(r"(?<=\w\w:/)(/?)(?:[^\s/:]*:\S{0,999}|(?<=//)[^\s/]*)@|(?<=:thin:)\S+@")
_MYSQL_USER = re.compile(r"[^\s:'\"]{1,99}:\S{0,999}@(?=tcp\(|unix\()")  # it has no scheme
_SETTING = re.compile(
    rf"""((?:{_WORDS})=)(?:'[^']*'|\{{[^}}]*\}}|[^\s&;"]+?(?=[:,.')]*(?:[\s&;"]|$)))""", re.I
)
_IN_SQL = re.compile(rf"""(?:{_WORDS})\w*(?:[\s=:(]*(['"])(.+?)\1)?""", re.I)


def redacted(text: str) -> str:
    """The text without the credentials of any URL or connection string in it."""
    return _SETTING.sub(r"\1***", _USER.sub(r"\1***@", _MYSQL_USER.sub("***@", text)))


def redacted_error(error: object, sql: str) -> str:
    """DuckDB's message about a query. It may quote any piece, so a query with secrets gets none."""
    message, found = str(error).strip(), list(_IN_SQL.finditer(sql))
    if not found and redacted(sql) == sql:
        return redacted(message)
    line = re.search(r"\n\nLINE (\d+):", message)
    message = re.split(r'\n\nLINE | at or near "', message)[0]
    for value in filter(None, (each[2] for each in found)):
        message = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", "***", message)
    if line:
        message += f"\nSee line {line[1]} of the query, which may hold a secret and is not shown."
    return redacted(message)
