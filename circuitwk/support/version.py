"""The package version and the version of its JSON output."""

VERSION = "0.1.0"
SCHEMA = 1
