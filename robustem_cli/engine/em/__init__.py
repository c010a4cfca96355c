"""The E-step and the M-step, the standard EM and the paper's robust EM."""
