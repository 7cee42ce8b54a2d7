"""Seeded damage to checkpoints and to the index ends in a clear error or a right result."""

import json
import random
import re
import shutil

import numpy as np
import pytest
from helpers import ListStore, assert_ranked_forest

from epdfs_duckdb.edges.index import paged, writing
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime.files import records
from epdfs_duckdb.runtime.files.checkpoints import FOLDER
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.search.dfs import find_forest

ODD_NUMBERS = [-(2**31), -2, -1, 0, 1, 2, 7, 149, 150, 151, 2**30, 2**31 - 1]
ODD_VALUES = [*ODD_NUMBERS, 2**62, 2**70, 0.5, None, True, "", "searching", "../x", [], {}, [[]]]


def mutated(data, rng):
    """Other bytes: a flipped bit, a run of noise, an odd number, a cut or a longer file."""
    changed, at = bytearray(data), rng.randrange(len(data) + 1)
    match rng.randrange(6):
        case 0:
            changed[at : at + 1] = bytes(byte ^ 1 << rng.randrange(8) for byte in data[at : at + 1])
        case 1:
            changed[at : at + 9] = rng.randbytes(len(data[at : at + 9]))
        case 2 | 3:
            changed[at & -4 : (at & -4) + 4] = np.int32(rng.choice(ODD_NUMBERS)).tobytes()
        case 4:
            del changed[at:]
        case 5:
            changed += rng.randbytes(rng.choice([1, 4, 8]))
    return bytes(changed) if changed != data else mutated(data, rng)


def edit_manifest(path, edit):
    """Change a manifest, and give it and its files checksums that match."""
    manifest = json.loads(path.read_bytes().partition(b"\n")[2])
    for role in manifest["files"]:
        file = path.with_name(f"{path.stem}.{manifest['token']}.{role}")
        manifest["files"][role] = records.file_checksum(file)
    edit(manifest)
    body = json.dumps(manifest).encode()
    path.write_bytes(f"{records.checksum(body)}\n".encode() + body)


def spoil_a_value(rng):
    def edit(holder):
        name = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        name = "key" if name == "release" else name  # another release has its own test
        name = "facts" if "facts" in holder and rng.random() < 0.8 else name
        if isinstance(holder[name], dict | list) and holder[name] and rng.random() < 0.9:
            edit(holder[name])
        elif rng.random() < 0.2:
            del holder[name]
        else:
            holder[name] = rng.choice(ODD_VALUES)

    return edit


@pytest.fixture(params=[False, True], ids=["integers", "text"])
def stopped(request, command, make_case, stop_after, tmp_path):
    """A case, its right rows, and a function that puts back a checkpoint from some stage."""
    case = make_case(text=request.param)
    command(*case.arguments)
    expected, kept = case.rows(), []
    while not kept or not list(kept[-1].glob("*.index")):
        case.reset()
        stop_after(len(kept) + 1)
        assert command(*case.arguments).code == 130
        kept.append(shutil.copytree(case.work / FOLDER, tmp_path / f"kept-{len(kept)}"))
    kept = [kept[0], kept[-1]]
    assert list(kept[0].glob("*.sources"))

    def put_back(rng):
        case.reset()
        return sorted(shutil.copytree(rng.choice(kept), case.work / FOLDER).iterdir())

    return case, expected, put_back


def test_a_damaged_checkpoint_is_never_used(stopped, command):
    case, expected, put_back = stopped
    for seed in range(25):
        rng = random.Random(seed)
        victim = rng.choice(put_back(rng))
        if seed % 8 == 0 and victim.suffix != ".checkpoint":
            victim.unlink()
        else:
            victim.write_bytes(mutated(victim.read_bytes(), rng))
        code, _, err = command(*case.arguments)
        assert code == 0 and "is damaged, and is not used" in err, (seed, err)
        assert case.rows() == expected
        assert not case.litter()


