"""Hand runs to an executor and store what comes back."""

import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from fsbench._utils.progress import say
from fsbench.errors import InputError, SweepStopped
from fsbench.records import Record
from fsbench.runs import Run
from fsbench.sweep.display import Display
from fsbench.sweep.executors.interface import Event, Executor
from fsbench.sweep.executors.local import LocalExecutor, usable_cores
from fsbench.sweep.state import Sweep
from fsbench.training.messages import Advanced, Died, Ended, NewCheckpoint, Note, Started, TrainedModel

MAX_DEATHS = 3  # of one run's workers, without a checkpoint in between
POLL_SECONDS = 0.2


@contextmanager
def signals_call(handler: Callable[..., object]) -> Iterator[None]:
    """Ctrl-C and SIGTERM, which SLURM sends, both go to `handler`."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = [signal.signal(number, handler) for number in numbers]
    try:
        yield
    finally:
        for number, earlier in zip(numbers, before, strict=True):
            signal.signal(number, earlier)


def start_executor(sweep: Sweep, local: LocalExecutor) -> Executor:
    """The workers for the pending runs. They load their libraries in the background."""
    if sweep.options.cluster:
        try:
            from fsbench.sweep.executors.dask import ClusterExecutor
        except ModuleNotFoundError:
            raise InputError(
                "--cluster needs Dask. Install fsbench with its extra: pip install '.[cluster]'."
            ) from None
        return ClusterExecutor(sweep.options.cluster, sweep.pending, sweep.options.device)
    if sweep.jobs > usable_cores():
        say(f"Note: {sweep.jobs} jobs share {usable_cores()} cores, so the recorded times will be too long.")
    local.grow_to(sweep.jobs)
    if any(run.config.is_network for run in sweep.pending):
        local.prepare_for_networks()
    return local


def run_pending(
    sweep: Sweep, executor: Executor, seconds: dict[str, float], meanwhile: Callable[[], None]
) -> None:
    """The shortest run goes first, for an early result, and then the longest, by their estimated `seconds`.

    `meanwhile` is called once they have begun.
    """
    sweep.store.prepare()
    runs = [run for run in sweep.pending if not sweep.is_done(run)]
    runs.sort(key=lambda run: -seconds[run.cell_id])
    runs = runs[-1:] + runs[:-1]
    with closing(sweep.store), Display(runs, seconds, sweep.jobs) as display:
        _Runner(sweep, executor, display).run(runs, meanwhile)


class _Runner:
    def __init__(self, sweep: Sweep, executor: Executor, display: Display) -> None:
        self.sweep, self.store, self.executor, self.display = sweep, sweep.store, executor, display
        self.waiting: deque[Run] = deque()
        self.active: dict[str, Run] = {}
        self.deaths: Counter[str] = Counter()
        self.interrupted = False
        self.stopped: SweepStopped | None = None

    def run(self, runs: list[Run], meanwhile: Callable[[], None]) -> None:
        self.waiting.extend(runs)
        # A signal only sets a flag, so it can never fall between a run's end and its record.
        with signals_call(lambda *_: setattr(self, "interrupted", True)):
            try:
                self._fill_slots()
                meanwhile()
                while (self.waiting or self.active) and not (self.interrupted or self.stopped):
                    self._fill_slots()
                    for event in self.executor.poll(POLL_SECONDS if self.active or self.waiting else 0):
                        self._handle(event)
            finally:
                self.executor.close()
                for event in self.executor.poll(0):
                    if not isinstance(event.message, Died):
                        self._handle(event)
        if self.stopped:
            raise self.stopped
        if self.interrupted:
            self.display.say("Stopped. Finished runs are kept; the same command resumes.")
            raise KeyboardInterrupt

    def _fill_slots(self) -> None:
        for _ in range(len(self.waiting)):
            if not self.executor.free_slots():
                return
            run = self.waiting.popleft()
            if not self.store.claim(run.id):
                # Another command has it. Look again later, in case that one dies.
                self.waiting.append(run)
            elif self.sweep.is_done(run):
                self.store.release(run.id)
                self.display.finish(run, self.store.records[run.id])
            else:
                self.active[run.id] = run
                self.executor.start(self.sweep.job(run))

    def _handle(self, event: Event) -> None:
        run = self.active.get(event.run_id)
        if run is None:
            return
        match event.message:
            case Started():
                self.display.advance(run, 0.0)
            case Advanced(share):
                self.display.advance(run, share)
            case Note(text):
                self.display.say(f"{run.label}: {text}")
            case NewCheckpoint(content):
                self.store.save_checkpoint(run.id, content)
                if content:
                    del self.deaths[run.id]
            case TrainedModel(content):
                self._save_model(run, content)
            case Ended(record):
                self._end(run, record)
            case Died(cause):
                self._after_death(run, cause)

    def _save_model(self, run: Run, content: bytes) -> None:
        try:
            self.store.save_model(run.id, content)
        except OSError as error:
            path = self.store.model_path(run.id)
            self.stopped = SweepStopped(f"{path} cannot be written: {error.strerror}.")

    def _end(self, run: Run, record: Record) -> None:
        try:
            self.store.add(record)
        except SweepStopped as error:
            self.stopped = error
        self._let_go(run)
        self.display.finish(run, record)

    def _after_death(self, run: Run, cause: str) -> None:
        self.deaths[run.id] += 1
        if self.deaths[run.id] >= MAX_DEATHS:
            error = f"its worker died {MAX_DEATHS} times ({cause}). It may need more memory than there is."
            self._end(run, run.record(error))
            return
        self.display.say(f"{run.label}: its worker died ({cause}); trying again")
        self._let_go(run)
        self.waiting.appendleft(run)

    def _let_go(self, run: Run) -> None:
        del self.active[run.id]
        self.store.release(run.id)
        self.display.drop(run)
