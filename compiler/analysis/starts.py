"""Finds the processes that nothing ever starts, of which a model therefore shows no behaviour."""

from bpelc.compiler.ir.network import Network


def _callers(network: Network) -> dict[str, set[str]]:
    """Maps each process that has a start activity to the wired processes that can send to one."""
    found: dict[str, set[str]] = {}
    for event in (event for step in network.transitions for event in step.events if event.creates_instance):
        found.setdefault(event.activity.process, set()).update(event.message.peers if event.message else ())
    return found


def never_started(lowered: Network, pruned: Network) -> list[str]:
    """Returns the processes whose start activities have all been pruned, and which no running process could start.

    A process whose caller runs, but never gets to the call, is not among them: it is just dead.
    """
    callers, started = _callers(lowered), _callers(pruned)
    waiting = [name for name in callers if name not in started]
    if waiting and {each.process for each in lowered.activities} <= set(waiting):
        return waiting
    waiting = [name for name in waiting if callers[name]]
    while dead := [name for name in waiting if not callers[name] <= set(waiting)]:
        waiting = [name for name in waiting if name not in dead]
    return waiting
