"""Run jobs on this machine's cores or on a Dask cluster, and keep their results so that a run can resume.

`joblib.Parallel` runs the local processes, and `joblib.Memory` keeps the results on this machine, since a
cluster need not see its disk. A cluster is driven by Dask's own client: joblib's Dask backend waits for ever
if the scheduler is lost, or if a job kills every worker that tries it.
"""

import itertools
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from experiments.outputs.results import versions
from rail_env import InputError, InputWarning, Plan
from rail_env.basics.extras import require_extra
from rail_env.scenario import Scenario

Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10
ROOT = Path(__file__).parents[1]
# A study's config reaches its jobs as their arguments, so the TOML files of `experiments` are left out.
SOURCES = [
    "experiments/**/*.py",
    *(
        f"{package}/**/*.{suffix}"
        for package in ("rail_env", "planning", "controllers")
        for suffix in ("py", "toml", "npz")
    ),
]

# Libraries keep their random state per process, so jobs on the threads of one Dask worker must take turns.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Job:
    """A call of a module's function, whose result depends on its arguments alone.

    A job may run on another machine, so it returns what it makes and writes nothing. It may read a file only
    if one of `arguments` is its `Path`, or a `Scenario` that names it. Such a job stays on this machine.
    """

    name: str
    """For the progress lines. A job with an empty name gets none."""
    function: Callable[..., Any]
    arguments: Mapping[str, Any] = field(default_factory=dict)

    @property
    def files(self) -> list[Path]:
        """The files that it reads."""
        return [file for argument in self.arguments.values() for file in _files_of(argument)]

    @property
    def key(self) -> str:
        """A hash of all that decides the result: the code, the arguments and the content of their files."""
        arguments = {name: _hashable(argument) for name, argument in self.arguments.items()}
        contents = {str(file): file.read_bytes() for file in self.files if file.is_file()}
        return joblib.hash([code_hash(), self.function, arguments, contents])


def run_jobs(
    jobs: Sequence[Job],
    folder: Path | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    finished: Callable[[list[Job]], None] = lambda _: None,
) -> list[Any]:
    """Run the jobs that no earlier run has finished.

    Args:
        jobs: They start in this order, so put the longest first.
        folder: Where results are kept, each as soon as it is there. With None, nothing is kept.
        workers: Processes on this machine. With 1, the jobs run in this process.
        scheduler: The address of a Dask scheduler, whose workers then run the jobs that read no file.
        finished: Is called with the jobs that are done, at the start and as each but the last joins them.

    Returns:
        Each job's result, in order. A job's `InputWarning` is raised here, whether it ran now or earlier.

    Raises:
        InputError: If a job raises one, a worker is killed, or the cluster fails or has other code.
    """
    if workers < 1:
        raise InputError(f"workers is {workers}; it must be at least 1")
    store = _store(folder)
    keys = [job.key for job in jobs]
    by_key = dict(zip(keys, jobs, strict=True))
    done = {key: kept for key in by_key if (kept := store(key))}
    if any(by_key[key].name for key in done):
        print(f"[{len(done)}/{len(by_key)}] kept from an earlier run", file=sys.stderr)

    missing = {key: job for key, job in by_key.items() if key not in done}
    remote = {key: job for key, job in missing.items() if scheduler and not job.files}
    local = {key: job for key, job in missing.items() if key not in remote}
    started_s = time.monotonic()
    finished([by_key[key] for key in done])
    for key, pickled in itertools.chain(_on_cluster(remote, scheduler), _on_cores(local, workers)):
        store.call(key, pickled)
        done[key] = pickled
        if name := by_key[key].name:
            elapsed_s = time.monotonic() - started_s
            print(f"[{len(done)}/{len(by_key)}] {name} ({elapsed_s:.0f} s)", file=sys.stderr)
        if len(done) < len(by_key):
            finished([by_key[key] for key in done])

    return _results([done[key] for key in keys])


def as_at_first(folder: Path | None, run: Job, count: int) -> int:
    """The count that was given when this run began, so that a resumed one is split into the same jobs."""
    return int(_store(folder)(run.key, str(count).encode()))


class Checkpoints:
    """Keeps the stages of one long job that runs in this process, so that it resumes after the last of them.

    A stage is kept under the job's key, so none outlives a change of the code, the arguments or their files.
    """

    def __init__(self, folder: Path | None, job: Job) -> None:
        self._store = _store(folder)
        self._key = job.key

    def __call__(self, name: str, work: Callable[[], Result]) -> Result:
        """The result of `work`, which must follow from the job and the name. Its `InputWarning`s come too."""
        key = joblib.hash([self._key, name])
        pickled = self._store(key)
        if pickled:
            print(f"Kept from an earlier run: {name}", file=sys.stderr)
        else:
            pickled = _pickled_output(work)
            self._store.call(key, pickled)
        (result,) = _results([pickled])
        return result


