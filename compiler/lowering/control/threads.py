"""Branches that run side by side.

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
    idle: Location
    entry: Location
    done: Location


def branch(node: bpel.AnyActivity, side: Context, waiting: Location) -> Branch:
    idle = side.spawn(node.label, waiting)
    ctx = side.on(idle)
    done = ctx.place(f"{node.label} finished")
    del ctx.net.places[done]  # A thread that is here is in no activity.
    return Branch(idle, ctx.run(node, done), done)


def fork(ctx: Context, at: Location, waiting: Location, branches: list[Branch]) -> None:
    ctx.step("starts its branches", at, waiting, also=[Move(each.idle, each.entry) for each in branches])


def join(
    side: Context,
    waiting: Location,
    to: Location,
    branches: list[Branch],
    others: Iterable[Location],
    cleanup: Updates | None = None,
    ready: Expr = TRUE,
) -> None:
    """`side` is the context of the branches. `others` are the idle locations of threads that start by themselves."""
    quiet = and_(*others)
    moves = [Move(each.done, each.idle) for each in branches]
    side.step("all its branches are done", waiting, to, and_(quiet, ready), cleanup, moves)
    stopped = and_(side.stop, quiet, *(each.idle for each in branches))
    side.force("all its branches have stopped", [Move(waiting, side.unwind)], stopped, cleanup)
