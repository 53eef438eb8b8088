"""Commands destroy no data, leave no process behind, and end with a message."""

import os
import shutil
import signal
import subprocess
from importlib import metadata
from pathlib import Path

import h5py
import psutil
import pytest
from helpers import CUBIC, PLANT, QUICK, ROA, ROOT, loopback_cluster, roa, wait_for, write

from roa_cli import InputError, load_problem
from roa_cli.files import KINDS, require_replaceable

RESULT = ROOT / "tests/data/format_1.h5"
SLOW = PLANT + "outer: {order: [2, 12, 13, 14], beta: 1}\ncontroller: {given: {u: -x2}}\ninner: {order: 2, beta: 1}"
WRITERS = {
    "r.h5": ["run", "p.yaml", "-o"],
    "f.png": ["plot", RESULT, "--kind", "volumes", "-o"],
    "f.svg": ["plot", RESULT, "--kind", "volumes", "-o"],
    "f.csv": ["simulate", RESULT, "--samples", 1, "-o"],
    "f.py": ["export", RESULT, "--to", "python", "-o"],
    "f.c": ["export", RESULT, "--to", "c", "-o"],
    "f.xml": ["compare", RESULT, RESULT, "--junit"],
}


def foreign_hdf5(userblock):
    with h5py.File("data.bin", "w", userblock_size=userblock) as file:
        file["measurements"] = [1.0, 2.0]
    return Path("data.bin").read_bytes()


@pytest.mark.parametrize("name", WRITERS)
def test_a_command_replaces_its_own_kind_and_no_other(name):
    write("p.yaml", CUBIC)
    matlab = b"MATLAB 7.3 MAT-file" + foreign_hdf5(512)[19:]
    others = [foreign_hdf5(0), foreign_hdf5(0)[:900], matlab, CUBIC.encode(), b"%PDF-1.4", b"PK\3\4\0\0"]
    for content in others + [RESULT.read_bytes()] * (name != "r.h5"):
        Path(name).write_bytes(content)
        done = roa(*WRITERS[name], name)
        assert done.exit_code == 2 and "not replaced" in done.stderr and Path(name).read_bytes() == content
    write(name, "")
    assert [roa(*WRITERS[name], name).exit_code for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("kind", KINDS)
def test_notes_and_inputs_are_never_replaced(kind):
    with pytest.raises(InputError, match="not replaced"):
        require_replaceable(write("notes.txt", "my notes"), kind)
    os.link(write("states.csv", "1,2"), "same.csv")
    with pytest.raises(InputError, match="would replace the input"):
        require_replaceable(Path("same.csv"), kind, None, Path("states.csv"))


def test_a_result_that_was_cut_short_can_be_replaced():
    Path("r.h5").write_bytes(RESULT.read_bytes()[: RESULT.stat().st_size // 2])
    assert roa("run", write("p.yaml", CUBIC), "-o", "r.h5").exit_code == 0


def test_sdpa_replaces_only_its_own_files():
    (path, *_), again = (roa("sdpa", write("p.yaml", CUBIC)).stdout.split() for _ in range(2))
    shutil.copy(RESULT, path)
    assert path in again and roa("sdpa", "p.yaml").exit_code == 2


@pytest.mark.parametrize("name", WRITERS)
def test_long_names(name):
    write("p.yaml", CUBIC)
    done = roa(*WRITERS[name], "n" * 300 + name)
    assert done.exit_code == 2 and "too long" in done.stderr
    assert roa(*WRITERS[name], "n" * 240 + name).exit_code == 0


@pytest.mark.parametrize("command", ["init", "check", "run", "show", "verify", "sdpa"])
def test_a_long_name_as_the_argument(command):
    done = roa(command, "n" * 300)
    assert done.exit_code == 2 and done.stderr.startswith("error: nnn")


def test_a_folder_without_permissions(monkeypatch):
    real = os.stat

    def denied(path, **options):  # the tests may run as root, whom nothing is denied
        if str(path).startswith("locked/"):
            raise PermissionError(13, "Permission denied", str(path))
        return real(path, **options)

    monkeypatch.setattr(os, "stat", denied)
    for arguments in (["run", write("p.yaml", CUBIC), "-o", "locked"], ["init", "locked/p.yaml"]):
        done = roa(*arguments)
        assert done.exit_code in (1, 2) and "Permission denied" in done.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("arguments", [["--help"], ["export", RESULT, "--to", "c"]])
def test_a_full_standard_output(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*ROA, *arguments], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "No space left" in done.stderr


def test_printed_files_can_be_read_back_from_a_cp1252_terminal():
    roa("run", write("p.yaml", CUBIC.replace("x", "θé").replace("<", "≤")), "-o", "r.h5")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    Path("q.yaml").write_bytes(subprocess.check_output([*ROA, "show", "r.h5", "--settings"], env=environment))
    again = load_problem("q.yaml")
    assert again.states[0].name == "θé" and again.target == load_problem("p.yaml").target
    code = subprocess.check_output([*ROA, "export", "r.h5", "--to", "python"], env=environment)
    assert code.decode() == roa("export", "r.h5", "--to", "python").stdout


@pytest.mark.parametrize("names", [["a"], ["a", "b", "c"]])
def test_sigterm_ends_a_run_and_its_children(names):
    files = [write(f"{name}.yaml", SLOW) for name in names]
    with subprocess.Popen([*ROA, "run", *files, "--jobs", "2"], stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: list(Path().glob("results/*.partial/*.part")))
        children = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 128 + signal.SIGTERM and "terminated" in errors and "Traceback" not in errors
    assert not psutil.wait_procs(children, timeout=5)[1] and not list(Path().rglob("*.tmp"))


def test_a_scheduler_that_goes_away():
    with loopback_cluster(n_workers=1, processes=False) as cluster:
        cluster.scheduler.transitions = lambda *_, **__: None  # so the search's first step waits for ever
        command = [
            *ROA,
            "run",
            write("p.yaml", CUBIC.partition("outer")[0] + QUICK),
            "--scheduler",
            cluster.scheduler_address,
        ]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        wait_for(lambda: cluster.scheduler.tasks)
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 1 and "went away" in errors and "Traceback" not in errors


@pytest.mark.parametrize("others", [[], ["q.yaml"]])
def test_a_run_prints_each_note_once(others):
    write("q.yaml", "states: 3")
    done = roa("run", write("p.yaml", CUBIC.replace("beta: 0.3", "beta: [1,5]")), *others, "--quiet")
    assert done.stderr.count("note: p.yaml:4: outer.beta: ") == 1


def test_an_old_qics_is_called_old(monkeypatch):
    real = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: "1.1.2" if name == "qics" else real(name))
    done = roa("run", write("p.yaml", CUBIC), "--solver", "qics")
    assert done.exit_code == 2 and "qics 1.1.2 is too old; 1.1.3 or later" in done.stderr
