"""Resolves the name in a location step, and says what was meant where the schema has no such node."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.syntax import xpath
from bpelc.compiler.syntax.names import suggestion
from bpelc.compiler.syntax.schema import Shape, child_key, split_key

_XML = "http://www.w3.org/XML/1998/namespace"
_FORGIVEN = "a step without a prefix matches an element of any namespace, as on OpenESB"
_XSI = "http://www.w3.org/2001/XMLSchema-instance"


@dataclass(frozen=True)
class StepNames:
    """The names in one expression.

    `namespaces`: its prefixes. It is None in a property or a predicate of the user's, where local names are enough.
    """

    ctx: Context
    namespaces: Mapping[str | None, str] | None
    position: Position

    def namespace(self, step: xpath.Step) -> str | None:
        """Returns the namespace that a step asks for, or None if any will do."""
        if self.namespaces is None or step.prefix == "*" or (step.name == "*" and not step.prefix):
            return None
        if not step.prefix:
            return None if self._is_forgiven(step) else ""  # XPath 1.0 has no default namespace.
        if step.prefix not in self.namespaces and step.prefix != "xml":
            hint = suggestion(step.prefix, filter(None, self.namespaces))
            message = f"the prefix '{step.prefix}' of '{step.prefix}:{step.name}' is not declared{hint}"
            raise fatal("undeclared-prefix", message, self.position)
        return self.namespaces.get(step.prefix, _XML).strip()

    def _is_forgiven(self, step: xpath.Step) -> bool:
        return self.ctx.process.tree.forgives_missing_prefixes and not step.prefix and step.axis != "attribute"

    def key(self, step: xpath.Step, shape: Shape | None, likely: str | None = None) -> str | None:
        """Returns the key of the one name that a step tests for in a node of this shape, or None for a wildcard.

        `likely`: the key to take if it has the step's local name, and the namespace does not count.
        """
        attribute = step.axis == "attribute"
        if self.namespaces is None and step.name != "*":
            return self.ctx.process.key_for(child_key("", step.name, attribute), shape)
        if self._is_forgiven(step) and step.name != "*":
            key = likely if likely and split_key(likely)[1] == step.name else self.ctx.process.key_for(step.name, shape)
            if key != step.name:
                self.ctx.net.assumptions[_FORGIVEN] = None
                message = (
                    f"only OpenESB finds {step.name} without its prefix; for other engines, write {self.spelt(key)}"
                )
                self.ctx.lowering.log.add("missing-prefix", "warning", message, self.position)
            return key
        namespace = self.namespace(step)
        return None if namespace is None or step.name == "*" else child_key(namespace, step.name, attribute)

    def matches(self, step: xpath.Step, key: str) -> bool:
        namespace, local = split_key(key)
        wanted = "@" * (step.axis == "attribute") + step.name
        same_name = local == wanted or (
            step.name in ("*", "node()") and local.startswith("@") == wanted.startswith("@")
        )
        return same_name and (step.name == "node()" or self.namespace(step) in (None, namespace))

    def spelt(self, key: str) -> str:
        """Returns a name as this expression would have to write it."""
        namespace, local = split_key(key)
        if not namespace or self.namespaces is None:
            return local
        prefix = next((each for each, name in self.namespaces.items() if each and name.strip() == namespace), None)
        mark, name = "@" * local.startswith("@"), local.lstrip("@")
        return f"{mark}{prefix}:{name}" if prefix else f"{local}, with a prefix for '{namespace}'"

    def report_excluded(self, step: xpath.Step, key: str, parent: str, known: list[str]) -> None:
        """Warns that a step selects nothing. `known` are the keys that it could have had."""
        namespace, local = split_key(key)
        is_elsewhere = local.lstrip("@") in (split_key(each)[1].lstrip("@") for each in known)
        if namespace == _XSI or (key in self.ctx.process.literal_keys and not is_elsewhere):
            return
        by_local = {split_key(each)[1]: each for each in known}
        alike = [local, f"@{local}", local.lstrip("@"), *get_close_matches(local, by_local, n=1)]
        meant = next((by_local[each] for each in alike if each in by_local), None)
        written = "@" * local.startswith("@") + (f"{step.prefix}:" if step.prefix else "") + step.name
        if meant and split_key(meant)[1] == local:
            own = split_key(meant)[0]
            where = f"in the namespace '{own}'" if own else "in no namespace"
            hint = f"; it is {where}, so write {self.spelt(meant)}"
        elif meant:
            hint = f"; did you mean {self.spelt(meant)}?"
        else:
            hint = f"; it has {', '.join(map(self.spelt, known[:8]))}{', ...' * bool(known[8:])}" if known else ""
        message = f"by its schema, {parent} has no {written}, so this selects nothing{hint}"
        self.ctx.lowering.log.add("no-such-node", "warning", message, self.position)
