"""Make the parts of the manual that come from the code. None of this is installed."""
