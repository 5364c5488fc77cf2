"""The package version and the version of its JSON output."""

VERSION = "0.2.0"
SCHEMA = 1
