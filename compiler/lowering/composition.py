"""Lowers a composition of BPEL processes: their instances, how those start and end, and when all is finished.

The main thread of an instance:

    idle --the process as a scope--> ending --> ended, or back to idle if it can be started again
                                `--> failed --^
"""

from collections.abc import Sequence
from functools import partial
from graphlib import CycleError, TopologicalSorter

from bpelc.compiler.diagnostics import Log
from bpelc.compiler.ir.expressions import FALSE, ZERO, Expr, Location, Variable, and_, const, eq, lt, named, not_, or_
from bpelc.compiler.ir.network import Bound, Check, Network, Violation
from bpelc.compiler.linking.node_names import literals_in, repeated_keys
from bpelc.compiler.linking.process_index import ProcessIndex
from bpelc.compiler.linking.wiring import End, Wiring
from bpelc.compiler.options import Options
from bpelc.compiler.records import cached_property, replace
from bpelc.compiler.syntax.quantities import Quantities

from .builder import Builder, Store, reset, when
from .channels import CALL_LOST, Channels
from .context import AT_REST, ENDED, RUNNING, Context, Instance, Lowering
from .control import activities
from .control.scopes import ScopeLowering
from .declarations import MessageExchange, Names, ScopeState
from .faults import FaultCodes, Region
from .properties.atoms import Vocabulary
from .properties.conditions import lower_condition
from .properties.races import race_observers
from .quantities import costs_of, probabilities_of

_CHOICES = ("if", "switch", "while", "repeatUntil", "pick", "invoke")


