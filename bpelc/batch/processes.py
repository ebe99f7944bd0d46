"""Runs functions in parallel, each in a forked process, which frees its memory and can crash without harm."""

import _thread
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from bpelc.backends.encoding import escape_lines
from bpelc.compiler.diagnostics import CompileError

if TYPE_CHECKING:
    from multiprocessing.connection import Connection
    from multiprocessing.process import BaseProcess

T = TypeVar("T")
CAN_FORK = sys.platform != "win32"
_MOST_AHEAD = 500  # Results that wait for a slow one before them.


@dataclass(frozen=True)
class Failure:
    """Stands for the result of work that gave none, such as a process that was killed."""

    reason: str

    @classmethod
    def by(cls, status: int) -> "Failure":
        if status == -getattr(signal, "SIGKILL", 9):
            return cls("its process was killed, perhaps for lack of memory; lower --jobs or --memory")
        return cls(f"its process ended with {f'the signal {-status}' if status < 0 else f'the status {status}'}")


def parallel_capacity(memory: int) -> int:
    """How many searches of this size the machine can run at a time."""
    if sys.platform == "win32":  # Without fork, the searches run one by one.
        return 1
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(1, min(cores, total // max(memory, 1)))


def stop_once(_signal: int, _frame: object) -> None:
    """Handles SIGTERM like Ctrl-C, and ignores further ones, which would interrupt the cleaning up."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


def terminate_main_thread() -> None:
    """Has the main thread run its handler of SIGTERM, even if it is waiting for a checker."""
    if sys.platform == "win32":
        _thread.interrupt_main(signal.SIGTERM)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def _child(work: Callable[[], object], answer: "Connection") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent passes it on.
    signal.signal(signal.SIGTERM, stop_once)
    try:
        answer.send((work(), None))
    except (CompileError, OSError, ValueError) as error:
        answer.send((None, error))
    except KeyboardInterrupt:
        pass
    except Exception:
        os.write(2, escape_lines(traceback.format_exc()).encode(errors="backslashreplace"))
        os._exit(1)
    os._exit(0)  # A plain end would flush the streams, whose lock a thread of the parent may have held at the fork.


def _outcome(pipe: "Connection", process: "BaseProcess") -> Any:
    with pipe:
        try:
            outcome = pipe.recv()
        except (EOFError, OSError):
            outcome = None
    process.join()
    return outcome or (Failure.by(process.exitcode or 0), None)


def run_in_processes(works: Iterable[Callable[[], T]], width: int) -> Generator[T | Failure, None, None]:
    """Yields the results in order, running `width` at a time. A child's input or system error is raised here."""
    if sys.platform == "win32":
        yield from (work() for work in works)
        return
    from multiprocessing import connection, get_context

    context, waiting = get_context("fork"), enumerate(works)
    running: dict[Connection, tuple[int, BaseProcess]] = {}
    done: dict[int, tuple[T | Failure, Exception | None]] = {}
    turn = 0
    try:
        while True:
            while len(running) < width and len(done) < _MOST_AHEAD and (found := next(waiting, None)):
                ours, theirs = context.Pipe(duplex=False)
                child = context.Process(target=_child, args=(found[1], theirs))
                child.start()
                running[ours] = (found[0], child)
                theirs.close()
            if turn in done:
                result, error = done.pop(turn)
                if error:
                    raise error
                turn += 1
                yield result
            elif not running:
                return
            else:
                ready = connection.wait(running)
                for pipe in [each for each in running if each in ready]:
                    number, process = running[pipe]
                    done[number] = _outcome(pipe, process)
                    del running[pipe]
    finally:
        for _, process in running.values():
            process.terminate()
        for pipe, (_, process) in running.items():
            pipe.close()
            process.join()
