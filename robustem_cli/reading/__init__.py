"""Files to `Curves`: values, formats, layouts and assembly. Start at `inputs.py` or `memory.py`."""
