"""The catalogue of static analysis rules, with a one-line summary of each. The manual's page is generated from it."""

_TABLE = """
01 No operation starts with an output
02 The operations of a port type have different names
03 A scope that exits on standard faults has no handler for one, joinFailure aside
04 Queries and expressions are in a language that is known; here, XPath
05 A portType attribute names the port type of the partner link's role
06 rethrow stands in a fault handler
07 compensateScope stands in a fault, compensation or termination handler
08 compensate stands in a fault, compensation or termination handler
09 An extension that must be understood is known; here, Oracle's
10 Each definition that is used is imported, and each partner link declared
11 An import's namespace is that of the file
12 An import without a namespace is of a file without one
13 An import's importType is the file's language
14 No definition that is used is given twice
15 There is a start activity
16 A partner link has a role
17 initializePartnerRole needs a partnerRole
18 The partner links of a scope have different names
19 A property has a type or an element, not both
20 A property alias has a message type and a part, or a type, or an element
21 A property that is used has an alias for the type that it is used with
22 A property has one alias for each type
23 The variables of a scope have different names
24 A variable's name has no dot
25 A variable has just one of messageType, type and element
26 Variables that are initialised before the start call only functions that give the same answer each time
27 An expression has no path that needs a context node
28 A join condition calls none of BPEL's functions
29 A property alias's query uses neither variables nor BPEL's functions
30 The arguments of getVariableProperty are quoted strings
31 The second argument of getVariableProperty is a qualified name
32 A from or to has one of the standard's forms
33 An expression in a to starts with a variable
34 Only a variable of a message type has parts
35 myRole is copied only from a partner link that has it
36 partnerRole is copied only from a partner link that has it
37 An endpoint is copied only to a partner link with a partnerRole
38 A literal is one element, or text
39 The first argument of doXslTransform is a quoted string
40 The parameters of doXslTransform come in pairs
41 The parameters of doXslTransform are named by quoted qualified names
42 keepSrcElementName is for copies from an element to an element
43 A whole message is copied only to or from a message of the same type
44 The correlation sets of a scope have different names
45 The properties of a correlation set have simple types
46 An invoke's correlation has a pattern if, and only if, the operation has an answer
47 A message with parts has a variable or a mapping of parts; one without has no mapping
48 An invoke's variables fit its messages
50 toParts covers every part
51 An invoke has an inputVariable or toParts, not both
52 An invoke has an outputVariable or fromParts, not both
53 A fromPart names a part of the message
54 A toPart names a part of the message
55 A receive has a variable or fromParts, not both
56 Nothing but scopes, flows and sequences comes before or beside the start activities
57 Several start activities share a correlation set, and all join the shared ones
58 The variable of a receive, onMessage or reply fits its message
59 A reply has a variable or toParts, not both
60 Requests for one operation that can be open together have message exchanges
61 A message exchange is declared in an enclosing scope, and named by both the request and its reply
62 A pick that starts the process has no alarm
63 An onMessage has a variable or fromParts, not both
64 The links of a flow have different names
65 A link is declared in an enclosing flow
66 A link has one source and one target
67 At most one link leads from one activity to another
68 An activity is the source of a link only once
69 An activity is the target of a link only once
70 No link crosses the boundary of a loop, or of a compensation or event handler
71 A link only leaves a fault or termination handler, for a place outside its scope
72 Links form no cycle
73 A join condition has only Boolean operators and the activity's incoming links
74 Counter values are whole numbers from 0 up
75 A completion condition asks for no more branches than there are
76 The scope of a forEach declares no variable with the counter's name
77 compensateScope names a scope directly inside the one that has the handler
78 compensateScope names a scope or invoke with a fault or compensation handler
79 A scope at the root of a handler has no compensation handler
80 faultHandlers has a catch or a catchAll
81 A catch has a faultVariable and just one type for it, or neither
82 Peer scopes do not depend on each other
83 eventHandlers has an onEvent or an onAlarm
84 An onEvent's partner link, looked for first in its own scope, offers the operation
85 An onEvent with fromParts has no variable, element or messageType
86 The scope of an onEvent does not declare the handler's variables again
87 The type of an onEvent's variable fits its message
88 An onEvent's correlation sets, looked for first in its own scope, are declared and fit its message
89 An onEvent's message exchange is declared in its own scope or around it
90 An onEvent with a variable has just one of messageType and element
91 No isolated scope lies in another
92 The scopes directly inside one have different names
93 No two catches of a scope are for the same fault and type
94 With keepSrcElementName, the element at the root of a variable or part is replaced only by one that may stand for it
95 The variable of an onEvent is used only in its scope
"""
RULES = {f"SA000{line[:2]}": line[3:] for line in _TABLE.strip().splitlines()}

# For each rule that lint decides only in part: what is left open, and the verification check that covers it.
BEYOND_LINT = {
    "SA00026": "Only XPath's and BPEL's functions are known; any other gets a warning",
    "SA00042": "Not decided where the schema does not tell; `no-uncaught-fault` assumes that it is",
    "SA00060": "Lint only warns; `no-conflicting-receive` decides",
    "SA00074": "Not decided for a computed value; `no-uncaught-fault` finds invalidExpressionValue",
    "SA00075": "Not decided for a computed value; `no-uncaught-fault` finds invalidBranchCondition",
    "SA00094": "Not decided for a computed source; `no-uncaught-fault` finds or assumes away the fault",
}

# The rules that apply to BPEL4WS 1.1 and the 2004 draft, which share them with 2.0, and those that apply to abstract
# processes, because no executable completion could repair a violation.
_COMMON = {2, 6, 7, 8, 18, 23, 44, 64, 65, 66, 68, 69, 70, 71, 72, 73, 77, 91}
OF_OLDER_DIALECTS = {f"SA{each:05}" for each in (*_COMMON, 5, 15, 16, 35, 36, 37, 62)}
OF_ABSTRACT_PROCESSES = {
    f"SA{each:05}" for each in (*_COMMON, 1, 3, 11, 12, 13, 24, 51, 52, 55, 59, 62, 63, 67, 79, 82, 92)
}
