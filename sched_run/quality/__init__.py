"""The checks on a line's rows and on the case cut from them. docs/checks.md lists their findings."""
