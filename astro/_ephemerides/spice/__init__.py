"""Users' SPICE kernels. CSPICE reads them, in a child process."""
