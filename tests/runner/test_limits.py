"""Stopping at a ratio or a time, going on from there, the trace, and the machine's own limits."""

import csv
import os
import re
import threading
from pathlib import Path

import pytest
from helpers import CUBIC, QUICK, budgets, faults, loopback_cluster, roa, searched, write

from roa_cli import InputError, RoaError, load_result, solve
from roa_cli.runner import cluster, progress
from roa_cli.search.arrivals import Timing
from roa_cli.search.scheduling import machine
from roa_cli.search.scheduling.course import Limits
from roa_cli.search.scheduling.workers import Workers

TEXT = "states: {x: [-1, 1]}\ninputs: {u: [-0.3, 0.5]}\ndynamics: {x: x + u}\ntarget: [-0.1 < x < 0.1]"
BUDGET = 2.5
EARLY = 0.11  # the target is 0.1 of X, so the first gain on either side passes this
RUN = ["run", "p.yaml", "-o", "r.h5", "--jobs", 1]


@pytest.fixture(autouse=True)
def small_search():
    write("p.yaml", TEXT + QUICK)
    with budgets(quick=BUDGET):
        yield


def levels(result):
    return [cell.level.fingerprint for each in result.relaxations for cell in each.cells]


def ratio(result):
    return result.volumes["inner"].value / result.volumes["outer"].value


def trace():
    return list(csv.DictReader(Path("t.csv").read_text().splitlines()))


def test_a_run_stops_at_the_ratio_and_a_later_one_goes_on_to_the_unbroken_answer():
    whole = searched(TEXT, BUDGET)
    assert roa(*RUN, "--until", EARLY).exit_code == 0 and not faults("r.h5")
    early = load_result("r.h5")
    assert early.stopped == "until" and EARLY <= ratio(early) < ratio(whole)
    assert "up to date" in roa(*RUN, "--until", EARLY).stderr
    later = roa(*RUN)
    assert "proved, reused" in later.stderr and "wrote" in later.stderr and not Path("r.h5.partial").exists()
    assert levels(load_result("r.h5")) == levels(whole) and not load_result("r.h5").stopped


def test_a_time_limit_ends_with_a_proved_result_and_keeps_what_was_saved():
    assert roa(*RUN, "--time-limit", 1e-6).exit_code == 0 and not faults("r.h5")
    assert load_result("r.h5").stopped == "time limit" and not load_result("r.h5").links
    roa(*RUN, "--until", EARLY)
    earlier = load_result("r.h5")
    roa(*RUN, "--time-limit", 1e-6)
    assert set(levels(earlier)) <= set(levels(load_result("r.h5")))


def test_a_time_limit_that_passes_after_the_search_loses_only_the_later_steps(monkeypatch):
    real, whole = Workers.start, searched(TEXT, BUDGET)

    def start(self, task):
        if isinstance(task, Timing):
            self.course.limits = Limits(time_limit=1e-6)
        return real(self, task)

    monkeypatch.setattr(Workers, "start", start)
    result = solve("p.yaml", jobs=1)
    assert result.stopped == "time limit" and ratio(result) == ratio(whole)


def test_a_time_limit_skips_the_fixed_programs_that_have_not_begun():
    text = CUBIC.replace("order: 8", "order: [2, 3, 4]", 1)
    result = solve(text, time_limit=1e-6)
    assert len(result.stage("outer")) == 1 and result.stopped == "time limit"


def test_the_trace_adds_up_to_the_result_and_the_result_says_what_was_tried():
    done, result = roa(*RUN, "--trace", "t.csv"), load_result("r.h5")
    inner = [line for line in trace() if line["side"] == "inner"]
    gained = (result.volumes["inner"].value - result.volumes["target"].value) / result.volumes["state"].value
    assert sum(float(line["gained"]) for line in inner) == pytest.approx(gained, abs=2e-3)
    assert all(bool(line["failure"]) == (float(line["gained"]) == 0) for line in trace())
    assert f"made {len(inner)} attempt" in result.tried["inner"][0]
    assert float(re.findall(r"ratio ([\d.]+)", done.stderr)[-1]) == pytest.approx(ratio(result), abs=5e-3)


