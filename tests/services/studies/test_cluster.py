"""Studies on a real Dask cluster, whose scheduler has no reltwin."""

import functools
import json
import shutil
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client
from matplotlib.figure import Figure

from services.cli.commands.studies import KINDS_OF_STUDIES
from services.cli.study import offered
from services.studies.running import Run, running
from services.support.errors import ServiceError
from tests.support.cluster import Scheduler, Worker
from tests.support.servers import RELTWIN, ROOT, environment, eventually, free_port, reltwin
from twin_models import InputError, load_model
from twin_models.kinds import KINDS
from twin_models.loading import BUNDLED_FOLDER

SEARCH = {"population": 6, "iterations": 2, "local_search": False}
CASES = [
    ("monte-carlo", "rbts-bus2", {"years": 45_000}),
    ("monte-carlo", "rbts-bus2-microgrids", {"years": 12_000, "precision": "3%"}),
    ("hybrid", "rbts-bus2", {}),
    ("hybrid", "rbts-bus2-microgrids", {}),
    ("contingency", "riverside", {}),
    ("optimize", "rbts-bus2", {"devices": 1}),
    ("importance", "damavand", {}),
    ("importance", "isin", {}),
    ("scenarios", "isin", {}),
    ("topologies", "isin", {}),
    ("optimize", "isin", SEARCH),
    ("ageing", "two-loop", {"samples": 20, "years": 3}),
    ("ageing", "two-loop", {"samples": 0, "years": 2}),
    ("criticality", "two-loop", {}),
    ("optimize", "bar25_design", {}),
    ("optimize", "bar10_topology", {"algorithm": "genetic", "population": 6, "iterations": 60}),
    ("monte-carlo", "town", {"years": 21}),
]
# It reads a file and plays it in order, so it has nothing to hand to a worker.
LOCAL = {("water", "leak")}
LONG_STUDY = ["study", "monte-carlo", "rbts-bus2", "--years", "1500000", "--seed", "7", "--json"]


def works_of(kind):
    works = (offered(kind, "STUDIES") or {}) | {"optimize": offered(kind, "optimize")}
    return {name: work for name, work in works.items() if work}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with Scheduler(tmp_path_factory.mktemp("scheduler")) as server:
        yield server


@pytest.fixture(scope="module")
def batches_done(scheduler):
    with Client(scheduler.url, set_as_default=False) as client:
        yield lambda: client.run(lambda dask_worker: dask_worker.state.executed_count)


def small_study(address, wait_s=1):
    with running(1, None, address, wait_s) as run:
        return works_of("fuel")["importance"](load_model("damavand"), run)


