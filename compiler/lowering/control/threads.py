"""Fork and join for concurrent branches, each in a thread of its own.

at --fork--> waiting --all branches done--> to
                    `--stop, and all branches idle--> unwind
"""

from collections.abc import Iterable
from dataclasses import dataclass

from bpelc.compiler.ir.expressions import TRUE, Expr, Location, and_
from bpelc.compiler.ir.network import Move
from bpelc.compiler.lowering.builder import Updates
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.syntax import bpel


@dataclass(frozen=True)
class Branch:
    """The locations of a branch's thread: before the fork, at the start of its activity, and at the end."""

    idle: Location
    entry: Location
    done: Location


def branch(node: bpel.AnyActivity, branch_ctx: Context, waiting: Location) -> Branch:
    """Lowers an activity in a new thread, which runs while its parent is at `waiting`."""
    idle = branch_ctx.spawn(node.label, waiting)
    ctx = branch_ctx.on(idle)
    done = ctx.place(f"{node.label} finished")
    del ctx.net.places[done]  # A thread that is here is in no activity.
    return Branch(idle, ctx.run(node, done), done)


def fork(ctx: Context, at: Location, waiting: Location, branches: list[Branch]) -> None:
    ctx.step("starts its branches", at, waiting, also=[Move(each.idle, each.entry) for each in branches])


def join(
    branch_ctx: Context,
    waiting: Location,
    to: Location,
    branches: list[Branch],
    others: Iterable[Location],
    cleanup: Updates | None = None,
    ready: Expr = TRUE,
) -> None:
    """Adds the two transitions out of `waiting`: when all branches are done, and when all have been stopped.

    `others`: the idle locations of threads that start by themselves, without a fork. These must be idle too.
    `cleanup`: the updates of both transitions.
    `ready`: a further condition for normal completion.
    """
    quiet = and_(*others)
    moves = [Move(each.done, each.idle) for each in branches]
    branch_ctx.step("all its branches are done", waiting, to, and_(quiet, ready), cleanup, moves)
    stopped = and_(branch_ctx.stop, quiet, *(each.idle for each in branches))
    branch_ctx.add_transition("all its branches have stopped", [Move(waiting, branch_ctx.unwind)], stopped, cleanup)
