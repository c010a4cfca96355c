"""From curves to the statistics that the engine needs: survey, basis, projection."""
