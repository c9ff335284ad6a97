"""The cache loads only what no other user can have written."""

import os
import subprocess
import sys

import pytest

from compartmental.files import cache

pytestmark = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="there are no owners and modes")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("COMPARTMENTAL_CACHE", str(tmp_path / "above" / "cache"))
    before = os.umask(0o002)  # as on systems where each user has a group
    assert not is_loaded() and is_loaded()
    yield tmp_path / "above" / "cache"
    os.umask(before)


def is_loaded():
    """Whether a new process would take the machine code from the disk."""
    built = []
    assert cache.stored("key", lambda: built.append(1) or b"code") == b"code"
    return not built


def give_away(path):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    os.chown(path, 12345, -1)


def link_elsewhere(path):
    elsewhere = next(own for own in path.parents if own.name == "above") / "elsewhere"
    path.symlink_to(path.rename(elsewhere))


EXPOSURES = {
    "group": lambda path: path.chmod(path.stat().st_mode | 0o020),
    "anyone": lambda path: path.chmod(path.stat().st_mode | 0o002),
    "owner": give_away,
}


@pytest.mark.parametrize("expose", [*EXPOSURES.values(), link_elsewhere], ids=[*EXPOSURES, "link"])
def test_an_entry_that_is_not_private_is_built_again(folder, expose):
    expose(next(folder.glob("compartmental_*")))
    assert not is_loaded() and is_loaded()


@pytest.mark.parametrize("kind", EXPOSURES)
def test_a_folder_that_is_not_private_is_not_used(folder, kind, caplog):
    EXPOSURES[kind](folder)
    assert not is_loaded() and not is_loaded()
    assert caplog.text.count(f"another user owns or can write {folder}") == 1


def test_a_folder_that_anyone_could_exchange_is_not_used(folder):
    folder.parent.chmod(0o777)
    assert not is_loaded()
    folder.parent.chmod(0o1777)
    assert is_loaded()


def test_another_users_cache_is_not_used(folder, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    assert not is_loaded()


def test_an_entry_under_another_name_is_not_taken(folder):
    (entry,) = folder.glob("compartmental_*")
    cache.stored("another", lambda: b"other code")
    next(path for path in folder.glob("compartmental_*") if path != entry).rename(entry)
    assert not is_loaded() and is_loaded()


def test_only_old_drafts_are_removed(folder):
    for name in (".draft-old", ".draft-new"):
        (folder / name).touch()
    os.utime(folder / ".draft-old", (0, 0))
    cache.stored("another", bytes)
    assert [path.name for path in folder.glob(".draft-*")] == [".draft-new"]


def test_a_spec_is_read_alike_and_in_silence_whatever_state_the_cache_is_in(tmp_path):
    folder, spec = tmp_path / "cache", tmp_path / "sir.cmp"
    spec.write_text("compartment S = 99, I = 1\nS -> I : S*I/100\nI -> : 2*I 3\n", "utf-8")

    def diagnostics():
        command = [sys.executable, "-m", "compartmental", "check", str(spec)]
        environment = os.environ | {"COMPARTMENTAL_CACHE": str(folder)}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False).stderr

    first = diagnostics()
    (entry,) = folder.iterdir()
    assert "sir.cmp:3:" in first and diagnostics() == first
    entry.write_bytes(entry.read_bytes()[:-9])
    assert diagnostics() == first
    folder.chmod(0o777)
    assert diagnostics() == first
