"""The circuit language: from text to a checked circuit.

`parser` and `program` read statements, `builder` expands them into a `template`, and `origin`
turns that and the user's settings into circuits.
"""

from circuitwk.language.editing.origin import declared_value, included_files, read_time, values_set
from circuitwk.language.editing.rewriting import current_text
from circuitwk.language.loading import example_text, examples, load, parse, parse_translated
from circuitwk.language.parsing.text import plain_signs, read_text, tidy
from circuitwk.language.parsing.typed import read_value, typed_name

__all__ = [
    "current_text",
    "declared_value",
    "example_text",
    "examples",
    "included_files",
    "load",
    "parse",
    "parse_translated",
    "plain_signs",
    "read_text",
    "read_time",
    "read_value",
    "tidy",
    "typed_name",
    "values_set",
]
