"""A small graph as a picture: in the DOT language, in Mermaid, or as SVG by Graphviz."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from subprocess import PIPE, Popen, TimeoutExpired

from epdfs_duckdb.errors import InputError, LimitError
from epdfs_duckdb.runtime.files.atomic import atomic_path
from epdfs_duckdb.runtime.files.upload import local_output
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.write.places import check_name

_FORMATS = {".dot": "dot", ".gv": "dot", ".mmd": "mermaid", ".svg": "svg"}
_RED, _GREY, _PALE = "#c0392b", "#7a8591", "#f3f5f7"
_DOT_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
# All but letters, digits, " ,/", and a "_" or "-" that stands between two letters or digits.
_MARKUP = re.compile(r"[^\w ,/-]|(?<![^\W_])[_-]|[_-](?![^\W_])")
_LAYERED_EDGES = 600  # above this, laying a graph out in layers can take Graphviz minutes
_MERMAID_EDGES, _MERMAID_CHARACTERS = 500, 50_000  # its maxEdges and maxTextSize
_LONG_LABEL = re.compile(r'label="(.{201,})"')
_LABEL_LINE = re.compile(r"(?:\\.|&amp;|.){1,200}")  # an escape counts as one character


@dataclass(frozen=True, repr=False)
class Picture:
    """What `Graph.draw` returns. It shows itself in a notebook.

    Edges that lie on a cycle are thick and red. The nodes that were asked for have a heavy border.
    """

    _labels: Sequence[str]  # of printable characters alone
    _edges: Sequence[tuple[int, int, bool]]  # two places in the labels, and whether on a cycle
    _marked: Sequence[int]
    _directed: bool
    _refuse_input: Callable[[str], None] = field(compare=False, default=lambda name: None)

    @property
    def dot(self) -> str:
        """The picture in Graphviz's language."""
        kind, arrow = ("digraph", "->") if self._directed else ("graph", "--")
        layout = "rankdir=LR, ranksep=0.4, nodesep=0.2"
        if len(self._edges) > _LAYERED_EDGES:
            layout = "layout=fdp, outputorder=edgesfirst"
        lines = [
            f"graph [{layout}];",
            f'node [shape=box, style="rounded,filled", fillcolor="{_PALE}", height=0.3, '
            'fontname="Helvetica", fontsize=11];',
            f'edge [color="{_GREY}", arrowsize=0.7];',
        ]
        for at, label in enumerate(self._labels):
            border = ", penwidth=3" if at in self._marked else ""
            lines.append(f'n{at} [label="{label.translate(_DOT_ESCAPES)}"{border}];')
        for source, target, on_cycle in self._edges:
            style = f' [color="{_RED}", penwidth=2.6]' if on_cycle else ""
            lines.append(f"n{source} {arrow} n{target}{style};")
        return wrap_labels(f"{kind} {{\n" + "".join(f"  {line}\n" for line in lines) + "}\n")

    @property
    def mermaid(self) -> str:
        """The picture as a Mermaid flowchart."""
        arrows = ("-->", "==>") if self._directed else ("---", "===")
        lines = [f'n{at}("{_for_mermaid(label)}")' for at, label in enumerate(self._labels)]
        lines += [f"n{source} {arrows[thick]} n{target}" for source, target, thick in self._edges]
        lines += [f"style n{at} stroke-width:3px" for at in self._marked]
        if on_cycles := [str(at) for at, edge in enumerate(self._edges) if edge[2]]:
            lines.append(f"linkStyle {','.join(on_cycles)} stroke:{_RED}")
        text = "flowchart LR\n" + "".join(f"  {line}\n" for line in lines)
        if len(self._edges) > _MERMAID_EDGES or len(text) > _MERMAID_CHARACTERS:
            raise LimitError(
                f"Mermaid draws at most {_MERMAID_EDGES} edges and {_MERMAID_CHARACTERS:,} "
                f"characters, and this picture has {len(self._edges):,} and {len(text):,}.\n"
                "Draw fewer nodes, or write a .dot or .svg file."
            )
        return text

    @property
    def svg(self) -> str:
        """The picture as SVG. This needs Graphviz."""
        with tempfile.TemporaryFile() as source:
            source.write(self.dot.encode())
            source.seek(0)
            command = [_graphviz(), "-Tsvg"]
            with Popen(command, stdin=source, stdout=PIPE, stderr=PIPE) as process:
                try:
                    image, complaint = _wait_for(process)
                finally:
                    process.kill()
        if process.returncode:
            raise LimitError(
                f"Graphviz could not draw this: {complaint.decode(errors='replace').strip()}\n"
                "Draw fewer nodes, or write a .dot or .mmd file."
            )
        return image.decode()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file whose name ends in `.dot`, `.mmd` or `.svg`."""
        text = getattr(self, check_picture_file(path))
        self._refuse_input(os.fspath(path))
        with local_output(path) as file, atomic_path(file) as partial:
            partial.write_text(text, encoding="utf-8")

    def __repr__(self) -> str:
        return f"<Picture of {len(self._labels):,} nodes and {len(self._edges):,} edges>"

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        """JupyterLab draws Mermaid itself, so a notebook does not need Graphviz."""
        if shutil.which("dot"):
            return {"image/svg+xml": self.svg}
        try:
            return {"text/markdown": f"```mermaid\n{self.mermaid}```"}
        except LimitError:
            return {"text/plain": f"{self!r} is too large for Mermaid. Install Graphviz."}


def check_picture_file(output: str | os.PathLike[str]) -> str:
    """Refuse at the start what would fail at the end. Returns the name of the format."""
    if (name := _FORMATS[check_name(output, _FORMATS)]) == "svg":
        _graphviz()
    return name


def wrap_labels(dot: str) -> str:
    """Break long labels into lines, each in a string of its own, in DOT with one node a line.

    Graphviz refuses a string of over 16,384 bytes, and a very wide node.
    """
    return _LONG_LABEL.sub(
        lambda found: 'label="' + '\\n" + "'.join(_LABEL_LINE.findall(found[1])) + '"', dot
    )


def _graphviz() -> str:
    if (program := shutil.which("dot")) is None:
        raise InputError(
            "SVG needs Graphviz, and its program `dot` is not on the PATH.\n"
            "Install the package graphviz with apt, brew or conda, or write a .dot or .mmd file."
        )
    return program


def _wait_for(process: Popen[bytes]) -> tuple[bytes, bytes]:
    """Wake up often, so that Ctrl-C is seen in any thread."""
    while True:
        try:
            return process.communicate(timeout=0.1)
        except TimeoutExpired:
            stopping.check()


def _for_mermaid(label: str) -> str:
    """Mermaid reads HTML and Markdown in a label, so all punctuation but the plainest is coded."""
    return _MARKUP.sub(lambda mark: f"#{ord(mark[0])};", label)
