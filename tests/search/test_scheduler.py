"""The scheduler alone, on a board whose tasks are names."""

from dataclasses import dataclass

from roa_cli.search.scheduling.scheduler import Proposal, Scheduler


@dataclass
class Job:
    potential: float = 0.1
    seconds: float = 1.0
    share: float = 1.0  # of its potential that each try realises
    side: str = "inner"
    topic: str = ""  # its own name by default
    required: bool = False
    overrun: float = 1.0
    smaller: str | None = None
    stakes: frozenset = frozenset()
    family: str = ""  # its own name by default


class Board:
    def __init__(self, **jobs):
        self.jobs, self.started, self.accepted, self.under_way = jobs, [], [], []

    def proposals(self):
        for name, job in self.jobs.items():
            if job.potential:
                fields = job.side, job.family or name, job.topic or name, job.potential, job.seconds
                more = {"required": job.required, "smaller": job.smaller, "stakes": job.stakes}
                yield Proposal(*fields, lambda _, name=name: name, **more)

    def start(self, name):
        self.started.append(name)
        self.under_way.append(len(self.started) - len(self.accepted))
        assert len(self.started) < 1000, "it does not stop"
        return lambda: name

    def accept(self, name):
        job = self.jobs[name]
        gain = job.potential * job.share
        job.potential -= gain
        self.accepted.append(name)
        return gain, job.seconds * job.overrun

    def worth(self, side):
        return 1.0


def spent(board, budget, width=1):
    scheduler = Scheduler(board)
    scheduler.spend(budget, width)
    assert sorted(board.started) == sorted(board.accepted)
    return scheduler


def test_the_most_gain_for_a_second_comes_first():
    spent(board := Board(slow=Job(0.1, 10), small=Job(0.03, 1), best=Job(0.3, 1)), 100)
    assert board.started == ["best", "small", "slow"]


def test_nothing_is_started_that_the_budget_cannot_pay_for():
    board = Board(large=Job(0.9, 101), **{f"job{k}": Job(0.01, 3) for k in range(40)})
    assert spent(board, 100, width=3).work == 99 and "large" not in board.started


def test_a_large_task_is_not_started_so_late_that_it_would_end_alone():
    board = Board(large=Job(0.001, 30), **{f"job{k}": Job(0.01, 3) for k in range(20)})
    assert spent(board, 100, width=3).work == 60 and "large" not in board.started


def test_the_work_that_was_done_counts_and_not_its_estimate():
    board = Board(**{f"job{k}": Job(overrun=4) for k in range(9)})
    assert spent(board, 8).work == 8 and len(board.started) == 2


def test_an_untried_task_is_expected_to_overrun_as_the_size_below_did():
    board = Board(small=Job(0.5, 1, overrun=11), large=Job(0.1, 30, smaller="small"), other=Job(0.01, 30))
    spent(board, 100)
    assert board.started == ["small", "other"]


def test_a_larger_budget_goes_on_where_the_smaller_stopped():
    board = Board(cheap=Job(0.1, 1), dear=Job(0.5, 20))
    scheduler = spent(board, 10)
    assert board.started == ["cheap"]
    scheduler.spend(100, 1)
    assert board.started == ["cheap", "dear"] and scheduler.work == 21


def test_it_stops_when_nothing_pays():
    spent(board := Board(futile=Job(share=0), negligible=Job(1e-12)), 1e6)
    assert 1 <= len(board.started) < 20 and "negligible" not in board.started


def test_what_pays_is_repeated_more_than_what_does_not():
    spent(board := Board(futile=Job(0.5, share=0), fruitful=Job(0.5, share=0.3)), 12)
    assert board.started.count("fruitful") > 2 * board.started.count("futile") > 0


def test_a_required_task_is_tried_once_whatever_the_budget():
    spent(board := Board(optional=Job(0.9), asked=Job(1e-9, 50, share=0, required=True)), 0, width=3)
    assert board.started == ["asked"]


def test_outcomes_are_taken_in_the_order_of_their_estimated_ends():
    spent(board := Board(long=Job(0.9, 3), short=Job(0.01, 1)), 100, width=2)
    assert board.started == ["long", "short"] and board.accepted == ["short", "long"]


def test_the_width_is_filled_but_not_with_rivals_for_one_topic():
    spent(apart := Board(**{f"job{k}": Job() for k in range(6)}), 100, width=3)
    spent(rivals := Board(**{f"job{k}": Job(topic="same") for k in range(6)}), 100, width=3)
    assert max(apart.under_way) == 3 and max(rivals.under_way) == 1


def test_neither_side_takes_the_whole_budget():
    inner = {f"inner{k}": Job(0.11, 5) for k in range(20)}
    spent(board := Board(**inner, **{f"outer{k}": Job(0.1, 5, side="outer") for k in range(20)}), 50)
    assert 3 <= sum(name in inner for name in board.started) <= 7


def test_a_rival_for_the_same_stakes_waits_while_tasks_succeed():
    shared, other = frozenset(range(10)), frozenset(range(10, 20))
    board = Board(first=Job(0.3, stakes=shared), rival=Job(0.2, stakes=shared), apart=Job(0.01, stakes=other))
    spent(board, 100, width=3)
    assert board.started == ["first", "apart", "rival"] and max(board.under_way) == 2


def test_rivals_run_side_by_side_once_tasks_have_failed():
    jobs = {f"job{k}": Job(share=0.0, stakes=frozenset(range(10))) for k in range(6)}
    spent(board := Board(**jobs), 100, width=3)
    assert board.under_way[:2] == [1, 1] and max(board.under_way) == 3


def test_a_search_that_asks_more_of_a_task_stops_sooner_and_says_what_it_left():
    def run(worthwhile):
        board = Board(large=Job(0.5, 10), slight=Job(0.002, 10))
        (scheduler := Scheduler(board)).spend(100, 1, lambda: worthwhile)
        return board.started, scheduler.promised(), scheduler.has_more

    started, promised, has_more = run(0.01)
    assert started == ["large"] and 0 < promised <= 0.002 and not has_more
    assert run(0.0) == (["large", "slight"], 0, False)


def test_the_longer_a_search_has_run_the_slower_a_task_may_gain():
    def tries_the_slow_one(first_seconds):
        board = Board(first=Job(0.5, first_seconds, required=True), slow=Job(0.01, 20))
        Scheduler(board).spend(1000, 1, lambda: 0.01)
        return "slow" in board.started

    assert tries_the_slow_one(200) and not tries_the_slow_one(10)


def test_a_task_that_pays_but_does_not_fit_the_budget_is_noted():
    assert spent(Board(dear=Job(0.5, 20)), 10).has_more


def test_failures_of_one_family_do_not_end_a_side_that_has_gained_nothing():
    def started(**others):
        failing = {f"small{k}": Job(0.1, 0.1, share=0, family="small") for k in range(6)}
        Scheduler(board := Board(**failing, large=Job(0.1, 5), **others)).spend(100, 1, lambda: 0.02)
        return board.started

    assert started().index("large") >= 4
    assert "large" not in started(first=Job(0.5, 0.1))
