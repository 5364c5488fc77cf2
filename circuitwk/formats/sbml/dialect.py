"""What circuitwk adds to the SBML that it writes, and recognises when it reads it back."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from xml.sax.saxutils import quoteattr

import libsbml

_NAMESPACE = "urn:circuitwk:sbml:1"

# Function definitions for the built-in laws, recognised by their bodies. They are right at 0 and
# never divide infinity by infinity. `falling` is mass action as the rate equations read it.
LAWS = {
    "activate": "lambda(x, K, n, piecewise(1 / (1 + (K / x)^n), x > K, 1 / (1 + (x / K)^n) "
    "* (x / K)^n))",
    "repress": "lambda(x, K, n, 1 / (1 + (x / K)^n))",
    "logistic": "lambda(x, x0, slope, 1 / (1 + exp(slope * (x0 - x))))",
    "step": "lambda(x, piecewise(1, x > 0, 0))",
    "falling": "lambda(molecules, at_a_time, molecules^at_a_time)",
}
_BY_BODY = {
    libsbml.formulaToL3String(libsbml.parseL3Formula(body)): op for op, body in LAWS.items()
}


def built_in(definition: Any) -> str | None:
    """The built-in law that a function definition spells out, if any."""
    return _BY_BODY.get(libsbml.formulaToL3String(definition.getMath()))


@dataclass(frozen=True)
class Annotation:
    """Marks a model whose irreversible kinetic laws are propensities, and adds what SBML lacks."""

    target: str = ""
    mediator: str = ""
    names: Mapping[str, str] = field(default_factory=dict)
    """The circuit's own name for each id that had to differ from it."""
    regulation: tuple[tuple[str, str], ...] = ()
    """The ids of the regulator and the reaction of each link that the circuit names."""

    def write(self, model: Any) -> None:
        roles = {"target": self.target, "mediator": self.mediator}
        attributes = "".join(f" {role}={quoteattr(sid)}" for role, sid in roles.items() if sid)
        names = "".join(
            f"<symbol id={quoteattr(sid)} name={quoteattr(name)}/>"
            for sid, name in self.names.items()
        )
        if self.regulation:
            attributes += f" regulation={quoteattr(' '.join(map(':'.join, self.regulation)))}"
        model.appendAnnotation(f'<circuit xmlns="{_NAMESPACE}"{attributes}>{names}</circuit>')

    @staticmethod
    def read(model: Any) -> "Annotation | None":
        for node in _children(model.getAnnotation()):
            if node.getURI() == _NAMESPACE:
                names = {n.getAttrValue("id"): n.getAttrValue("name") for n in _children(node)}
                links = tuple(re.findall(r"(\w+):(\w+)", node.getAttrValue("regulation")))
                target, mediator = node.getAttrValue("target"), node.getAttrValue("mediator")
                return Annotation(target, mediator, names, links)
        return None


def _children(node: Any) -> list[Any]:
    return [node.getChild(k) for k in range(node.getNumChildren())] if node is not None else []
