"""Damaged files end in a clear error or in a result that the damaged bytes bear out."""

import bz2
import gzip
import io
import lzma
import os
import random
import re

import pyarrow as pa
import pytest

from epdfs_duckdb.errors import EpdfsError

ROUNDS = int(os.environ.get("EPDFS_MUTATIONS", "25"))
MARKET = b"%%MatrixMarket matrix coordinate "
PLAIN = b"".join(b"%d %d\n" % (at, at * at % 31) for at in range(40))
TEXTS = {
    "csv": b"source,target,cost\n1,2,0.5\n2,3,7\n3,1,\n",
    "quoted": b'from,to\r\n"Acme, Inc.","a ""b"""\r\nore,"two\r\nlines"\r\n',
    "excel": b"\xef\xbb\xbfsep=;\nReport;;\n\nx;y;z\n1;2;0,5\n2;3;1,5\n",
    "snap": b"# Nodes: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t1\n",
    "words": b"ore  ingot\n#tag ore\ningot %20\n",
    "konect": b"% sym unweighted\n% 2 3 3\n1 2\n2 3\n",
    "neo4j": b":START_ID(A)|:END_ID(A)|:TYPE\n1|2|X\n2|3|X\n",
    "market": MARKET + b"real symmetric\n% note\n4 4 3\n2 1 .5\n3 2 1\n4 4 2\n",
    "dimacs": b"c roads\np sp 4 3\na 1 2 7\na 2 3 7\nc more\na 3 1 9\n",
    "json": b'{"from": 1, "to": 2, "w": 0.5}\n{"to": "x", "from": 2, "w": [1]}\n',
    "array": b'[{"a": 1, "b": 2},\n {"a": 2, "b": 3}]\n',
}
PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#%',-.0019:;[\\]{|}\x80\xe9\xff"),
    *(b"\r\n", b"\xef\xbb\xbf", "²".encode(), "\u2028".encode(), b"null", b"1e400", b"9" * 20),
    b"9" * 5000,
]


def mutate(data, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(data))
        lines = data.splitlines(keepends=True) or [b""]
        line = rng.randrange(len(lines))
        data = rng.choice(
            [
                data[:at] + rng.choice(PIECES) + data[at:],
                data[:at] + rng.choice(PIECES) + data[at + 1 :],
                data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :],
                data[:at] + data[at + rng.randint(1, 6) :],
                data[:at],
                b"".join(
                    [*lines[:line], *rng.choices(lines, k=rng.randint(0, 2)), *lines[line + 1 :]]
                ),
            ]
        )
    return data


def mutants(read, data, seed):
    """Yield each mutant that is read, with its result. Any other must get a clear error."""
    rng = random.Random(seed)
    for _ in range(ROUNDS):
        mutant = mutate(data, rng)
        options = {"skip_incomplete": rng.random() < 0.3, "other_columns": rng.random() < 0.5}
        try:
            yield mutant, read(mutant, **options)
        except EpdfsError as error:
            assert re.fullmatch(r".*edges\.csv.*\n.+", str(error), re.DOTALL), mutant
        except Exception as error:
            error.add_note(repr(mutant))
            raise


@pytest.mark.parametrize("kind", TEXTS)
def test_no_edge_is_made_up_and_no_line_is_lost(read, kind):
    for mutant, opened in mutants(read, TEXTS[kind], kind):
        reading = opened.reading
        if b"\\" in mutant or reading["format"] == "JSON Lines" or b'"' in mutant:
            continue  # an id is then not spelled as it reads
        text = mutant.decode(reading["encoding"]).lstrip("\ufeff")
        lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text)
        counted = reading["lines_skipped"] + reading["header"] + reading.get("incomplete_rows", 0)
        assert len(opened.edges) + counted == len(lines), mutant
        below = iter(lines)
        for edge in opened.edges:
            whole = [re.compile(rf"(?<!\w){re.escape(str(node))}(?!\w)") for node in edge]
            assert any(all(end.search(line) for end in whole) for line in below), mutant


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_damaged_archive_is_never_another_graph(read, compress):
    edges = read(PLAIN).edges
    for mutant, opened in mutants(read, compress(PLAIN), 0):
        assert "compression" not in opened.reading or opened.edges[-40:] == edges, mutant


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be"])
def test_damaged_wide_text(read, encoding):
    for mutant, opened in mutants(read, PLAIN.decode().encode(encoding), encoding):
        assert len(opened.edges) <= mutant.count(b"\n") + mutant.count(b"\r") + 1


@pytest.mark.parametrize("writer", [pa.ipc.new_file, pa.ipc.new_stream])
def test_damaged_arrow(read, writer):
    table, file = (
        pa.table({"source": ["a", "b", "c"] * 9, "target": ["b", "c", "dd"] * 9}),
        io.BytesIO(),
    )
    with writer(file, table.schema) as sink:
        sink.write_table(table)
    for mutant, opened in mutants(read, file.getvalue(), 0):
        assert all(str(node).encode() in mutant for edge in opened.edges for node in edge)
