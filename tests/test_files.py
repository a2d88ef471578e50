"""What writing a file leaves behind."""

import errno
import os
import stat
import subprocess
import sys

import pytest

import hawkery as hk

MODEL = hk.Model([0.5, 0.2], 0.2, hk.Exponential(2.0), type_names=["café", "売り"])
EVENTS = MODEL.simulate(50.0, seed=1)
WRITERS = {"model": MODEL.save, "events": EVENTS.to_csv}
posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX")
linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux")


@pytest.fixture(params=["nameless drafts", "named drafts"])
def either_draft(request, monkeypatch):
    if request.param == "named drafts":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)


@posix
@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_modes_and_links_are_kept(write, either_draft, tmp_path):
    (tmp_path / "usual").touch()
    write(path := tmp_path / ("long" * 63))
    assert path.stat().st_mode == (tmp_path / "usual").stat().st_mode
    (link := tmp_path / "link").symlink_to(path)
    for mode in (0o600, 0o666):
        path.write_text("old")
        path.chmod(mode)
        write(link)
        assert (stat.S_IMODE(path.stat().st_mode), link.is_symlink()) == (mode, True)
        assert "売り" in path.read_text("utf-8")
    assert len(list(tmp_path.iterdir())) == 3


@posix
@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_the_file_and_then_its_folder_are_synced(write, either_draft, tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    write(tmp_path / "file")
    assert synced == [(tmp_path / "file").stat().st_ino, tmp_path.stat().st_ino]


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_a_failed_write_leaves_the_old_file(write, either_draft, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "file").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space") as caught:
        write(path)
    assert caught.value.filename == str(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@posix
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_standard_output_keeps_what_else_was_written(name, tmp_path):
    program = "import hawkery as hk; print(0, flush=True); "
    program += f"hk.Events([1.5], end=2).to_csv({name!r}); print(2)"
    with open(tmp_path / "output", "w") as output:
        subprocess.run([sys.executable, "-c", program], stdout=output, check=True)
    assert (tmp_path / "output").read_text().split() == ["0", "time", "1.5", "2"]


@linux
def test_a_killed_save_leaves_nothing(capped, tmp_path):
    try:
        os.close(os.open(tmp_path, os.O_TMPFILE | os.O_WRONLY))
    except OSError:
        pytest.skip("this file system has no nameless files")
    (folder := tmp_path / "models").mkdir()
    (folder / "model.json").write_text("old")
    end = capped(f"""
        import os, signal
        os.fsync = lambda descriptor: os.kill(os.getpid(), signal.SIGKILL)
        hk.Model(0.5, 0.2, hk.Exponential(2.0)).save({str(folder / "model.json")!r})
    """)
    assert end.how == "died"
    assert [file.read_text() for file in folder.iterdir()] == ["old"]


@linux
def test_a_checkpoint_that_cannot_be_written_is_an_os_error(capped, tmp_path):
    store, folder = hk.Store.create(tmp_path / "store", EVENTS), tmp_path / "checkpoint"
    # A cap on the size of files fails a write as a full disk does, with another number.
    end = capped(f"""
        import errno, resource
        store = hk.Store.open({str(store.path)!r})
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (8, limits[1]))
        try:
            hk.fit(store, checkpoint={str(folder)!r})
        except OSError as error:
            assert error.errno == errno.EFBIG and error.filename.startswith({str(folder)!r})
            raise
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    """)
    assert (end.error, list(folder.iterdir())) == ("OSError", [])
    assert hk.fit(store, checkpoint=folder).model == hk.fit(store).model


def test_simulated_events_are_utf_8_in_any_locale(tmp_path):
    MODEL.save(tmp_path / "model.json")
    command = [sys.executable, "-m", "hawkery", "simulate", tmp_path / "model.json", "--end", "50"]
    legacy = os.environ | {"PYTHONIOENCODING": "latin-1"}
    (tmp_path / "events.csv").write_bytes(
        subprocess.check_output([*command, "--seed", "1"], env=legacy)
    )
    assert hk.read(tmp_path / "events.csv", type="type").type_names == MODEL.type_names
