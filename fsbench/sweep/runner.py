"""Hand runs to an executor and store what comes back."""

import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fsbench.errors import SweepStopped
from fsbench.runs import Job, Run
from fsbench.sweep.display import Display
from fsbench.sweep.executors.local import Event, Executor
from fsbench.sweep.store import Store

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


class Runner:
    def __init__(
        self,
        store: Store,
        executor: Executor,
        display: Display,
        make_job: Callable[[Run], Job],
        is_done: Callable[[Run], bool],
    ) -> None:
        self.store, self.executor, self.display = store, executor, display
        self.make_job, self.is_done = make_job, is_done
        self.waiting: deque[Run] = deque()
        self.active: dict[str, Run] = {}
        self.deaths: Counter[str] = Counter()
        self.interrupted = False
        self.stopped: SweepStopped | None = None

    def run(self, runs: list[Run]) -> None:
        self.waiting.extend(runs)
        # A signal only sets a flag, so it can never fall between a run's end and its record.
        with signals_call(lambda *_: setattr(self, "interrupted", True)):
            try:
                while (self.waiting or self.active) and not (self.interrupted or self.stopped):
                    self._fill_slots()
                    for event in self.executor.poll(POLL_SECONDS if self.active or self.waiting else 0):
                        self._handle(event)
            finally:
                self.executor.close()
                for event in self.executor.poll(0):
                    if event.kind != "died":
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
            if not self.store.claim(
                run.id
            ):  # another command has it; look again later, in case that one dies
                self.waiting.append(run)
            elif self.is_done(run):
                self.store.release(run.id)
                self.display.finish(run, self.store.records[run.id])
            else:
                self.active[run.id] = run
                self.executor.start(self.make_job(run))

    def _handle(self, event: Event) -> None:
        run, content = self.active.get(event.run_id), event.content
        if run is None:
            return
        if event.kind in ("started", "progress"):
            self.display.advance(run, content or 0.0)
        elif event.kind == "note":
            self.display.say(f"{run.label}: {content}")
        elif event.kind == "checkpoint":
            self.store.save_checkpoint(run.id, content)
            if content:
                del self.deaths[run.id]
        elif event.kind == "model":
            try:
                self.store.save_model(run.id, content)
            except OSError as error:
                self.stopped = SweepStopped(
                    f"{self.store.model_path(run.id)} cannot be written: {error.strerror}."
                )
        elif event.kind == "died":
            self._after_death(run, content)
        else:
            try:
                self.store.add(content)
            except SweepStopped as error:
                self.stopped = error
            self._let_go(run)
            self.display.finish(run, content)

    def _after_death(self, run: Run, cause: str) -> None:
        self.deaths[run.id] += 1
        if self.deaths[run.id] >= MAX_DEATHS:
            error = f"its worker died {MAX_DEATHS} times ({cause}). It may need more memory than there is."
            return self._handle(Event(run.id, "record", run.record(error)))
        self.display.say(f"{run.label}: its worker died ({cause}); trying again")
        self._let_go(run)
        self.waiting.appendleft(run)

    def _let_go(self, run: Run) -> None:
        del self.active[run.id]
        self.store.release(run.id)
        self.display.drop(run)
