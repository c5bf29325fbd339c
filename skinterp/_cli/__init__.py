"""The ``skinterp`` command."""
