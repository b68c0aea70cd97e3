"""Validations that take too long for the test suite.

To add one, write a module with a docstring and `validate(bench: Bench) -> bool`, and list it in `command.py`.
"""