@cache
def code_hash() -> str:
    """A hash of our source, defaults, plans and agents, and of the numerical libraries' versions.

    joblib itself watches only the source of the function that it caches. Line ends and build tags such as
    `+cpu` are left out, so that a cluster's machines may differ in those.
    """
    sources = {
        path.relative_to(ROOT).as_posix(): path.read_bytes().replace(b"\r\n", b"\n")
        for pattern in SOURCES
        for path in ROOT.glob(pattern)
    }
    libraries = {name: version.partition("+")[0] for name, version in versions().items() if name != "python"}
    return joblib.hash([sources, libraries])


def _store(folder: Path | None) -> Any:
    return joblib.Memory(folder, verbose=0).cache(_stored, ignore=["result"])


def _stored(key: str, result: bytes | None = None) -> bytes | None:
    """Cached by `key` alone, this gives what an earlier `.call(key, result)` stored, or else None."""
    return result


def _files_of(argument: Any) -> list[Path]:
    if isinstance(argument, Path):
        return [argument, *sorted(argument.rglob("*"))]
    if isinstance(argument, Scenario):
        return [Path(table.file) for table in (argument.prices, argument.sun) if table and table.file]
    return []


def _hashable(argument: Any) -> Any:
    """joblib would ignore the order of a scenario's tables, and takes long over a plan."""
    if isinstance(argument, Scenario):
        return argument.model_dump_json()
    if isinstance(argument, Plan):
        return argument.fingerprint, argument.scenario.model_dump_json(), repr(argument.appraisal)
    return argument


def _run(key: str, pickled_job: bytes, wanted_code: str) -> tuple[str, bytes]:
    """Both ways go as pickles, so that a job sees and gives the same wherever it runs, or if it is kept."""
    if wanted_code != code_hash():
        raise InputError(
            "a worker has another version of rail-env or of its libraries than this process, so its "
            "results could differ; install the same versions everywhere, restart any workers and run again"
        )
    job = pickle.loads(pickled_job)
    with _ONE_AT_A_TIME:
        return key, _pickled_output(lambda: job.function(**job.arguments))


def _pickled_output(work: Callable[[], Any]) -> bytes:
    """Its result, and the messages of its `InputWarning`s."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        result = work()
    messages = []
    for warning in caught:
        if issubclass(warning.category, InputWarning):
            messages.append(str(warning.message))
        else:
            warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
    return pickle.dumps((result, messages))


def _results(pickled_outputs: Sequence[bytes]) -> list[Any]:
    """Each of their warnings is raised once."""
    outputs = [pickle.loads(each) for each in pickled_outputs]
    for message in dict.fromkeys(message for _, messages in outputs for message in messages):
        warnings.warn(message, InputWarning, stacklevel=3)
    return [result for result, _ in outputs]


def _on_cores(jobs: dict[str, Job], workers: int) -> Iterator[tuple[str, bytes]]:
    if not jobs:
        return
    # loky renews a worker whose memory grew, as it does while numba compiles. No job is lost by that.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    calls = (joblib.delayed(_run)(key, pickle.dumps(job), code_hash()) for key, job in jobs.items())
    try:
        yield from joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)(calls)
    except TerminatedWorkerError:
        raise InputError(
            "a worker was killed, perhaps for lack of memory; run again with fewer workers"
        ) from None


def _on_cluster(jobs: dict[str, Job], address: str | None) -> Iterator[tuple[str, bytes]]:
    if not jobs:
        return
    require_extra("cluster", "a scheduler", "distributed")
    import distributed

    try:
        distributed.comm.get_address_host_port(address)  # a client that fails on this cannot be closed
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, and give "
            "the address that it prints, such as tcp://127.0.0.1:8786"
        ) from None
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker; start one with `dask worker {address}`", file=sys.stderr)
        pickled = [pickle.dumps(job) for job in jobs.values()]
        futures = client.map(_run, list(jobs), pickled, wanted_code=code_hash(), pure=False)
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
                future.release()  # or the cluster would redo it when its worker is lost
        except (distributed.CancelledError, distributed.KilledWorker, distributed.comm.CommClosedError):
            raise InputError(
                f"the cluster at {address} lost its scheduler, or every worker that tried one of the jobs. "
                "Finished work is kept; run again to do the rest"
            ) from None
