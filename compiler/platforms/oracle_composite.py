"""Reads composite.xml, the deployment descriptor of Oracle SOA Suite."""

from bpelc.compiler.diagnostics import Log, Position, fatal
from bpelc.compiler.reading.files.access import find_file, folder_of
from bpelc.compiler.reading.files.unread import report_unread, unread_in
from bpelc.compiler.reading.files.xml import Element
from bpelc.compiler.syntax.names import suggestion

from .deployment import Binding, Deployment

NAMESPACE = "http://xmlns.oracle.com/sca/"
_WSDL_LOCATION = "{http://xmlns.oracle.com/soa/designer/}wsdlLocation"
# The processes declare their interfaces themselves.
_INTERFACES = ("interface.wsdl", "interface.java")
# Whatever is behind one of these bindings is an unwired partner.
_ADAPTERS = tuple(f"binding.{each}" for each in ("adf", "b2b", "direct", "ejb", "jca", "mft", "rest", "wsif"))
# How the names of the properties start that describe, monitor or carry messages, or whose value is taken as unknown.
_WITHOUT_EFFECT = (
    "auditLevel",
    "bpel.config.auditLevel",
    "bpel.config.completionPersist",
    "bpel.config.inMemoryOptimization",
    "bpel.preference.",
    "compositeID",
    "configuration.monitorLocation",
    "configuration.sensor",
    "disableProcessSensors",
    "oracle.soa.ws.outbound.omitWSA",
    "oracle.webservices.",
    "originalProductVersion",
    "productVersion",
    "weblogic.wsee.wsat.",
)
# JDeveloper writes these for most processes, so they are assumptions without a warning.
_DELIVERY, _TRANSACTION = "bpel.config.oneWayDeliveryPolicy", "bpel.config.transaction"


def is_oracle_composite(root: Element) -> bool:
    sources = (each.get("src") for each in root.unrecorded().within("component", "implementation.bpel"))
    return root.tag == "composite" and (root.namespace.startswith(NAMESPACE) or any(sources))


def read_oracle_composite(root: Element, deployment: Deployment, log: Log) -> None:
    """Adds the BPEL components and the wires. Any other component is reported, and counts as the environment."""
    root.ignore_attributes("name", "revision", "label", "applicationName")
    root.ignore_children("import")
    for attribute, running in (("mode", "active"), ("state", "on")):
        if (value := root.get(attribute)) not in (None, running):
            message = f"the composite's {attribute} is '{value}', but it is verified as if it ran"
            log.leave_out("switched-off", message, f"the composite's {attribute} is '{running}'", root.position)
    _properties(root, log)
    if policies := find_file(folder_of(root.file), "fault-policies.xml"):
        message = "fault policies are not modelled, so each fault goes straight to the handlers of its process"
        log.leave_out("unread-file", message, "no fault policy applies", Position(policies))
    components: dict[str, int | None] = {}
    for component in root.all("component"):
        name = component.get("name") or ""
        if name in components:
            raise fatal("bad-descriptor", f"there is already a component called '{name}'", component.position)
        components[name] = _component(component, name, deployment, log)
    ports = {each.get("name") or "": _port(each, log) for each in root.all("service", "reference")}
    _wires(root, components, ports, deployment, log)
    report_unread(unread_in(root), log)


def _component(component: Element, name: str, deployment: Deployment, log: Log) -> int | None:
    """Adds a BPEL component, and returns the index of its process. Returns None for any other component."""
    implementation = component.first("implementation.bpel")
    if implementation is None:
        component.ignore()
        kinds = (each.tag.partition(".")[2] for each in component if each.tag.startswith("implementation."))
        subject = f"the {next(kinds, 'empty')} component '{name}'"
        message = f"{subject} is not modelled, so the partner links that are wired to it lead to the environment"
        log.leave_out("unmodelled-component", message, f"{subject} acts as an unwired partner", component.position)
        return None
    source = implementation.get("src")
    if source is None:
        raise fatal("bad-descriptor", "<implementation.bpel> needs src, the process's file", implementation.position)
    file = find_file(folder_of(component.file), source.replace("\\", "/"))
    if file is None:
        raise fatal("missing-process", f"'{source}' was not found", implementation.position)
    component.ignore_attributes("version")
    _properties(component, log)
    for declared in component.all("componentType"):
        _properties(declared, log)
        for link in declared.all("service", "reference"):
            link.ignore_attributes("name", _WSDL_LOCATION)
            link.ignore_children(*_INTERFACES)
            _properties(link, log)
    return deployment.add_process(file, name)


def _port(entry: Element, log: Log) -> str | None:
    """Reads a service or reference, and returns the port by which it may be joined to another composite."""
    entry.ignore_attributes(_WSDL_LOCATION)
    entry.ignore_children(*_INTERFACES, *_ADAPTERS)
    if any(each.tag in _ADAPTERS for each in entry):
        entry.ignore_children("property")
    else:
        _properties(entry, log)
    for callback in entry.all("callback"):  # A callback returns along the wire of its request.
        _port(callback, log)
    ports = []
    for binding in entry.all("binding.ws"):
        binding.ignore_attributes("location", "soapVersion")
        _properties(binding, log)
        for policy in (each for each in binding if each.tag == "PolicyReference"):  # Security and addressing.
            policy.ignore()
        ports.append(binding.get("port"))
    return next(filter(None, reversed(ports)), None)


def _properties(owner: Element, log: Log) -> None:
    for each in owner.all("property"):
        each.ignore_attributes("type", "many", "override", "mustSupply")
        name, value = each.get("name") or "", each.text.strip()
        if name.startswith(_WITHOUT_EFFECT) or (name == _DELIVERY and value.startswith("async")):
            continue
        assumption = f"the property {name} = '{value}' changes nothing"
        if name in (_DELIVERY, _TRANSACTION):
            log.assume(assumption, each.position)
        else:
            log.leave_out("unread-property", f"the property '{name}' is not modelled", assumption, each.position)


def _wires(
    root: Element, components: dict[str, int | None], ports: dict[str, str | None], deployment: Deployment, log: Log
) -> None:
    """A wire joins two components, or a component and a service or reference, whose port may be another composite's."""
    wires = [(_end(wire, "source.uri"), _end(wire, "target.uri"), wire.position) for wire in root.all("wire")]
    called = {target for source, target, _ in wires if components.get(source.partition("/")[0]) is not None}

    def bind(end: str, address: object, shown: str, at: Position, bindings: list[Binding]) -> None:
        component, _, link = end.partition("/")
        if (process := components.get(component)) is not None:
            bindings.append(Binding(process, link, address, f"'{shown}'", at))

    for source, target, at in wires:
        for name in (end.partition("/")[0] for end in (source, target)):
            if name not in components and name not in ports:
                hint = suggestion(name, [*components, *ports])
                message = f"the composite has no component, service or reference '{name}'{hint}"
                log.leave_out("unknown-name", message, f"'{name}' acts as an unwired partner", at)
        address = ports.get(source) or ports.get(target) or (root.file, target)
        bind(source, address, target, at, deployment.calls)
        bind(target, address, target, at, deployment.offers)
        if source.partition("/")[0] in components and target not in called:
            # Only components that are not modelled call this link, so its callbacks go to them and to no process.
            bind(target, (root.file, source), source, at, deployment.calls)


def _end(wire: Element, tag: str) -> str:
    end = wire.first(tag)
    if end is None or not end.text.strip():
        raise fatal("bad-descriptor", f"this <wire> needs a <{tag}>", wire.position)
    return end.text.strip()
