"""Where a command's rows go: a file, an object, a database's table, or standard output."""

from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.delivery import Delivery
from epdfs_duckdb.runtime.files.s3 import is_url
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.write import files, text, xlsx
from epdfs_duckdb.write.tables import DATABASE_SUFFIXES, Into

if TYPE_CHECKING:
    from epdfs_duckdb.edges.ids.mapping import Ids


class Destination:
    """Making one refuses options that do not fit together, and a file that cannot be written."""

    def __init__(self, options: Delivery) -> None:
        if options.json and options.output == "-":
            raise InputError(
                "--json and -o - both want standard output.\nWrite the rows to a file."
            )
        self.name = None if options.output in ("", "-") else options.output
        self._safe, self._into = options.spreadsheet_safe, _table(self.name, options)
        self._suffix = "" if self._into else ".csv"
        if self.name and not self._into:
            self._suffix = files.check_output(self.name, self._safe)

    def at_stake(
        self, edges: str | None, table: str | None, sql: str | None, work_dir: Path | None
    ) -> str | None:
        """The name that no input may have. A database may be an input if it loses no edges."""
        if not (into := self._into):
            return self.name
        is_input = False
        with suppress(OSError, RuntimeError):
            is_input = edges is not None and into.path.samefile(Path(edges).expanduser())
        with closing(Workspace(work_dir)) as workspace:
            replaces = into.check(workspace, (table, sql) if is_input else None)
        return self.name if (replaces and not is_input) or not into.path.exists() else None

    def check_nodes(self, ids: "Ids", workspace: Workspace) -> None:
        """Refuse before the work an answer that will list all of these ids, and cannot."""
        if self._suffix == ".xlsx":
            xlsx.check_rows(len(ids))
        elif self._suffix == ".csv" and self._safe is None:
            text.check_ids(ids, workspace)

    def write(self, answer: Answer, types: dict[str, str], workspace: Workspace) -> None:
        """A table's columns get `types`. The answer's summary says where it went."""
        if self.name is None:
            return files.write_standard_output(answer, workspace, self._safe)
        with workspace.progress.phase("Writing"):
            if self._into:
                answer.summary["table"] = self._into.write(answer, types, workspace)
            else:
                files.write_file(answer, self.name, workspace, self._safe)
        answer.summary["output"] = self.name if is_url(self.name) else str(Path(self.name))


def _table(name: str | None, options: Delivery) -> Into | None:
    path = Path(name) if name and not is_url(name) else None
    if options.into is None:
        if path and path.suffix.lower() in DATABASE_SUFFIXES:
            raise InputError(f"{path}: no table was named.\nPass --into TABLE.")
        if options.replace:
            raise InputError("--replace is for a table.\nPass --into TABLE, or leave it out.")
        return None
    if path is None:
        raise InputError("--into needs a database.\nPass -o FILE.duckdb, a local file.")
    if options.spreadsheet_safe:
        raise InputError(f"{path}: --spreadsheet-safe is for CSV.\nLeave it out.")
    return Into(path, options.into, options.replace)
