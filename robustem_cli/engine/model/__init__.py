"""The parameters of a mixture, the blocks of curves it is compared with, and the component families."""
