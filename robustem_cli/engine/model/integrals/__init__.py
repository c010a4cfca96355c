"""Integrals of the likelihood of counts and yes/no outcomes over a curve's random intercept and slope."""