class TestWithTwoWorkers:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def workers(cls, scheduler, tmp_path_factory):
        with (
            Worker(tmp_path_factory.mktemp("worker"), scheduler, ROOT) as one,
            Worker(tmp_path_factory.mktemp("worker"), scheduler, ROOT, threads=3) as other,
        ):
            yield one, other

    def test_no_study_is_left_out(self):
        every = {(kind, name) for kind in KINDS for name in works_of(kind)}
        assert {(load_model(model).kind, name) for name, model, _ in CASES} == every - LOCAL
        in_help = {(kind, name) for name, kinds in KINDS_OF_STUDIES.items() for kind in kinds}
        assert in_help == {(kind, name) for kind, name in every if name != "optimize"}

    @pytest.mark.parametrize(("name", "bundled", "flags"), CASES)
    def test_it_gives_the_local_result_with_the_files_gone(
        self, name, bundled, flags, scheduler, batches_done, tmp_path
    ):
        model = load_model(shutil.copytree(BUNDLED_FOLDER, tmp_path / "models") / f"{bundled}.yaml")
        shutil.rmtree(tmp_path / "models")
        work, before = functools.partial(works_of(model.kind)[name], model, **flags), batches_done()
        with running(5, None, scheduler.url, 30) as run:
            there, here = work(run), work(Run(5, 1))
        assert batches_done() != before
        if name == "optimize":
            (best_there, there), (best_here, here) = there, here
            assert best_there == best_here
        assert (there.data, there.tables, there.notes) == (here.data, here.tables, here.notes)

    def test_a_search_that_ran_on_a_worker_is_drawn_here(self, scheduler):
        with running(1, None, scheduler.url, 30) as run:
            _, outcome = works_of("cyber-power")["optimize"](load_model("isin"), run, **SEARCH)
        outcome.draw(picture := Figure())
        assert picture.axes[1].get_title() == f"Best design: {outcome.data['branches']} branches"

    def test_a_refusal_on_a_worker_reaches_the_user_as_bad_input(self, scheduler):
        model = load_model(ROOT / "tests/cases/cyber-power/tiny.yaml")
        with running(1, None, scheduler.url, 30) as run, pytest.raises(InputError, match="takes 3 to 30"):
            works_of("cyber-power")["optimize"](model, run)

    def test_a_worker_is_not_taken_for_the_scheduler(self, workers):
        with pytest.raises(ServiceError, match="that is a worker"):
            small_study(workers[1].url, 30)

    def test_a_killed_worker_costs_only_time(self, scheduler, workers, batches_done):
        victim, before = workers[0], batches_done()
        command = [*RELTWIN, *LONG_STUDY, "--scheduler", scheduler.url]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment()
        ) as study:
            eventually(lambda: batches_done()[victim.url] > before[victim.url], 120)
            victim.stop(signal.SIGKILL)
            done_by_then = sum(eventually(batches_done).values())
            printed, told = study.communicate()
        assert study.returncode == 0, told
        assert b"Traceback" not in told
        assert sum(batches_done().values()) > done_by_then
        assert json.loads(printed) == json.loads(reltwin(*LONG_STUDY, "--workers", 1).stdout)


def test_with_no_worker_it_says_how_to_start_one(scheduler):
    with pytest.raises(
        ServiceError, match=f"no worker for 1 s; start some with `dask worker {scheduler.url}"
    ):
        small_study(scheduler.url)


def test_a_worker_without_reltwin_is_told_of(scheduler, tmp_path):
    with Worker(tmp_path, scheduler, None), pytest.raises(ServiceError, match="a worker cannot load reltwin"):
        small_study(scheduler.url, 30)


def test_a_worker_with_other_code_is_named(scheduler, tmp_path):
    for folder in ("twin_models", "engines", "simulators", "services"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    with (tmp_path / "engines/fuel/engine.py").open("a") as edited:
        edited.write("LATER = True\n")
    with (
        Worker(tmp_path / "worker", scheduler, tmp_path) as worker,
        pytest.raises(ServiceError, match=f"{worker.url} has another version of reltwin"),
    ):
        small_study(scheduler.url, 30)


def test_a_scheduler_that_dies_ends_the_wait(tmp_path):
    with Scheduler(tmp_path) as doomed, ThreadPoolExecutor() as threads:
        study = threads.submit(small_study, doomed.url, 20)
        eventually(lambda: "Receive client connection" in doomed.log)
        doomed.stop(signal.SIGKILL)
        # On a busy machine it may die before the client has finished connecting.
        with pytest.raises(ServiceError, match=r"stopped answering|no Dask scheduler answered"):
            study.result()


def test_a_port_that_is_open_but_silent_is_given_up():
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(ServiceError, match="does not answer"),
    ):
        small_study(f"127.0.0.1:{silent.getsockname()[1]}")


def test_an_unreachable_scheduler_is_one_line():
    address = f"127.0.0.1:{free_port()}"
    result = reltwin("optimize", "isin", "--scheduler", address, "--scheduler-wait", 1)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.splitlines()[-1].startswith(
        f"no Dask scheduler answered at tcp://{address} (Timed out"
    )
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    "address", ["", "tcp://127.0.0.1", "http://127.0.0.1:1", "127.0.0.1:port", "tcp://["]
)
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="give tcp://HOST:PORT"):
        small_study(address)


def test_local_workers_do_not_go_with_a_scheduler():
    with pytest.raises(InputError, match="--workers"), running(1, 2, "tcp://127.0.0.1:1", 1):
        pass
