"""Python imports this at start-up, which puts the tests' child processes under the guard too."""

import loopback_only  # noqa: F401
