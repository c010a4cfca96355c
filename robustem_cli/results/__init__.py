"""From a fitted mixture to tables, the model file and the report."""