class Composition:
    """Lowers the processes on construction. `network` returns the result.

    `scripted`: no request comes from the environment; `bpelc run` adds those that it is told to send.
    `races`: add the observers for `no-data-race`.
    `sent`: the documents in the requests of a scripted run.
    """

    def __init__(
        self,
        processes: list[ProcessIndex],
        wiring: Wiring,
        options: Options,
        log: Log,
        quantities: Quantities,
        scripted: bool = False,
        races: bool = False,
        sent: Sequence[str] = (),
    ) -> None:
        net = Builder()
        net.accesses = [] if races else None
        channels = Channels(net, wiring, int(options.bounds.queue), scripted)
        by_name = {process.name: process for process in processes}
        net.activities += (activity for process in processes for activity in process.reported)
        probabilities = probabilities_of(quantities, net.activities)
        for activity, given in probabilities.items():
            if activity.kind not in _CHOICES:
                raise given.error(f"{activity} makes no choice; these do: {', '.join(_CHOICES)}")
        waiting = {activity for process in processes for activity in process.start_ancestors}
        net.costs = costs_of(quantities, net.activities, waiting)
        repeated = repeated_keys([*sent, *(each for process in processes for each in literals_in(process.nodes))])
        self.lowering = Lowering(
            net, options, log, FaultCodes(), channels, activities.lower, by_name, scripted, probabilities, repeated
        )
        self._once: dict[str, bool] = {}
        self.contexts: dict[str, list[Context]] = {}
        for process in processes:
            self._lower_process(process)
        net.has_loops |= self._start_each_other()

    def _start_each_other(self) -> bool:
        """Whether the processes start each other in a cycle, and so can go on for ever."""
        processes, wiring = self.lowering.processes, self.lowering.channels.wiring
        started = {
            name: {
                provider.process
                for port in process.outbound_ports
                for provider in wiring.providers(End(name, port.partner_link))
                if (provider, port.operation) in self._start_keys(processes[provider.process])
            }
            for name, process in processes.items()
        }
        try:
            TopologicalSorter(started).prepare()
        except CycleError:
            return True
        return False

    @cached_property
    def _finished(self) -> Expr:
        starters = [key for process in self.lowering.processes.values() for key in self._start_keys(process)]
        resting = (not_(ctx.instance.running) for contexts in self.contexts.values() for ctx in contexts)
        return named("finished", and_(*resting, self.lowering.channels.all_empty(starters)))

    def vocabulary(self) -> Vocabulary:
        """Returns what the atoms of properties can refer to in this composition."""
        ended = {name: self._ended(contexts) for name, contexts in self.contexts.items()}
        # A process that only partners start need not ever be started; one that the environment starts will be.
        awaited = [ended[name] for name, process in self.lowering.processes.items() if self._open_starts(process)]
        counters = (contexts[0].instance.starts_left for contexts in self.contexts.values())
        done = and_(self._finished, or_(*ended.values()), *awaited, *(eq(each, ZERO) for each in counters if each))
        faults = {int(code.value): str(fault) for fault, code in self.lowering.faults.codes.items()}
        instances = [ctx for contexts in self.contexts.values() for ctx in contexts]
        return Vocabulary(done, ended, partial(lower_condition, instances), faults)

    def network(self) -> Network:
        lowering, done = self.lowering, self.vocabulary().done
        for key, mailbox in lowering.channels.mailboxes.items():
            if key in self._start_keys(lowering.processes[key[0].process]):
                continue  # While a start message is queued, the composition has not ended.
            cause = f"everything has ended, and {key[1]} for {key[0]} was never received"
            ctx = self.contexts[key[0].process][0]
            ctx.add_transition(
                "leaves a message unread",
                [],
                and_(done, mailbox.holds(0)),
                violations=(Violation(Check.PROPER_COMPLETION, cause, key[1]),),
            )
        network = lowering.net.network(" ".join(self.contexts), self._finished)
        transitions = (*network.transitions, *race_observers(lowering.net.accesses or ()))
        return replace(network, transitions=transitions, start_bounds=self._start_bounds())

    def _start_bounds(self) -> tuple[Bound, ...]:
        """Returns the bounds on starts from outside, if there are several or instances can affect each other.

        They can where a wired partner sends to a running instance, since the message may then reach the wrong one.
        """
        processes, bounds = self.lowering.processes, self.lowering.options.bounds
        routed = any(
            not self.lowering.channels.is_open(End(name, port.partner_link)) and port not in process.start_ports
            for name, process in processes.items()
            for port in process.inbound_ports
        )
        starts = Bound("starts", bounds.environment_starts, blocks=False, by_environment=True)
        matters = routed or self.lowering.channels.signals or starts.limit > 1
        if not (matters and any(map(self._open_starts, processes.values()))):
            return ()
        too_few = bounds.instances < starts.limit
        return (replace(starts, name="instances", limit=int(bounds.instances)), starts) if too_few else (starts,)

    def _ended(self, contexts: list[Context]) -> Expr:
        instances = [ctx.instance for ctx in contexts]
        return and_(or_(*(eq(each.phase, ENDED) for each in instances)), *(not_(each.running) for each in instances))

    def _start_keys(self, process: ProcessIndex) -> list[tuple[End, str]]:
        """Returns the partner link and the operation of each start activity."""
        return list(
            dict.fromkeys((End(process.name, port.partner_link), port.operation) for port in process.start_ports)
        )

    def _open_starts(self, process: ProcessIndex) -> bool:
        """Whether the environment can start the process."""
        return any(self.lowering.channels.is_open(end) for end, _ in self._start_keys(process))

    def _lower_process(self, process: ProcessIndex) -> None:
        lowering, bounds = self.lowering, self.lowering.options.bounds
        called = [key for key in self._start_keys(process) if not lowering.channels.is_open(key[0])]
        if not process.start_ports:
            message = 'no activity has createInstance="yes"; the process is taken to be running from the start'
            lowering.log.warn("SA00015", message, process.tree.position)
        starts = bounds.environment_starts
        restarts = bool(called or (process.start_ports and starts > 1))
        count = int(bounds.instances if called else min(bounds.instances, starts) if restarts else 1)
        starts_left = None
        if restarts and self._open_starts(process):
            starts_left = lowering.net.variable(f"starts left {process.name}", process.name, const(starts), starts)
        contexts = self.contexts[process.name] = []
        for number in range(count):
            component = process.name if count == 1 else f"{process.name} {number + 1}"
            may_start = and_(*(ctx.instance.running for ctx in contexts))
            contexts.append(self._lower_instance(process, component, may_start, starts_left, restarts))
        if starts_left and starts > 1 and not bounds.is_set("starts"):  # Else a further start could hide a deadlock.
            has_started = and_(lt(ZERO, starts_left), lt(starts_left, const(starts)))
            contexts[0].add_transition("is not started again", [], has_started, {starts_left: ZERO})
        for key in called if self._may_start_again(process) else ():
            lowering.net.later(partial(self._meet_instance_bound, contexts, key))

    def _may_start_again(self, process: ProcessIndex) -> bool:
        return self.lowering.explore_all_faults or not self._is_started_once(process)

    def _is_started_once(self, process: ProcessIndex) -> bool:
        """Whether at most one message that could start the process is ever sent."""
        if process.name not in self._once:
            self._once[process.name] = False  # The answer for a recursive call, which means a cycle.
            lowering, wiring = self.lowering, self.lowering.channels.wiring
            callers = [
                (caller, invoke)
                for end, operation in self._start_keys(process)
                for client in wiring.clients(end)
                for caller in [lowering.processes[client.process]]
                for invoke in caller.invokes(client.link, operation)
            ]
            from_outside = (
                lowering.options.bounds.environment_starts
                if self._open_starts(process) or not process.start_ports
                else 0
            )
            self._once[process.name] = len(callers) + from_outside <= 1 and all(
                not caller.can_repeat(invoke) and self._is_started_once(caller) for caller, invoke in callers
            )
        return self._once[process.name]

    def _meet_instance_bound(self, contexts: list[Context], key: tuple[End, str]) -> None:
        """Adds the bound that is reached when a start message waits and every instance is busy."""
        unclaimed = (or_(not_(each.enabled), each.rejects_first) for each in self.lowering.listeners[key])
        waiting = self.lowering.channels.mailbox(*key).holds(0)
        guard = and_(waiting, *(ctx.instance.running for ctx in contexts), *unclaimed)
        contexts[0].meet_bound("instances", len(contexts), None, guard)

    def _lower_instance(
        self, process: ProcessIndex, component: str, may_start: Expr, starts_left: Variable | None, restarts: bool
    ) -> Context:
        net, store = self.lowering.net, Store(self.lowering.net, component)
        first = net.thread("main", component)
        net.owners[component] = process.name
        failed, ending = net.location("failed", first.thread), net.location("ending", first.thread)
        phase = net.variable(f"phase {component}", component, AT_REST if process.start_ports else RUNNING)
        code = self.lowering.channels.code(store, f"call with {component}")
        unanswerable, is_reused = store.flag("unanswerable"), restarts and self._may_start_again(process)
        instance = Instance(process, code, store, phase, ending, unanswerable, may_start, starts_left, is_reused)
        scope_state = ScopeState(0, store.flag("orphans"))
        region = Region(store.enumeration("uncaught fault"), store.tree("uncaught fault data"), False, ())
        ctx = Context(self.lowering, instance, process.root, first.thread, FALSE, failed, region, Names(), scope_state)
        scope = ScopeLowering(process.tree.scope, ctx)
        for name in process.exchange_names:  # Engines let a message exchange go undeclared.
            scope.ctx.names.exchanges.setdefault(name, MessageExchange(scope.ctx.scope_state))
        scope.lower(first, ending)
        ended = first if restarts else net.location("ended", first.thread)
        net.last(lambda: net.last(lambda: self._finish(ctx, failed, ended)))  # After all other late transitions.
        return ctx

    def _finish(self, ctx: Context, failed: Location, ended: Location) -> None:
        """Adds the transitions that end an instance, normally or by an uncaught fault, and settle its open calls."""
        instance, region = ctx.instance, ctx.region
        cleared = reset(ctx.store.declared) | {instance.phase: ENDED}
        calls = [(call, eq(call.status, instance.code)) for call in self.lowering.channels.calls_to(ctx.process.name)]
        with_fault, lost = dict(cleared), dict(cleared)
        for call, held in calls:
            with_fault |= when(held, call.answered(region.fault, region.data))
            lost |= when(held, {call.status: CALL_LOST})
        end = (ctx.event("ends", ctx.process.name, "ends"),)
        offers = instance.offers if instance.can_exit else []
        for offered, withdrawn in offers:
            ctx.step("takes back a message that nobody has taken", instance.ending, instance.ending, offered, withdrawn)
        silent = and_(*(not_(offered) for offered, _ in offers))
        ctx.step("ends", instance.ending, ended, and_(silent, not_(instance.unanswerable)), lost, events=end)
        violation = Violation(
            Check.REQUESTS_ANSWERED, "the process ends without an answer to a request that raised a fault"
        )
        ctx.step(
            "ends",
            instance.ending,
            ended,
            and_(silent, instance.unanswerable),
            lost,
            events=end,
            violations=(violation,),
        )
        for fault, code in self.lowering.faults.codes.items():
            violation = Violation(Check.NO_UNCAUGHT_FAULT, f"no handler catches {fault.phrase}, so it ends the process")
            event = ctx.event("ends", str(fault), f"ends with {fault.phrase}")
            ctx.step(
                event.description,
                failed,
                ended,
                eq(region.fault, code),
                with_fault,
                events=(event,),
                violations=(violation,),
            )
