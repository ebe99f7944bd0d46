"""The intermediate representation (IR): a network of threads, variables and guarded transitions.

Read `network` first.

`network`: the definition of the IR, and its semantics.
`expressions`: variables, threads, locations, and the expressions over them.
`values`: what each operator computes.
`trees`: expressions for XML values.
`domains`: the restrictions of XML Schema simple types, as conditions.
`sample_values`: values that fit such a type.
`printer`: expressions as text.
`wellformed`: the well-formedness check.
"""
