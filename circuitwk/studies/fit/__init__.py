"""`fit`: the parameter values under which measurements are most likely."""
