"""The source of a circuit's propensities, which depends on its structure alone."""

from collections.abc import Sequence

from circuitwk.exact import emit
from circuitwk.model.network import Network
from circuitwk.model.shapes import Anonymous, anonymise
from circuitwk.model.table import reaction_table


def anonymous_rates(network: Network) -> Anonymous:
    return anonymise([row.rate for row in reaction_table(network).rows], network.index)


def propensity_source(network: Network, decorator: str, remarks: Sequence[str] = ()) -> str:
    """A function that fills in each reaction's rate. It needs `np` and `emit.helpers`."""
    rates = network.derived(anonymous_rates).expressions
    lines = [
        decorator,
        "def propensities(x, c, a):",
        '    """Fill a with the rate of each reaction at the counts x, given the constants c."""',
    ]
    for position, (row, rate) in enumerate(zip(reaction_table(network).rows, rates, strict=True)):
        needs = [f"x[{species}] >= {int(least)}" for species, least in row.guards.items()]
        guard = f" if {' and '.join(needs)} else 0.0" if needs else ""
        if remarks:
            lines.append(f"    # {emit.comment(remarks[position])}")
        lines.append(f"    a[{position}] = {emit.source(rate)}{guard}")
    return "\n".join(lines) + "\n"


def kernel_source(network: Network) -> str:
    """The module that the solver compiles. The search calls its function through a pointer."""
    decorator = '@cfunc("void(f8[::1], f8[::1], f8[::1])", cache=True, error_model="numpy")'
    imports = "import numpy as np\nfrom numba import cfunc, njit, typeof\n\n\n"
    helpers = emit.helpers(network.derived(anonymous_rates).expressions)
    # Numba would otherwise work out the type at every call, which takes longer than a short search.
    typed = "\n\npropensities._numba_type_ = typeof(propensities)\n"
    return imports + helpers + propensity_source(network, decorator) + typed
