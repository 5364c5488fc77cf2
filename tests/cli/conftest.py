import re

import pytest


@pytest.fixture
def complaints():
    """The lines of standard error, without those of progress that a slow machine adds."""
    return lambda text: [line for line in text.splitlines() if not re.search(r"\(\d+ s\)$", line)]