def test_with_a_horizon_no_share_in_the_trace_is_more_than_the_whole():
    write("p.yaml", f"{TEXT}\nhorizon: 10{QUICK}")
    assert roa(*RUN, "--trace", "t.csv").exit_code == 0
    outer = [float(line["outer"]) for line in trace()]
    assert outer == sorted(outer, reverse=True) and outer[0] <= 1


def test_a_wide_search_has_more_under_way_and_is_not_taken_for_the_usual_one():
    assert roa(*RUN, "--width", 12, "--trace", "t.csv").exit_code == 0 and not faults("r.h5")
    assert sum(line["started_after"] == "0" for line in trace()) > 3
    assert "wrote" in roa(*RUN).stderr


def test_a_suite_passes_its_limits_on():
    done = roa("run", "p.yaml", write("bad.yaml", "states: 3"), "--until", EARLY)
    assert "stopped by --until" in done.stdout


@pytest.mark.parametrize(
    "options",
    [
        ("--until", 95),
        ("--until", "nan"),
        ("--time-limit", 0),
        ("--width", 0),
        ("--trace", "p.yaml"),
        ("--trace", "r.h5"),
        ("--trace", "t.csv", "other.yaml"),
    ],
)
def test_bad_options_are_refused_before_any_work(options):
    assert roa(*RUN, *options).exit_code == 2 and os.listdir() == ["p.yaml"]


def test_solve_takes_a_path_or_a_dict():
    problem = {"states": {"x": [-1, 1]}, "dynamics": {"x": "-x"}, "target": ["-0.1 < x < 0.1"]}
    assert [solve(each, jobs=1, until=0.01).name for each in ("p.yaml", Path("p.yaml"), problem)] == [
        "p",
        "p",
        "problem",
    ]
    for wrong in ("missing.yaml", 3):
        with pytest.raises(InputError):
            solve(wrong)


def test_a_file_whose_name_is_not_utf8_is_solved_alone_and_in_a_suite():
    name = write(os.fsdecode(b"caf\xe9.yaml"), CUBIC)
    assert roa("run", name).exit_code == 0 and len(os.listdir("results")) == 1
    assert "done" in roa("run", name, write("bad.yaml", "states: 3"), "-o", os.fsdecode(b"\xff")).stdout


def test_a_log_gets_signs_of_life_during_one_long_step(monkeypatch):
    lines, heard = [], threading.Event()
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_log", lambda line: (lines.append(line), "a long step" in line and heard.set()))
    with progress.shown_progress(quiet=False) as shown:
        shown.working("a long step")
        assert heard.wait(60)
    assert progress.bar(0.25, 0.75) == "[######------------      ]"


def test_the_tightest_memory_limit_of_nested_control_groups_counts(monkeypatch):
    Path("groups/jobs/ours").mkdir(parents=True)
    for folder, limit in (("", "max"), ("jobs", "1000000"), ("jobs/ours", "5000000")):
        Path("groups", folder, "memory.max").write_text(limit + "\n")
    monkeypatch.setattr(machine, "GROUPS", Path("groups"))
    monkeypatch.setattr(machine, "OWN_GROUPS", Path(write("own", "0::/jobs/ours\n")))
    assert machine.available_bytes() == machine.USABLE_MEMORY * 1e6


def test_a_dask_workers_memory_is_heeded_and_its_death_is_explained():
    from distributed import KilledWorker

    with (
        loopback_cluster(n_workers=1, threads_per_worker=1, processes=False, memory_limit="2GiB") as local,
        pytest.raises(RoaError, match="keep dying"),
        cluster.connected(local.scheduler_address) as client,
    ):
        assert client.submit(machine.available_bytes).result() == machine.USABLE_MEMORY * 2**31
        assert "2 GiB of memory" in cluster.memory_notes(client)[0]
        raise KilledWorker("task", None, 3)