def test_damage_under_a_matching_checksum_reaches_no_kernel_unchecked(stopped, command):
    """Each check that can catch such damage has one ending, and what passes them all is right."""
    case, expected, put_back = stopped
    refused = 0
    for seed in range(60):
        rng = random.Random(seed)
        # The converted input and text ids say what the graph is. Only a checksum vouches for them.
        victim = rng.choice([path for path in put_back(rng) if not path.name.startswith("reading")])
        manifest = victim.with_name(victim.name.split(".")[0] + ".checkpoint")
        if seed % 4 == 0 or victim == manifest or victim.suffix == ".ids":
            edit_manifest(manifest, spoil_a_value(rng))
        else:
            victim.write_bytes(mutated(victim.read_bytes(), rng))
            edit_manifest(manifest, lambda _: None)
        code, _, err = command(*case.arguments, "--verify")
        if re.search(r"is damaged\.|cannot be read|changed while", err):  # in mid-run
            assert code == 2 and case.is_untouched(), (seed, err)
        elif "is damaged, and is not used" in err:  # as the checkpoint is loaded
            refused += 1
            assert code == 0 and case.rows() == expected, (seed, err)
        elif "failed its check" in err:  # the record is well formed, but untrue
            assert code == 1 and case.is_untouched(), (seed, err)
        else:  # other codes in range are the edges of another graph
            assert code == 0 and (victim.suffix == ".edges" or case.rows()), (seed, err)
    assert refused > 30


def test_ids_that_are_cut_short_under_a_matching_checksum_are_not_used(stopped, command):
    case, expected, put_back = stopped
    for seed in range(5):
        rng = random.Random(seed)
        [victim] = [path for path in put_back(rng) if path.suffix in (".ids", ".marks")]
        victim.write_bytes(victim.read_bytes()[: rng.randrange(victim.stat().st_size)])
        edit_manifest(victim.with_name("encoding.checkpoint"), lambda _: None)
        code, _, err = command(*case.arguments)
        assert code == 0 and "is damaged, and is not used" in err, (seed, err)
        assert case.rows() == expected


@pytest.mark.parametrize("fact", ["files", "ids", "reading", "declared_nodes"])
def test_a_converted_input_with_an_odd_fact_is_read_again(fact, command, make_case, stop_after):
    case = make_case(text=True)
    stop_after(1)
    assert command(*case.arguments).code == 130
    manifest = case.work / FOLDER / "reading.checkpoint"
    edit_manifest(manifest, lambda whole: whole["facts"]["edges"].update({fact: None}))
    code, _, err = command(*case.arguments)
    assert code == 0 and "reading.checkpoint is damaged, and is not used" in err and case.rows()


@pytest.mark.parametrize("release", [None, "99.0"])
def test_a_checkpoint_of_another_release_is_set_aside(release, stopped, command):
    case, expected, put_back = stopped
    put_back(random.Random(0))
    for manifest in (case.work / FOLDER).glob("*.checkpoint"):
        edit_manifest(manifest, lambda whole: whole.update(release=release))
    code, _, err = command(*case.arguments)
    assert code == 0 and "search.checkpoint is from another release, and is not used" in err
    assert "Resuming" not in err and case.rows() == expected and not case.litter()


@pytest.mark.parametrize("algorithm", ["ep", "ep-paper"])
def test_an_index_that_is_damaged_in_mid_run(algorithm, monkeypatch, little_memory):
    monkeypatch.setattr(paged, "SMALLEST_SHIFT", 4)
    write, workspace, errors = writing.write_index, Workspace(threads=1), 0

    def write_and_damage(*arguments):
        written = write(*arguments)
        written.path.write_bytes(mutated(written.path.read_bytes(), rng))
        return written

    monkeypatch.setattr("epdfs_duckdb.search.state.write_index", write_and_damage)
    for seed in range(200):
        rng = random.Random(seed)
        edges = [(u, (u + rng.randint(-20, 20)) % 200) for u in range(200) for _ in range(3)]
        try:
            found = find_forest(ListStore(200, edges, workspace), Settings(algorithm=algorithm))
        except InputError as error:
            assert "is damaged" in str(error)
            errors += 1
        else:
            assert_ranked_forest(200, edges, found.forest)
    assert errors > 100


def test_verify_keeps_a_wrong_forest_from_being_published(command, make_case, monkeypatch):
    case = make_case()
    code, out, _ = command(*case.arguments, "--verify", "--json")
    assert code == 0 and json.loads(out)["verified"] and case.rows()

    case.reset()
    monkeypatch.setattr("epdfs_duckdb.search.on_demand.driver.run", lambda search: None)
    for output in (case.output, "-"):
        code, out, err = command("run", case.input, "-o", output, "--verify")
        assert (code, out) == (1, "") and "forward cross edge" in err
    assert case.is_untouched()
