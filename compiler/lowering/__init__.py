"""Lowering: translates BPEL syntax trees to the IR (`ir.network`). BPEL's semantics is defined here and nowhere else.

Start at `composition`, then read `context` and `control.activities`.

Entry points:

`composition`: lowers a set of BPEL processes to one network.
`client`: adds the client that sends the requests of `bpelc run`.
`open_nets`: lowers open workflow nets (PNML) instead of BPEL.

The constructs:

`control/`: structured activities, links, scopes and handlers.
`data/`: XPath expressions and assignments.
`messaging/`: receive, reply, invoke and correlation.
`properties/`: monitors and propositions for the user's properties.
`probabilistic_choice`: choices that a project file gives probabilities to.

What they share:

`builder`: the network under construction.
`context`: where an activity is being lowered, with the methods that add transitions.
`declarations`, `faults`, `installed_handlers`, `channels`: the IR variables that represent a scope's declarations,
    faults, installed compensation handlers and message queues.
`lookup`, `quantities`: resolve the names in properties and project files.
"""
