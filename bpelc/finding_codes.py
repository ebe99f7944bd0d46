"""The codes of findings: what each means, and what to do. `docs/reference/findings.md` has an example of each."""

from typing import NamedTuple


class Code(NamedTuple):
    summary: str
    hint: str


OF_RESULTS = ("violated-property", "undecided")
"""The codes of findings that only repeat a result, which a report shows in more detail."""

CODES = {
    # Mistakes that break a standard check.
    "missing-reply": Code(
        "A request gets no reply on some runs",
        "Add a reply on this way through the process, with a faultName if the request has failed.",
    ),
    "reply-without-request": Code(
        "A reply has no open request",
        "Reply once on each run, with the partner link, operation and message exchange of the receive.",
    ),
    "uninitialized-variable": Code(
        "A variable is read before it has a value",
        "Assign it on every way to this line. A message that is sent needs a value in each part.",
    ),
    "conflicting-receive": Code(
        "Two activities compete for one request",
        "Let one end before the other starts, or give them different correlation sets or message exchanges.",
    ),
    "selection-failure": Code(
        "A path that must select one node selects none or several",
        "Test that the node is there before the copy, or give it an index. A target needs a literal that has it.",
    ),
    "correlation-violation": Code(
        "A message disagrees with its correlation set",
        "Initiate the set once, before it is used, and copy its key into each message that names it.",
    ),
    "standard-fault": Code(
        "The engine raises a standard fault, and no handler catches it",
        "Remove the cause that the message names, or catch the fault by its name.",
    ),
    "uncaught-fault": Code(
        "A partner's fault, or one that the process throws, ends the process",
        "Add a catch for it that cleans up and answers the caller.",
    ),
    "deadlock": Code(
        "A process waits for something that never comes",
        "Make the partner send it on every run, or wait in a pick with an onAlarm.",
    ),
    "unread-message": Code(
        "A message is sent and never received",
        "Receive it on every run on which it is sent, or do not send it.",
    ),
    "dead-activity": Code("An activity can never run", "Remove it, or mend what keeps it from running."),
    "idle-handler": Code(
        "A handler never runs",
        "Nothing needs mending if it is there for safety. Otherwise check what it is meant to handle.",
    ),
    "violated-property": Code("A property of your own is false", "Mend the process, or the property."),
    # Mistakes in paths.
    "no-such-node": Code("A path names what the schema excludes", "Mend the name or its prefix, or else the schema."),
    "unknown-part": Code("A message has no part of this name", "Use the part's name from the WSDL."),
    "no-context-node": Code("A path starts from no variable", "Put quotes around a text, or $ before a variable."),
    # Traps, which break no check.
    "swallowed-fault": Code(
        "A standard fault can be raised, and only a catchAll takes it",
        "Remove the cause, since the catchAll hides it. If the fault is meant, catch it by its name.",
    ),
    "near-miss-catch": Code(
        "A catch has a fault's local name, but another namespace or data type",
        "Give the catch the fault's own namespace and type. A partner's fault has the namespace of its port type.",
    ),
    "data-race": Code(
        "Parallel branches race for a variable",
        "Declare the variable in a scope inside each branch, or order the two by a link or by isolated scopes.",
    ),
    "endless-loop": Code(
        "A loop can go round for ever without taking a request",
        "Count the rounds on every way through the loop, also in its fault handlers, and stop at a limit.",
    ),
    "constant-condition": Code(
        "A condition that reads data has the same value in every run",
        "Check that it reads the right variable, and that the variable is set before it.",
    ),
    "unroutable-receive": Code(
        "Nothing says which instance a message is for",
        "Add a correlation set that an earlier activity initiates.",
    ),
    "constant-key": Code(
        "Every instance initiates a correlation set with the same value",
        "Copy the key from the request, or make one that is unique.",
    ),
    "missing-callback": Code(
        "A process calls its caller back on some runs, and ends in silence on others",
        "Call back on this way through the process too, or the caller waits for ever.",
    ),
    # What was not looked at.
    "undecided": Code("A check or property has no verdict", "Try what the reason says."),
    "incomplete-search": Code(
        "There may be more mistakes than were found",
        "Mend the other findings and look again, or verify the processes one by one.",
    ),
}
